"""Families of trajectories that are linear in a few speed control points.

Time x runs from 0 to 1. With control points y, speed is sum(y[i] * B_i(x)) for B-splines B_i, and
position is its integral. One piece of degree 3 gives the quartic; many of degree 2, the spline.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import ceil, comb

import numpy as np

from ...motion.trajectory import Floats, Trajectory

# A quartic's limits are bounded over this many parts, which loses well under 1% of their range.
_QUARTIC_PARTS = 16
_STEADY = 1e-12
# Gauss's three-point rule on [0, 1].
_GAUSS_NODES, _GAUSS_WEIGHTS = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5), (5 / 18, 8 / 18, 5 / 18)

# At time x: the position's derivative of some order, plus a multiple of the next derivative.
Probe = tuple[float, int, float]


class Basis:
    """`speeds[piece, power, i]` holds B_i in each piece's own time from 0 to 1."""

    def __init__(self, speeds: Floats, parts: int) -> None:
        self.pieces, terms, self.size = speeds.shape
        self._parts, self._degree = parts, terms - 1
        self._powers = np.arange(terms + 1.0)
        tensors = np.zeros((5, self.pieces, terms + 1, self.size))
        self._position = position = tensors[0]
        position[:, 1:] = speeds / self._powers[1:, None] / self.pieces
        position[1:, 0] = position.sum(axis=1).cumsum(axis=0)[:-1]
        for lower, higher in pairwise(tensors):
            higher[:, :-1] = lower[:, 1:] * self._powers[1:, None] * self.pieces
        self._tensors = tensors.reshape(-1, terms + 1, self.size)
        self.distance: list[float] = position[-1].sum(axis=0).tolist()
        self.effort_and_jerk = np.column_stack([self._gram(2).ravel(), self._gram(3).ravel()])
        # A spline's control points are its hull already, and are bounded as variables.
        self.is_own_hull = parts == self.pieces
        pushes = self.hull(0.0, 1.0, order=2)
        top_speeds = [] if self.is_own_hull else self.hull(0.0, 1.0)[1:]
        # The jerk is constant in each piece of a spline, and linear in a quartic.
        places = (np.arange(parts) + 0.5) / parts if self.is_own_hull else (0.0, 1.0)
        jerks = [(float(x), 3, 0.0) for x in places]
        self.limit_counts = len(pushes), len(top_speeds), len(jerks)
        self.limit_rows = self.rows(*zip(*pushes, *top_speeds, *jerks, strict=True))

    def rows(self, x: Sequence[float], orders: Sequence[int], leads: Sequence[float]) -> Floats:
        """Return the rows that give the values of these probes."""
        scaled = np.array(x) * self.pieces
        piece = np.minimum(scaled.astype(np.intp), self.pieces - 1)
        powers = (scaled - piece)[:, None, None] ** self._powers
        if any(orders):
            piece += np.array(orders) * self.pieces
        rows: Floats = (powers @ self._tensors.take(piece, 0))[:, 0]
        if any(leads):
            slopes = (powers @ self._tensors.take(piece + self.pieces, 0))[:, 0]
            rows += slopes * np.array(leads)[:, None]
        return rows

    def hull(self, begin: float, end: float, order: int = 1) -> list[Probe]:
        """Return probes whose range contains the derivative at all times from begin to end.

        They are the Bezier control points of each part, whose convex hull holds the curve.
        """
        inner = range(int(begin * self._parts) + 1, ceil(end * self._parts))
        edges = [begin, *(edge / self._parts for edge in inner), end]
        degree = self._degree + 1 - order
        if degree == 1:
            return [(edge, order, 0.0) for edge in edges]
        probes = [(begin, order, 0.0), (end, order, 0.0)]
        probes += [(left, order, (right - left) / degree) for left, right in pairwise(edges)]
        if degree == 3:
            probes += [(right, order, (left - right) / degree) for left, right in pairwise(edges)]
        return probes

    def trajectory(
        self, speeds: list[float], start: float, position: float, horizon: float
    ) -> Trajectory:
        """Return the motion with these control points (m/s) over `horizon` seconds."""
        span = horizon / self.pieces
        table = (self._position.dot(speeds) * (horizon / span**self._powers)).tolist()
        table[0][1], position = float(speeds[0]), float(position)
        breaks, pieces, was_steady = [], [], False
        for index, (gone, speed, *higher) in enumerate(table):
            # Most of a spline is at a speed limit, and one piece serves for all of that.
            is_steady = self.is_own_hull and abs(higher[0]) + abs(higher[1]) < _STEADY * speed
            if not (is_steady and was_steady):
                breaks.append(span * index)
                pieces.append((position + gone, speed, *((0.0, 0.0) if is_steady else higher)))
            was_steady = is_steady
        return Trajectory.of_floats(start, [*breaks, horizon], tuple(pieces))

    def _gram(self, order: int) -> Floats:
        x = [(piece + node) / self.pieces for piece in range(self.pieces) for node in _GAUSS_NODES]
        rows = self.rows(x, [order] * len(x), ())
        gram: Floats = rows.T @ (np.tile(_GAUSS_WEIGHTS, self.pieces)[:, None] * rows) / self.pieces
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
