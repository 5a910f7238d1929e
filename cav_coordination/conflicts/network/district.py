"""A whole network: its areas, and each route's legs through them."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...motion.limits import SpeedLimit
from ...road.graph import Route
from ...road.path import Path
from ...road.speed_limits import coarsen, highest_limits, speed_sections
from ...scenario.leeway import leeway_of
from ...scenario.scenario import Scenario
from ..district import District
from .area import Area, Leg
from .course import Circuit, Course, Stage
from .partition import Partition

_DIGITS = 6  # Legs of two routes are the same if they agree to a micrometre.
_LAPS = 3  # that a closed route is laid out for: the stages of two, and the road beyond those


class _Cut(NamedTuple):
    """A route enters an area at this distance from the start of its first lane."""

    at: float
    area: int
    lane: int | None = None  # the waiting lane that it is then on
    line: float = -math.inf


class NetworkDistrict(District):
    """The areas are named `area1`, `area2` and so on, in the order in which routes reach them."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.network is not None
        if scenario.policy == "rhythm":
            raise InputError(f"{scenario.name}: policy: a network has no rhythm; use first_come.")
        super().__init__(scenario)
        self._graph = scenario.network
        self._paths = {path.id: path for path in scenario.paths}
        self._circulates = scenario.testbed is not None
        self.partition = Partition(
            self._graph, scenario.vehicle, leeway_of(scenario), self._circulates, scenario.crossings
        )
        self._starts: dict[str, list[int]] = defaultdict(list)
        for index, waiting in enumerate(self.partition.waiting_lanes):
            self._starts[waiting.lane].append(index)
        self._legs: dict[int, dict[object, Leg]] = defaultdict(dict)
        self._names: dict[int, str] = {}
        cut_up = self._cut_up_laps if self._circulates else self._cut_up
        self._stages = {route.id: list(cut_up(route)) for route in self._graph.routes}
        self._sections = {path.id: self._speed_sections(path) for path in scenario.paths}
        limits = self._speed_limits()
        places = self._places()
        crosswalks = defaultdict(list)
        for crosswalk, area in zip(scenario.crossings, self.partition.crosswalk_areas, strict=True):
            # One that no route passes may belong to any.
            crosswalks[area if area in self._legs else next(iter(self._legs))].append(crosswalk)
        self._areas = {
            number: Area(
                self._names[number],
                replace(scenario, crossings=tuple(crosswalks[number])),
                (replace(leg, speed_limits=limits[leg.id]) for leg in legs.values()),
                {leg.lane: places[leg.lane] for leg in legs.values() if leg.lane in places},
            )
            for number, legs in self._legs.items()
        }
        self.areas = {area.name: area for area in self._areas.values()}
        self._courses: dict[str, Course] = {}

    def stages(self, route: str) -> list[Stage]:
        """Return the legs of one trip along a route, in order."""
        length = self._paths[route].length if self._circulates else math.inf
        return [stage for stage in self._all_stages(route) if stage.offset < length]

    def _all_stages(self, route: str) -> list[Stage]:
        stages = ((self._areas[area], leg.id, offset) for area, leg, offset in self._stages[route])
        return [Stage(area, area.legs[leg], offset) for area, leg, offset in stages]

    def course(self, path: str) -> Course:
        """Return a route, with the rules of every area on the way."""
        if path not in self._courses:
            self._courses[path] = self._course(self._paths[path], self._all_stages(path))
        return self._courses[path]

    def _course(self, path: Path, stages: list[Stage]) -> Course:
        if not self._circulates:
            return Course(self.scenario, path, stages)
        ahead = tuple(section for section in self._sections[path.id] if section.begin >= 0)
        period = len(stages) - len(self.stages(path.id))
        return Circuit(
            self.scenario, path, replace(_laps(path), speed_limits=ahead), stages, period
        )

    def _waiting_lanes(self, lanes: Sequence[str], end: float) -> list[_Cut]:
        """Return a cut where each waiting lane begins on these lanes, before `end`."""
        starts = (
            (index, offset + self.partition.waiting_lanes[index].at)
            for lane, offset in zip(lanes, self._graph.offsets(lanes), strict=False)
            for index in self._starts.get(lane, ())
        )
        return [self._cut(index, at) for index, at in starts if at < end - 10.0**-_DIGITS]

    def _cut(self, index: int, at: float) -> _Cut:
        lane = self.partition.waiting_lanes[index]
        return _Cut(at, lane.area, index, at + lane.length + self._graph.largest.length)

    def _first_cuts(self, route: Route) -> list[_Cut]:
        """Return the cut of the area in which a route begins, after any that it must book too."""
        offsets = self._graph.offsets(route.lanes)
        first = min(bisect_right(offsets, route.skip), len(route.lanes)) - 1
        place = route.lanes[first], route.skip - offsets[first]
        if (found := self.partition.waiting_lane_at(*place)) is None:
            return [_Cut(route.skip, self.partition.area_at(*place))]
        index, distance = found
        cut = self._cut(index, route.skip - distance)
        before = self.partition.waiting_lanes[index].before
        if before is None or distance >= self.partition.reach:
            return [cut._replace(at=route.skip)]
        # So near the boundary, it appears in the way of the traffic in the area before.
        return [_Cut(route.skip, before), cut]

    def _cut_up(self, route: Route) -> Iterator[tuple[int, Leg, float]]:
        """Yield the area, the leg and its position on the route."""
        end = self._graph.offsets(route.lanes)[-1] - route.short
        cuts = self._first_cuts(route)
        passed = route.skip + 10.0**-_DIGITS * (cuts[-1].lane is not None)
        cuts += (cut for cut in self._waiting_lanes(route.lanes, end) if cut.at > passed)
        for cut, later in pairwise([*cuts, _Cut(math.inf, -1)]):
            begin, is_entered = max(cut.at, route.skip), cut is not cuts[0] and cut.at >= route.skip
            leg = self._leg(route.lanes, cut, begin, later.at, end, is_entered)
            yield cut.area, leg, begin - route.skip

    def _cut_up_laps(self, route: Route) -> Iterator[tuple[int, Leg, float]]:
        """Yield the stages of a closed route that two laps pass through."""
        length, lanes = self._paths[route.id].length, route.lanes * _LAPS
        cuts = self._waiting_lanes(route.lanes, math.inf)
        if not cuts:
            raise InputError(
                f"{self.scenario.name}: layout: the route {route.id!r} has no stretch of "
                f"{self.partition.reach:.3g} m on which a car can wait clear of other lanes. Lower "
                "the margins, with `across` if the lanes are narrow, or choose another route."
            )
        end = self._graph.offsets(lanes)[-1]
        legs = [
            (cut, self._leg(lanes, cut, cut.at, later, end, is_entered=True))
            for cut, later in zip(
                cuts, [*(it.at for it in cuts[1:]), cuts[0].at + length], strict=True
            )
        ]
        for lap, (cut, leg) in product(range(-2, _LAPS - 1), legs):
            if (offset := cut.at + lap * length) + leg.length > 0:
                yield cut.area, leg, offset

    def _leg(
        self,
        lanes: tuple[str, ...],
        cut: _Cut,
        begin: float,
        boundary: float,
        end: float,
        is_entered: bool,
    ) -> Leg:
        """Return the way along these lanes from `begin`. Routes that take the same share a leg."""
        offsets = self._graph.offsets(lanes)
        last = min(boundary + self.partition.reach, end)
        reached = min(last + self._graph.largest.length, end)
        first, stop = bisect_right(offsets, begin) - 1, bisect_left(offsets, reached)
        lanes, origin = lanes[first:stop], offsets[first]
        marks = (begin, last, reached, min(boundary, last + 1))
        key = lanes, is_entered, cut.lane, *(round(mark - origin, _DIGITS) for mark in marks)
        legs = self._legs[cut.area]
        if key not in legs:
            name = self._names.setdefault(cut.area, f"area{len(self._names) + 1}")
            legs[key] = Leg(
                f"{name}/{len(legs) + 1}",
                self._graph.along("", lanes, begin - origin, last - origin).points,
                heights=self._graph.along("", lanes, begin - origin, reached - origin).heights,
                beyond=self._graph.along("", lanes, last - origin, reached - origin).points[1:],
                lane=cut.lane,
                line=cut.line - begin,
                boundary=boundary - begin,
                is_entered=is_entered,
            )
        return legs[key]

    def _speed_sections(self, path: Path) -> tuple[SpeedLimit, ...]:
        """A bend is measured on a whole route, which sees all of it. All laps are alike."""
        limits, body, length = self.scenario.limits, self.scenario.vehicle, path.length
        if not self._circulates:
            return speed_sections(path, limits, body)
        middle = (
            SpeedLimit(max(begin - length, 0.0), min(end - length, length), speed)
            for begin, end, speed in speed_sections(_laps(path), limits, body)
            if end > length and begin < 2 * length
        )
        lap = coarsen(tuple(middle), body.length)
        return tuple(_moved(it, count * length) for count in range(-2, _LAPS) for it in lap)

    def _speed_limits(self) -> dict[str, tuple[SpeedLimit, ...]]:
        """Return each leg's limits."""
        found: dict[str, set[tuple[SpeedLimit, ...]]] = defaultdict(set)
        slack = 10.0**-_DIGITS
        for route, sections in self._sections.items():
            for _, leg, offset in self._stages[route]:
                on_leg = (
                    SpeedLimit(round(begin - offset, _DIGITS), round(end - offset, _DIGITS), speed)
                    for begin, end, speed in sections
                    if end > offset and begin < offset + leg.length
                )
                found[leg.id].add(tuple(on_leg))
        return {
            leg: tuple(
                SpeedLimit(max(begin, 0.0) + slack, end - slack, speed)
                for begin, end, speed in highest_limits(alternatives)
                if end - max(begin, 0.0) > 2 * slack
            )
            for leg, alternatives in found.items()
        }

    def _places(self) -> dict[int, int]:
        """Return how many of the largest vehicles fit each waiting lane that lies on a cycle."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        waiting = self.partition.waiting_lanes
        turns = {
            pair
            for stages in self._stages.values()
            for pair in pairwise(leg.lane for _, leg, _ in stages if leg.lane is not None)
        }
        if not turns:
            return {}
        links = np.array(list(turns)).T
        matrix = coo_matrix((np.ones(len(turns)), links), shape=(len(waiting),) * 2)
        groups = connected_components(matrix, connection="strong")[1]
        on_a_cycle = {lane for lane, later in turns if groups[lane] == groups[later]}
        return {index: self.partition.places_on(waiting[index]) for index in sorted(on_a_cycle)}


def _laps(path: Path) -> Path:
    limits = (_moved(it, count * path.length) for count in range(_LAPS) for it in path.speed_limits)
    return Path(path.id, (path.points[0], *path.points[1:] * _LAPS), speed_limits=tuple(limits))


def _moved(section: SpeedLimit, metres: float) -> SpeedLimit:
    return SpeedLimit(section.begin + metres, section.end + metres, section.speed)


_last: list[District] = []


def district_of(scenario: Scenario) -> District:
    """Return the scenario's district. A run and its record ask for the same one."""
    if not _last or _last[0].scenario is not scenario:
        _last[:] = [(NetworkDistrict if scenario.network else District)(scenario)]
    return _last[0]
