# The start of a run, and its end if that is a gridlock.

float64 origin  # s, the ROS time from which the scenario's arrivals and the record count
string gridlock  # empty, until the run is given up because no vehicle can move
