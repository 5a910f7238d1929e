"""A path through the intersection: a polyline, measured by arc length."""

from dataclasses import dataclass

import numpy as np

from ..motion.lazy import lazy
from ..motion.limits import SpeedLimit
from ..motion.trajectory import Floats
from .levels import Heights

Point = tuple[float, float]


def points_of(rows: Floats) -> tuple[Point, ...]:
    """Return rows of x and y as the points of a line."""
    return tuple((x, y) for x, y in rows.tolist())


def stations_of(rows: Floats) -> Floats:
    """Return the arc length at each of these points, in the plane."""
    return np.concatenate([[0.0], np.hypot(*np.diff(rows[:, :2], axis=0).T).cumsum()])


@dataclass(frozen=True)
class Path:
    """The approach runs from s = 0 to `zone_start`, the control zone to `zone_end` or the end.

    On a closed circuit, `next` names the path that begins where this one ends.
    """

    id: str
    points: tuple[Point, ...]
    zone_start: float = 0.0
    speed_limits: tuple[SpeedLimit, ...] = ()
    next: str | None = None
    heights: Heights = ()
    zone_end: float | None = None

    def __hash__(self) -> int:
        """Paths are the keys of many caches, and a route has hundreds of points."""
        return hash((self.id, self.points[:2], self.points[-2:], self.zone_start))

    @lazy
    def vertices(self) -> Floats:
        """The points as an (n, 2) array, without immediate repeats."""
        points = np.array(self.points, dtype=float)
        return points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]

    @lazy
    def stations(self) -> Floats:
        """The arc length at each vertex."""
        return stations_of(self.vertices)

    @lazy
    def tangents(self) -> Floats:
        """The unit direction of each segment."""
        return np.diff(self.vertices, axis=0) / np.diff(self.stations)[:, None]

    @lazy
    def length(self) -> float:
        """The arc length of the whole path."""
        return float(self.stations[-1])

    def locate(self, positions: Floats) -> Floats:
        """Return the (n, 2) points at these arc lengths. The path runs straight past its ends."""
        index = self.stations[1:-1].searchsorted(positions, side="right")
        along = positions - self.stations[index]
        return self.vertices.take(index, 0) + self.tangents.take(index, 0) * along[:, None]

    def point(self, position: float) -> Point:
        """Return the point at one arc length."""
        x, y = self.locate(np.array([position]))[0].tolist()
        return x, y

    def pose(self, position: float, body_length: float) -> tuple[float, float, float]:
        """Return x, y and yaw of the rear bumper's middle, for a body on the chord ahead."""
        rear, front = self.locate(np.array([position, position + body_length]))
        chord = front - rear
        return float(rear[0]), float(rear[1]), float(np.arctan2(chord[1], chord[0]))
