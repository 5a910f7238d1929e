# A vehicle's request to follow `trajectory` from its start. Repeats are harmless.

string vehicle
uint64 session      # tells apart two vehicles with one id; below 2^63
uint64 sequence     # rises with each new trajectory of this vehicle; repeats keep it
uint64 following    # the sequence that it continues; 0 from off the map
float64 stamp       # s, ROS time of sending
string fingerprint  # of the layout, limits, headways and margins
uint64 epoch        # of the broadcast that it was planned from
float64 clock_lag   # s, least (own time at receipt - stamp) over recent broadcasts
string path
Body body
string method       # the planner's method, or "hold" for a stop short of the junction
Trajectory trajectory
OwnLimits limits
