# What an area's traffic lights are told. A light is red unless it has a green, or has just had one.

float64 stamp   # s, ROS time of sending
Signal[] signals
float64 yellow  # s for which a light is yellow after the end of its green
