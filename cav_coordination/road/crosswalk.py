"""A marked pedestrian crossing. The code says *crosswalk*, since vehicles have crossings too."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ..motion.limits import Body
from .levels import Heights, Range, are_apart, headroom, height_range
from .path import Path, Point

NO_CROSSWALK = "crossing "  # the key for a person who is anywhere else

_PERSON = 0.5 / 1.8  # of a vehicle's width


def person_size(vehicle: Body) -> float:
    """Return the side of the square that a person takes up, among vehicles of this size."""
    return _PERSON * vehicle.width


@dataclass(frozen=True)
class Crosswalk:
    """People walk along `points`, and may be anywhere within `width`.

    Without a `height`, it is on every level.
    """

    id: str
    points: tuple[Point, ...]
    width: float
    height: float | None = None

    @property
    def key(self) -> str:
        """What stands for it where a vehicle's id or a path's is expected."""
        return f"crossing {self.id}"

    @cached_property
    def line(self) -> Path:
        """The way over it."""
        heights: Heights = () if self.height is None else ((0.0, self.height),)
        return Path(self.id, self.points, heights=heights)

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
    real = (crosswalk for crosswalk in crosswalks if crosswalk.line.length and crosswalk.width)

    def is_met(crosswalk: Crosswalk) -> bool:
        ground, level = crosswalk.ground(vehicle), height_range(crosswalk.line.heights, 0.0, 0.0)
        return any(
            not are_apart(_heights_near(paths[index], ground), level, headroom(vehicle.width)).all()
            for index in roads.query(ground, "intersects")
        )

    return tuple(filter(is_met, real))


def _heights_near(path: Path, ground: shapely.Polygon) -> Range:
    step = math.sqrt(ground.area) / 4
    at = np.arange(0.0, path.length, step)
    at = at[shapely.distance(shapely.points(path.locate(at)), ground) <= step]
    return height_range(path.heights, at, at + step)
