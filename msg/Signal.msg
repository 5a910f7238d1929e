# One green of a traffic light. A later message may move its end later, but never sooner.

string light
float64 begin  # s, ROS time
float64 end    # s, ROS time
