"""Polynomials, trajectories, vehicle types and their limits. Nothing here knows of a road."""
