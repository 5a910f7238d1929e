"""Trajectories, paths, conflicts, limits and scenarios."""
