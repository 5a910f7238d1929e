"""A network as a graph of lanes, and the routes that lead through it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..motion.limits import Body, SpeedLimit
from .levels import Heights, heights_from, part_of
from .path import Path, Point, points_of

# Metres. A cut this near to a vertex takes its place, as a tiny segment has no direction.
_SLIVER = 1e-6


@dataclass(frozen=True)
class Lane:
    """A lane of a road, a turn through a junction or a lane change. It follows where one ends."""

    id: str
    points: tuple[Point, ...]
    speed: float | None = None
    heights: Heights = ()

    @cached_property
    def line(self) -> Path:
        """Its shape, measured by arc length."""
        return Path(self.id, self.points, heights=self.heights)


class Route(NamedTuple):
    """Lanes that follow each other, without `skip` metres at the start and `short` at the end."""

    id: str
    lanes: tuple[str, ...]
    skip: float = 0.0
    short: float = 0.0
    zone_start: float | None = None
    zone_end: float | None = None


class Road(NamedTuple):
    """It leads through these nodes. `lanes` counts those of one direction."""

    through: tuple[str, ...]
    lanes: int = 1
    one_way: bool = False
    speed: float | None = None

    def streets(self) -> Iterator[tuple[str, str]]:
        """Yield each two nodes between which it may be driven, in that direction."""
        for pair in pairwise(self.through):
            yield from [pair] if self.one_way else [pair, pair[::-1]]


class Drawing(NamedTuple):
    """What a network was written as. Each route's way is its streets, named `<from>-<to>`."""

    nodes: Mapping[str, Point]
    roads: Sequence[Road]
    lane_width: float
    left_hand: bool
    ways: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class LaneGraph:
    """No vehicle on it may be longer or wider than `largest`."""

    lanes: tuple[Lane, ...]
    routes: tuple[Route, ...]
    largest: Body
    drawing: Drawing | None = field(default=None, compare=False, repr=False)

    @cached_property
    def shapes(self) -> dict[str, Path]:
        """Each lane as a path, by its id."""
        return {lane.id: lane.line for lane in self.lanes}

    @cached_property
    def _by_id(self) -> dict[str, Lane]:
        return {lane.id: lane for lane in self.lanes}

    def offsets(self, lanes: Sequence[str]) -> list[float]:
        """Return the distance from the start of these lanes to each of them, and to their end."""
        return list(accumulate((self.shapes[lane].length for lane in lanes), initial=0.0))

    def length_of(self, route: Route) -> float:
        """Return the metres that a route drives."""
        return self.offsets(route.lanes)[-1] - route.skip - route.short

    def is_closed(self, route: Route) -> bool:
        """Return whether a route ends where it begins, so that a car can drive it lap after lap."""
        first, last = (self.shapes[route.lanes[index]].points[index] for index in (0, -1))
        return not (route.skip or route.short) and math.dist(first, last) <= _SLIVER

    def paths(self) -> tuple[Path, ...]:
        """Return each route as one path. A closed one is its own `next`."""
        return tuple(map(self._path, self.routes))

    def _path(self, route: Route) -> Path:
        end = self.offsets(route.lanes)[-1] - route.short
        path = self.along(route.id, route.lanes, route.skip, end)
        later = route.id if self.is_closed(route) else None
        return replace(
            path, zone_start=route.zone_start or 0.0, zone_end=route.zone_end, next=later
        )

    def along(self, name: str, lanes: Sequence[str], begin: float, end: float) -> Path:
        """Return the path between two distances from the start of these lanes."""
        return path_along([self._by_id[lane] for lane in lanes], begin, end, name)


def path_along(lanes: Sequence[Lane], begin: float, end: float, name: str = "") -> Path:
    """Return the path between two distances from the start of lanes that follow each other."""
    points: list[Point] = []
    limits: list[SpeedLimit] = []
    heights: list[tuple[float, float]] = []
    offsets = accumulate((lane.line.length for lane in lanes), initial=0.0)
    for lane, offset in zip(lanes, offsets, strict=False):
        first, last = max(begin - offset, 0.0), min(end - offset, lane.line.length)
        if last - first <= _SLIVER:
            continue
        points += _between(lane.line, first, last)[bool(points) :]
        since, until = max(offset + first - begin, 0.0), offset + last - begin
        heights += part_of(lane.heights, first, last, since)
        if lane.speed is None:
            continue
        if limits and limits[-1].speed == lane.speed and limits[-1].end > since - _SLIVER:
            since = limits.pop().begin
        limits.append(SpeedLimit(since, until, lane.speed))
    profile = heights_from(*np.array(heights).T) if heights else ()
    return Path(name, tuple(points), speed_limits=tuple(limits), heights=profile)


def _between(shape: Path, begin: float, end: float) -> list[Point]:
    if begin == 0 and end == shape.length:
        return list(shape.points)
    inner = (shape.stations > begin + _SLIVER) & (shape.stations < end - _SLIVER)
    first = shape.points[0] if begin == 0 else shape.point(begin)
    last = shape.points[-1] if end == shape.length else shape.point(end)
    return [first, *points_of(shape.vertices[inner]), last]
