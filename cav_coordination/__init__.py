"""Coordination of connected automated vehicles at signal-free intersections."""
