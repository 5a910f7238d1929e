"""What the report and the figures show of a record."""

import math
from collections import defaultdict
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from ...errors import InputError
from ..check.arrays import Array, expand, keyed, worst_of_each
from ..check.layout import Road, Zone, layout_of
from ..check.motions import Motions
from ..check.passages import Following, crossing_pairs, following_pairs, passages, rear_end_headways
from ..check.people import Way, ways_of
from ..figures.palette import method_styles
from ..record.files import Record
from ..summary.metrics import Meter
from ..summary.summary import Summary, summarize

# In vehicle lengths: how much road is shown around the conflict points.
_SURROUNDINGS = 4.0


class RunView:
    """Arrays with a value per trip are in the order of `record.trips`."""

    def __init__(self, record: Record, folder: Path | None = None) -> None:
        self.record, self.folder = record, folder
        self.run = record.run
        self.name = str(self.run.get("name") or "Run")
        self.layout = layout_of(self.run)
        self.motions = Motions(record.trips)
        self.meter = Meter(self.run)
        self.metrics = self.meter.measure(self.motions)
        self.following = following_pairs(self.layout, self.motions)
        self.passages = passages(self.layout, self.motions)
        self.styles = method_styles(trip["method"] for trip in record.trips + record.unfinished)
        style_index = {style.name: index for index, style in enumerate(self.styles)}
        self.method = np.array([style_index[trip["method"]] for trip in record.trips], dtype=int)
        self.road = np.array([self.layout.index[trip["path"]] for trip in record.trips], dtype=int)
        self.arrival = np.array([trip["arrival"] for trip in record.trips], dtype=float)
        times = record.planning_times
        self.planning_time = np.array([times.get(trip["id"], np.nan) for trip in record.trips])

    @cached_property
    def rear_end_headway(self) -> Array:
        """Each trip's smallest headway to a vehicle ahead; NaN without one."""
        headways = rear_end_headways(self.motions, self.following)
        return self._smallest(self.following.follower, headways)

    @cached_property
    def rear_end_bounds(self) -> Following:
        """The following pairs, each cut down to where its leader is the nearest."""
        pairs = self.following
        edges = np.unique(keyed(np.tile(pairs.follower, 2), np.append(pairs.begin, pairs.end)))
        first, stop = (edges.searchsorted(keyed(pairs.follower, at)) for at in pairs[2:4])
        pair, part = expand(first, stop)
        begin, end = edges.imag[part], edges.imag[part + 1]
        passed = self.motions.time_past(pairs.leader[pair], (begin + end) / 2 + pairs.offset[pair])
        nearest = worst_of_each(part, passed)
        pair, begin, end = pair[nearest], begin[nearest], end[nearest]
        return Following(pairs.leader[pair], pairs.follower[pair], begin, end, pairs.offset[pair])

    @cached_property
    def lateral_headway(self) -> Array:
        """Each trip's smallest headway after crossing traffic; NaN without any."""
        pairs = crossing_pairs(self.layout, self.motions)
        return self._smallest(pairs.second, pairs.second_time - pairs.first_time)

    @cached_property
    def ways(self) -> list[Way]:
        """The way of each person's walk."""
        return ways_of(self.record)

    @cached_property
    def greens(self) -> list[Array]:
        """For each light, rows of the times at which green, yellow and red begin, in order."""
        rows = defaultdict(list)
        for showing in self.record.showings:
            rows[showing["light"]].append([showing[key] for key in ("green", "yellow", "red")])
        lights = self.run.get("lights", ())
        return [np.reshape(sorted(rows[light["id"]]), (-1, 3)) for light in lights]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first entry and the last exit, or pose."""
        poses = self.record.poses
        times = np.hstack([self.motions.begin, self.motions.end, poses.time if poses else []])
        times = np.hstack([times, *(way.times for way in self.ways)])
        return (float(times.min()), float(times.max())) if len(times) else (0.0, 1.0)

    @cached_property
    def window(self) -> float:
        """The seconds that a plot of position against time shows."""
        durations = self.motions.end - self.motions.begin
        typical = float(np.median(durations)) if len(durations) else 0.0
        return max(2 * typical, 15 * self.run["headway"]["rear_end"], 1.0)

    @cached_property
    def busiest_time(self) -> float:
        """A time at which the most vehicles are leaving the junction."""
        times = np.sort(self.passages.time if len(self.passages.time) else self.motions.end)
        if not len(times):
            return self.span[0]
        reach = self.window / 6
        around = times.searchsorted(times + reach) - times.searchsorted(times - reach)
        return float(times[around.argmax()])

    @cached_property
    def busiest_path(self) -> str:
        """Of the paths in use at the busiest time, the one with the most conflicts to resolve."""
        motions, time = self.motions, self.busiest_time
        in_use = set(self.road[(motions.begin <= time) & (time <= motions.end)].tolist())

        def load(path: str) -> tuple[bool, int]:
            conflicts = len(motions.by_path.get(path, ())) * (1 + len(self.sides_of(path)))
            return self.layout.index[path] in in_use, conflicts

        return max(self.layout.roads, key=load)

    @cached_property
    def point_places(self) -> Array:
        """Each conflict point as x + iy."""
        layout = self.layout
        firsts = [(*layout.uses[point.path][0], point.position) for point in layout.points]
        roads = np.array([layout.index[path] for path, _, _ in firsts], dtype=int)
        return layout.place(roads, np.array([shift + at for _, shift, at in firsts]))

    @property
    def is_shown_whole(self) -> bool:
        """Whether there is more to see than one junction, as some vehicles are handed on."""
        return any(road.leads_on or road.areas[1:] for road in self.layout.roads.values())

    @cached_property
    def summary(self) -> Summary:
        """The run's figures, worked out afresh from the trips."""
        return summarize(self.record)

    @cached_property
    def whole_box(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of all paths."""
        corners = np.concatenate([road.corners for road in self.layout.roads.values()])
        return _box(corners, self.run["vehicle"]["length"] * 1.5)

    @cached_property
    def junction_box(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of the roads near the conflict points."""
        if not self.layout.points:
            return self.whole_box
        crossings = self.run.get("crossings", ())
        kerbs = [complex(*point) for crossing in crossings for point in crossing["points"]]
        near = _box(
            np.append(self.point_places, kerbs), self.run["vehicle"]["length"] * _SURROUNDINGS
        )
        left, bottom = np.maximum(near[:2], self.whole_box[:2]).tolist()
        right, top = np.minimum(near[2:], self.whole_box[2:]).tolist()
        return left, bottom, right, top

    def stretch(self, begin: float | None, end: float | None) -> tuple[float, float]:
        """Fill in the times that a user left open, with a window around the busiest time."""
        first, last = self.span
        if begin is None and end is None:
            begin = max(min(self.busiest_time - self.window / 2, last - self.window), first)
        elif begin is None and end is not None:
            begin = max(end - self.window, first)
        assert begin is not None
        end = min(begin + self.window, last) if end is None else end
        if not (-math.inf < begin < end < math.inf and begin < last and first < end):
            raise InputError(
                f"--begin and --end must enclose some of the run, which lasts from {first:g} to "
                f"{last:g} s."
            )
        return begin, end

    def run_out(self, path: str) -> float:
        """Return how much road to draw past a path's end, for the body that is leaving it."""
        return 0.0 if self.layout.roads[path].leads_on else float(self.run["vehicle"]["length"])

    def zones(self, road: Road) -> list[Zone]:
        """Return a path's control zones, in order."""
        return road.zones(self.run["limits"]["v_min"])

    def sides_of(self, path: str) -> list[tuple[float, int, str]]:
        """Return (position, the side that blocks it, the other path) for each conflict point."""
        return self._sides.get(path, [])

    @cached_property
    def _sides(self) -> dict[str, list[tuple[float, int, str]]]:
        sides, uses = defaultdict(list), self.layout.uses
        for index, (part, at, other, other_at) in enumerate(self.layout.points):
            for path, shift in uses[part]:
                sides[path].append((shift + at, 2 * index + 1, uses[other][0][0]))
            for path, shift in uses[other]:
                sides[path].append((shift + other_at, 2 * index, uses[part][0][0]))
        return {path: sorted(found) for path, found in sides.items()}

    def crossings_on(self, road: Road) -> list[tuple[float, float, int]]:
        """Return (begin, end, crossing) wherever a path's line lies on a pedestrian crossing."""
        ends, found = np.stack([road.corners[:-1], road.corners[1:]], axis=1), []
        segments = shapely.linestrings(ends.real, ends.imag) if self.grounds else []
        for number, (ground, height) in enumerate(self.grounds):
            spans: list[list[float]] = []
            for k in np.flatnonzero(shapely.intersects(ground, segments)):
                x, y = shapely.get_coordinates(ground.intersection(segments[k])).T
                at = road.stations[k] + abs(x + 1j * y - road.corners[k])
                if abs(road.height(at.mean()) - height) >= self.layout.headroom:
                    continue
                if not (spans and math.isclose(spans[-1][1], at.min())):
                    spans.append([at.min(), 0.0])
                spans[-1][1] = at.max()
            found += [(float(begin), float(end), number) for begin, end in spans]
        return sorted(found)

    @cached_property
    def grounds(self) -> list[tuple[shapely.Polygon, float]]:
        """Each crossing's outline and height. One with no height is on every level."""
        return [
            (line.buffer(crossing["width"] / 2, cap_style="flat"), crossing.get("height", math.nan))
            for crossing in self.run.get("crossings", ())
            for line in [shapely.LineString(crossing["points"])]
        ]

    def top_speeds(self, road: Road) -> tuple[list[float], list[float]]:
        """Return the corners (positions, speeds) of the path's top speed, as a step line."""
        limits = self.run["limits"]
        curves = road.curve_limits(limits.get("lateral_acceleration"), self.run["vehicle"])
        sections = [(0.0, road.length, limits["v_max"]), *road.lane_limits, *curves]
        edges = np.unique(np.clip([section[:2] for section in sections], 0, road.length).round(6))
        positions, speeds = [], []
        for begin, end in pairwise(edges.tolist()):
            middle = (begin + end) / 2
            binding = (top for low, high, top in sections if low <= middle <= high)
            positions += [begin, end]
            speeds += [float(min(binding, default=limits["v_max"]))] * 2
        return positions, speeds

    def _smallest(self, trip: Array, values: Array) -> Array:
        smallest = np.full(len(self.motions), np.nan)
        np.fmin.at(smallest, trip, values)
        return smallest


def _box(places: Array, margin: float) -> tuple[float, float, float, float]:
    x, y = places.real, places.imag
    return x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin
