"""Thin rclpy shells around the state machines. No other layer imports ROS."""
