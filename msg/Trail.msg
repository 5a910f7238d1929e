# The latest poses of a car's rear bumper on the layout, a few at a time to spare the radio.

float64 start      # s, ROS time
float32[] samples  # s since `start`, x (m), y (m), yaw (rad), and so on for the next pose
