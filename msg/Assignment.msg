# A trip for a simulated vehicle node to make.

uint64 session  # from the node's Duty; an assignment for an earlier process is ignored
string id
float64 time    # s, ROS time at which it wants to be at s = 0
string path
float64 speed   # m/s at s = 0
Body body
Status[<=1] resume  # the last status of this trip, if the node's process died during it
OwnLimits limits
uint8 priority  # 1 for an emergency vehicle
string driver   # "human", or else automated
