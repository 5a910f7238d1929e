# The start of a run.

float64 origin  # s, the ROS time from which the scenario's arrivals and the record count
