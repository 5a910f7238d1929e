"""A record as a table or a ROS bag, for other programs."""
