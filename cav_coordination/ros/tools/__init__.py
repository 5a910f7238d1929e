"""The ROS sides of `cav doctor` and `cav operator`."""
