"""Simulated human drivers, the lights that they see, and the sensors that see them."""
