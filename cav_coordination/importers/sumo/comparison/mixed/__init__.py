"""A run of this system in which SUMO drives the humans."""
