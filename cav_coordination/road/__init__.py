"""Paths on their own: geometry, curvature, speed limits and entry lanes."""
