"""A path with the road that follows it, as a smooth line to steer along."""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from ..road.path import Path
from .pose import Pose, wrap

_PATHS_AHEAD = 2
_PROJECTION_STEPS = 3
_CLOSE_ENOUGH = 0.05  # of the smoothing; the error left is a small share of the last step


class Track:
    """Positions are those of `path`, and run on past its end along `next`.

    A polyline's heading jumps at each vertex, so heading and curvature are taken from chords that
    reach `smoothing` metres to either side.
    """

    def __init__(self, paths: Mapping[str, Path], path: str, smoothing: float) -> None:
        self.path = part = paths[path]
        self.with_next = part.length + (paths[part.next].length if part.next else 0.0)
        points = list(part.points)
        for _ in range(_PATHS_AHEAD):
            if part.next is not None:
                part = paths[part.next]
                points += part.points[1:]
        self._line = Path(path, tuple(points))
        self.smoothing = smoothing
        # Plain floats: NumPy's call overhead would be most of a control tick.
        self._corners: list[float] = self._line.stations[1:-1].tolist()
        self._segments: list[list[float]] = np.column_stack(
            [self._line.stations[:-1], self._line.vertices[:-1], self._line.tangents]
        ).tolist()

    def _point(self, position: float) -> tuple[float, float]:
        if position < 0 and self.path.next == self.path.id:
            position += self.path.length
        begin, x, y, east, north = self._segments[bisect_right(self._corners, position)]
        return x + east * (position - begin), y + north * (position - begin)

    def _bearing(self, begin: float, end: float) -> float:
        (x0, y0), (x1, y1) = self._point(begin), self._point(end)
        return math.atan2(y1 - y0, x1 - x0)

    def reference(self, position: float, sight: float) -> Pose:
        """Return the pose that reservations assume: bumper on the path, body along a chord."""
        return Pose(*self._point(position), self._bearing(position, position + sight))

    def tangent(self, position: float) -> Pose:
        """Return the point at `position`, with the smoothed heading there."""
        reach = self.smoothing
        return Pose(*self._point(position), self._bearing(position - reach, position + reach))

    def curvature(self, position: float) -> float:
        """Return the smoothed curvature in 1/m, positive to the left."""
        reach = self.smoothing
        before = self._bearing(position - reach, position)
        return wrap(self._bearing(position, position + reach) - before) / reach

    def project(self, pose: Pose, near: float) -> float:
        """Return the position abreast of `pose`. `near` picks the pass, where the road crosses."""
        for _ in range(_PROJECTION_STEPS):
            ahead = pose.offset_from(self.tangent(near))[0]
            near += ahead
            if abs(ahead) < _CLOSE_ENOUGH * self.smoothing:
                break
        return near

    def passes(self, pose: Pose, until: float) -> list[float]:
        """Return the positions before `until` at which the road comes locally nearest to `pose`."""
        line = self._line
        count = int(line.stations[:-1].searchsorted(until))
        relative, tangents = np.array(pose[:2]) - line.vertices[:count], line.tangents[:count]
        along = np.clip((relative * tangents).sum(axis=1), 0.0, np.diff(line.stations)[:count])
        gaps = np.r_[np.inf, np.hypot(*(relative - along[:, None] * tangents).T), np.inf]
        nearest = (gaps[1:-1] <= gaps[:-2]) & (gaps[1:-1] <= gaps[2:])
        return [
            min(float(position), until) for position in (line.stations[:count] + along)[nearest]
        ]
