"""A vehicle on a route through several areas."""
