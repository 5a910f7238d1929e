"""A marked pedestrian crossing. The code says *crosswalk*, since vehicles have crossings too."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ..motion.limits import Body
from .path import Path, Point

NO_CROSSWALK = "crossing "  # the key for a person who is anywhere else

_PERSON = 0.5 / 1.8  # of a vehicle's width


def person_size(vehicle: Body) -> float:
    """Return the side of the square that a person takes up, among vehicles of this size."""
    return _PERSON * vehicle.width


@dataclass(frozen=True)
class Crosswalk:
    """People walk along `points`, and may be anywhere within `width`."""

    id: str
    points: tuple[Point, ...]
    width: float

    @property
    def key(self) -> str:
        """What stands for it where a vehicle's id or a path's is expected."""
        return f"crossing {self.id}"

    @cached_property
    def line(self) -> Path:
        """The way over it."""
        return Path(self.id, self.points)

    def ground(self, vehicle: Body) -> shapely.Polygon:
        """Return all that people on it may cover. That reaches a little beyond its ends."""
        size, line = person_size(vehicle), self.line
        first, last = line.locate(np.array([-size, line.length + size]))
        radius = max(self.width / 2, math.hypot(size, size / 2))
        middle = shapely.LineString([first, *line.vertices, last])
        return middle.buffer(radius, cap_style="flat", join_style="mitre")


def crosswalks_on(
    paths: Sequence[Path], crosswalks: Iterable[Crosswalk], vehicle: Body
) -> tuple[Crosswalk, ...]:
    """Return those that have a size, and that one of these paths leads over."""
    roads = shapely.STRtree([shapely.LineString(path.vertices) for path in paths])
    real = (it for it in crosswalks if it.line.length and it.width)
    return tuple(it for it in real if roads.query(it.ground(vehicle), "intersects").size)
