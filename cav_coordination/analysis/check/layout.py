"""Conflict points, shared stretches and speed limits, worked out afresh from run.json."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from msgspec import msgpack

from .arrays import Array, keyed
from .curves import certain_curvatures
from .parts import Route, parts_of

# As shares of the vehicle's width: lines this near coincide, and share a stretch if for this long.
_COINCIDENT = 1e-3
_SHORTEST_STRETCH = 0.5
_HEADROOM = 1.499  # likewise: roads that differ in height by 1.5, less rounding, are on two levels


class Point(NamedTuple):
    """Two paths cross or merge at these positions, both in their control zones."""

    path: str
    position: float
    other: str
    other_position: float


class Stretch(NamedTuple):
    """Positions `begin` to `end` of a path are those of `other`, less `offset`."""

    path: str
    begin: float
    end: float
    other: str
    offset: float


class Zone(NamedTuple):
    """Between these positions of a path, no vehicle is slower than `v_min`."""

    begin: float
    end: float
    v_min: float


class Road:
    """One path. Places in the plane are complex numbers, x + iy."""

    def __init__(self, path: Mapping[str, Any]) -> None:
        self.id: str = path["id"]
        self.zone_start = float(path.get("zone_start", 0.0))
        self.areas: list[dict[str, Any]] = path.get("areas", [])
        self.leads_on = path.get("next") is not None
        corners = np.array([complex(x, y) for x, y in path["points"]])
        self.corners = corners[np.append(True, corners[1:] != corners[:-1])]
        self.spans = np.abs(np.diff(self.corners))
        self.directions = np.diff(self.corners) / self.spans
        self.stations = np.append(0.0, self.spans.cumsum())
        self.length = float(self.stations[-1])
        self.turns = np.abs(np.angle(self.directions[1:] / self.directions[:-1]))
        self.heights = np.array(path.get("heights", [[0.0, 0.0]]), dtype=float)
        self.lane_limits = [
            (limit["begin"], limit["end"], limit["speed"]) for limit in path.get("speed_limits", ())
        ]

    def height(self, position: Array | float) -> Array:
        """Return the road's height at each position."""
        return np.asarray(np.interp(position, *self.heights.T))

    def zones(self, v_min: float) -> list[Zone]:
        """Return the control zones: the path's own with the run's `v_min`, and its areas'."""
        has_its_own = v_min or not self.areas
        own = [Zone(self.zone_start, self.length, v_min)] if has_its_own else []
        stated = (area["zone"] for area in self.areas if "zone" in area)
        # A closed route may begin and end inside a zone.
        on_road = (
            Zone(max(zone["begin"], 0.0), min(zone["end"], self.length), zone["v_min"])
            for zone in stated
        )
        return [zone for zone in (*own, *on_road) if zone.begin < zone.end]

    def curve_limits(
        self, lateral_acceleration: float | None, vehicle: Mapping[str, float]
    ) -> list[tuple[float, float, float]]:
        """Return (begin, end, top speed) around each bend."""
        if lateral_acceleration is None:
            return []
        halves = np.minimum(self.spans, vehicle["length"]) / 2
        curvatures = certain_curvatures(
            self.corners, self.stations, vehicle["length"], vehicle["width"]
        )
        bends = zip(self.stations[1:], halves, halves[1:], curvatures, strict=False)
        return [
            (at - before, at + after, math.sqrt(lateral_acceleration / curvature))
            for at, before, after, curvature in bends
            if curvature * (before + after) > 1e-12
        ]


