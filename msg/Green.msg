# What a traffic light is given, and until when vehicles are to reckon with more of it.

float64 begin       # s, ROS time
float64 end         # s, ROS time; -inf while the green is only reserved
float64 kept_until  # s, ROS time; inf while it may be drawn out
