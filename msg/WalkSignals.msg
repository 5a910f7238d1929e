# The pedestrian crossings that a coordinator has closed to vehicles.

string[] crossings
float64[] until  # s, ROS time until which each may show "walk". After it, it must not.
