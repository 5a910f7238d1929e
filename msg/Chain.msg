# Waiting lanes that each wait for the next. Lane -1 ends the chain: it stands for one with room.

int32[] lanes
float64[] times  # s, ROS time at which each was so
