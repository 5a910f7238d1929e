"""Families of trajectories that are linear in a few speed control points.

Time x runs from 0 to 1. With control points y, speed is sum(y[i] * B_i(x)) for B-splines B_i, and
position is its integral. One piece of degree 3 gives the quartic; many of degree 2, the spline.
"""

from __future__ import annotations

from functools import cache
from math import comb

import numpy as np

from ..model.trajectory import Floats, Trajectory

# A quartic's limits are bounded over this many parts, which loses well under 1% of their range.
_QUARTIC_PARTS = 16
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Basis:
    """`speeds[piece, power, i]` holds B_i in each piece's own time from 0 to 1."""

    def __init__(self, speeds: Floats, parts: int) -> None:
        self.pieces, terms, self.size = speeds.shape
        self.parts = parts
        self._degree = terms - 1
        self._powers = np.arange(terms + 1)
        position = np.zeros((self.pieces, terms + 1, self.size))
        position[:, 1:] = speeds / self._powers[1:, None] / self.pieces
        position[1:, 0] = position.sum(axis=1).cumsum(axis=0)[:-1]
        self._tensors = [position]
        for _ in range(3):
            derived = np.zeros_like(position)
            derived[:, :-1] = self._tensors[-1][:, 1:] * self._powers[1:, None] * self.pieces
            self._tensors.append(derived)
        self.distance = position[-1].sum(axis=0)
        self.effort, self.jerk = self._gram(2), self._gram(3)
        self.acceleration_hull = self.hull(0.0, 1.0, order=2)
        # A spline's control points are its hull already, and are bounded as variables.
        self.speed_hull = self.hull(0.0, 1.0) if parts > self.pieces else None

    def rows(self, x: Floats, order: int = 0) -> Floats:
        """Return the rows that give the position's derivative of this order at times x."""
        scaled = x * self.pieces
        piece = np.minimum(scaled.astype(np.intp), self.pieces - 1)
        powers = (scaled - piece)[:, None, None] ** self._powers
        rows: Floats = (powers @ self._tensors[order][piece])[:, 0]
        return rows

    def hull(self, begin: float, end: float, order: int = 1) -> Floats:
        """Return rows whose range contains the derivative at all times from begin to end.

        They are the Bezier control points of each part, whose convex hull holds the curve.
        """
        inner = np.arange(int(begin * self.parts) + 1, np.ceil(end * self.parts)) / self.parts
        edges = np.concatenate([[begin], inner, [end]])
        degree = self._degree + 1 - order
        values = self.rows(edges, order)
        if degree == 1:
            return values
        slopes, steps = self.rows(edges, order + 1), (edges[1:] - edges[:-1])[:, None] / degree
        blocks = [values[[0, -1]], values[:-1] + steps * slopes[:-1]]
        if degree == 3:
            blocks.append(values[1:] - steps * slopes[1:])
        return np.concatenate(blocks)

    def trajectory(
        self, speeds: Floats, start: float, position: float, horizon: float
    ) -> Trajectory:
        """Return the motion with these control points (m/s) over `horizon` seconds."""
        span = horizon / self.pieces
        coefficients = (self._tensors[0] @ speeds) * (horizon / span**self._powers)
        coefficients[:, 0] += position
        coefficients[0, 1] = speeds[0]
        breaks = [span * piece for piece in range(self.pieces)]
        return Trajectory(start, [*breaks, horizon], coefficients.tolist())

    def _gram(self, order: int) -> Floats:
        x = (np.arange(self.pieces)[:, None] + (_GAUSS_NODES + 1) / 2).ravel() / self.pieces
        rows = self.rows(x, order)
        weights = np.tile(_GAUSS_WEIGHTS, self.pieces) / (2 * self.pieces)
        gram: Floats = rows.T @ (weights[:, None] * rows)
        return gram


@cache
def quartic_basis() -> Basis:
    """Return the basis of all quartics: speed in Bernstein form."""
    speeds = np.zeros((1, 4, 4))
    for point in range(4):
        for power in range(point, 4):
            speeds[0, power, point] = (-1) ** (power - point) * comb(3, power) * comb(power, point)
    return Basis(speeds, _QUARTIC_PARTS)


@cache
def spline_basis(pieces: int) -> Basis:
    """Return the basis of C2 cubic splines with this many equal pieces."""
    size = pieces + 2
    points = np.eye(size)
    joints = (points[:-1] + points[1:]) / 2
    joints[0], joints[-1] = points[0], points[-1]
    left, middle, right = joints[:-1], points[1:-1], joints[1:]
    return Basis(np.stack([left, 2 * (middle - left), left - 2 * middle + right], axis=1), pieces)
