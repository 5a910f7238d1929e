# One vehicle that a human drives, by the middle of its rear bumper, in the layout's frame.

string id      # it keeps this while it is in range
float64 stamp  # s, ROS time of the sighting, which a lost vehicle keeps; 0 for the report's
float64 x      # m
float64 y      # m
float64 yaw    # rad
float64 speed  # m/s
Body body      # a zero stands for the size of the scenario's largest vehicle
float64 to_go  # m until it joins the road at this pose, if it is still off the map
