"""Quartics and splines as convex quadratic programs, which go beyond the paper."""
