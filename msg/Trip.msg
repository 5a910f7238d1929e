# One finished crossing: the reference that a vehicle followed to the end of its path.

string id
string path
Body body
float64 arrival         # s, ROS time at which it wanted to be at s = 0
string method           # what planned the control zone
Trajectory trajectory
float64 granted         # s, ROS time of its first grant for the control zone; NaN if unknown
string cubic_failure    # the constraint that ruled out Problem 2, if one did
float64[] safety_stops  # s, ROS time: begin, end, begin, end... of spans free of v_min
bool emergency          # it braked without a grant to do so
bool partial            # a car that was put down beyond s = 0
float64 planning_time   # s of processor time, over all its attempts
OwnLimits limits
float64[] grants        # s, ROS time: in a network, when it first held each area's grant
uint8 priority          # 1 for an emergency vehicle
uint32 revisions        # how often it changed a granted plan because it was asked to
float64[] danger_stops  # s, ROS time: begin, end, begin, end... of braking beyond comfort
string[] methods        # what planned each of its crossings