class Layout:
    """All paths, and the places in their control zones where headways bind.

    Points and stretches lie on *parts*, and `uses` gives each part's paths with the position at
    which they begin it. Paths that lead through a network's areas are cut into the parts that they
    share, as they are many. Any other path is one part, and headways bind from its `zone_start`.
    """

    def __init__(self, paths: list[Mapping[str, Any]], vehicle_width: float) -> None:
        self.roads = {path["id"]: Road(path) for path in paths}
        self.index = {name: index for index, name in enumerate(self.roads)}
        self.points: list[Point] = []
        self.stretches: list[Stretch] = []
        self._near = vehicle_width * _COINCIDENT
        self._shortest = vehicle_width * _SHORTEST_STRETCH
        self.headroom = vehicle_width * _HEADROOM
        self.has_levels = any("heights" in path for path in paths)
        roads = list(self.roads.values())
        self.parts = {road.id: road for road in roads if road.zone_start or not road.areas}
        self.uses = {name: [(name, 0.0)] for name in self.parts}
        self._cut_up([road for road in roads if road.id not in self.parts])
        self._relate_parts()

        owner = np.repeat(np.arange(len(roads)), [len(road.spans) for road in roads])
        self._stations = np.concatenate([road.stations[:-1] for road in roads])
        self._keys = keyed(owner, self._stations)
        self._corners = np.concatenate([road.corners[:-1] for road in roads])
        self._directions = np.concatenate([road.directions for road in roads])
        self._turned = np.concatenate([np.append(0.0, road.turns.cumsum()) for road in roads])

    def place(self, road: Array, position: Array) -> Array:
        """Return x + iy at each position. A path runs straight on past its end."""
        segment = self._segment(road, position)
        along = position - self._stations[segment]
        place: Array = self._corners[segment] + along * self._directions[segment]
        return place

    def height(self, road: Array, position: Array) -> tuple[Array, Array]:
        """Return the height at each position, and all the road's rises and falls up to there."""
        keys, rows = self._heights
        row = keys.searchsorted(keyed(road, np.maximum(position, 0.0)), side="right") - 1
        station, height, slope, climbed = rows[:, row]
        rise = slope * np.maximum(position - station, 0.0)
        return height + rise, climbed + np.abs(rise)

    @cached_property
    def _heights(self) -> tuple[Array, Array]:
        owners, rows = [], []
        for number, road in enumerate(self.roads.values()):
            stations = np.union1d(0.0, np.maximum(road.heights[:, 0], 0.0))
            rises = np.diff(heights := road.height(stations))
            slopes = np.append(rises / np.diff(stations), 0.0)
            rows.append([stations, heights, slopes, np.append(0.0, np.abs(rises).cumsum())])
            owners += [number] * len(stations)
        table = np.hstack(rows)
        return keyed(np.array(owners), table[0]), table

    def turning(self, road: Array, begin: Array, end: Array) -> Array:
        """Return the sum of the angles, left or right, by which a path turns between positions."""
        turned: Array = self._turned[self._segment(road, end)]
        return np.abs(turned - self._turned[self._segment(road, begin)])

    def _segment(self, road: Array, position: Array) -> Array:
        return self._keys.searchsorted(keyed(road, np.maximum(position, 0.0)), side="right") - 1

    def _cut_up(self, roads: list[Road]) -> None:
        routes = {road.id: Route(road.corners, road.stations, road.height) for road in roads}
        for points, uses in parts_of(routes, self.headroom) if routes else ():
            path, begin = uses[0]
            name, heights = f"{path} from {begin:.9g} m", self.roads[path].heights - (begin, 0.0)
            self.parts[name] = Road({"id": name, "points": points, "heights": heights})
            self.uses[name] = uses

    def _relate_parts(self) -> None:
        parts = list(self.parts.values())
        lines = [shapely.LineString(part.corners.view(float).reshape(-1, 2)) for part in parts]
        near = shapely.buffer(lines, 2 * self._near, quad_segs=1)
        for one, two in sorted(shapely.STRtree(lines).query(near, "intersects").T.tolist()):
            if one <= two:
                self._relate(parts[one], parts[two])
        self.stretches = [
            stretch
            for stretch in self.stretches
            if stretch.path in self.roads or stretch.end - stretch.begin > self._shortest
        ]
        # Where two parts begin together after a cut, the vehicles come from one lane.
        self.points = [
            point
            for point in self.points
            if point.path in self.roads or point.position + point.other_position > 4 * self._near
        ]

    def _relate(self, road: Road, other: Road) -> None:
        near = self._near
        tree = shapely.STRtree(_segment_boxes(other, near))
        mine, theirs = tree.query(_segment_boxes(road, near))
        # The other's segments, in a frame where each of this road's runs along the x axis.
        start = (other.corners[theirs] - road.corners[mine]) / road.directions[mine]
        heading = other.directions[theirs] / road.directions[mine]
        frames = list(zip(mine, theirs, start.tolist(), heading.tolist(), strict=True))

        shared = list(self._shared(road, other, frames))
        meetings = [
            (at, other_at)
            for at, other_at in self._meetings(road, other, frames)
            if self._on_one_level(road, at, other, other_at)
            and not any(
                begin - self._shortest <= at <= end + self._shortest
                and abs(other_at - at - offset) <= self._shortest
                for begin, end, offset in shared
            )
        ]
        for begin, end, offset in shared:
            if road is other and offset < -near:
                continue
            if min(begin, begin + offset) > near:
                meetings.append((begin, begin + offset))
            begin = max(begin, road.zone_start, other.zone_start - offset)
            if end - begin > near:
                self.stretches.append(Stretch(road.id, begin, end, other.id, offset))

        kept: list[tuple[float, float]] = []
        for at, other_at in meetings:
            in_zones = at >= road.zone_start and other_at >= other.zone_start
            continues = min(road.length - at + other_at, other.length - other_at + at) <= 2 * near
            repeated = any(abs(at - a) + abs(other_at - b) <= 4 * near for a, b in kept)
            if in_zones and not (continues or repeated or (road is other and at > other_at)):
                kept.append((at, other_at))
        self.points += [Point(road.id, at, other.id, other_at) for at, other_at in kept]

    def _on_one_level(self, road: Road, at: float, other: Road, other_at: float) -> bool:
        if not self.has_levels:
            return True
        return bool(abs(road.height(at) - other.height(other_at)) < self.headroom)

    def _shared(
        self, road: Road, other: Road, frames: list[tuple[int, int, complex, complex]]
    ) -> Iterator[tuple[float, float, float]]:
        """Yield (begin, end, offset) where the two run along one line in one direction."""
        if road is other:
            yield 0.0, road.length, 0.0
        parts = []
        for mine, theirs, start, heading in frames:
            if heading.real < 0.5 or (road is other and abs(mine - theirs) < 2):
                continue
            low = max(start.real, 0.0)
            high = min(start.real + heading.real * other.spans[theirs], road.spans[mine])
            aside = [
                start.imag + (x - start.real) * heading.imag / heading.real for x in (low, high)
            ]
            if high > low and max(map(abs, aside)) <= self._near:
                at = float(road.stations[mine])
                offset = other.stations[theirs] + (low - start.real) / heading.real - at - low
                ends = at + low, at + float(high)
                if all(self._on_one_level(road, end, other, end + offset) for end in ends):
                    parts.append((*ends, float(offset)))
        runs: list[list[float]] = []
        for begin, end, offset in sorted(parts):
            for run in runs:
                if begin <= run[1] + self._near and abs(offset - run[2]) <= self._near:
                    run[1] = max(run[1], end)
                    break
            else:
                runs.append([begin, end, offset])
        yield from (
            (begin, end, offset) for begin, end, offset in runs if end - begin > self._shortest
        )

    def _meetings(
        self, road: Road, other: Road, frames: list[tuple[int, int, complex, complex]]
    ) -> Iterator[tuple[float, float]]:
        """Yield the positions at which segments cross or touch."""
        reach = self._near * 1e-3
        for mine, theirs, start, heading in frames:
            if abs(heading.imag) < 1e-9:
                continue
            along_other = -start.imag / heading.imag
            along = start.real + along_other * heading.real
            if (
                -reach <= along <= road.spans[mine] + reach
                and -reach <= along_other <= other.spans[theirs] + reach
            ):
                yield (
                    float(np.clip(road.stations[mine] + along, 0.0, road.length)),
                    float(np.clip(other.stations[theirs] + along_other, 0.0, other.length)),
                )


def layout_of(run: Mapping[str, Any]) -> Layout:
    """Return the layout of a run.json. Recent ones are remembered."""
    return _remembered(msgpack.encode(run["paths"], enc_hook=float), run["vehicle"]["width"])


@lru_cache(maxsize=8)
def _remembered(paths: bytes, vehicle_width: float) -> Layout:
    return Layout(msgpack.decode(paths), vehicle_width)


def _segment_boxes(road: Road, margin: float) -> Array:
    ends = np.array([road.corners[:-1], road.corners[1:]])
    low, high = ([edge(ends.real, 0), edge(ends.imag, 0)] for edge in (np.min, np.max))
    return np.asarray(shapely.box(*np.subtract(low, margin), *np.add(high, margin)))
