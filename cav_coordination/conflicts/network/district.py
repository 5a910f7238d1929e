"""A whole network: its areas, and each route's legs through them."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...motion.limits import SpeedLimit
from ...road.graph import Route
from ...road.speed_limits import highest_limits, speed_sections
from ...scenario.scenario import Scenario
from ..district import District
from .area import Area, Leg
from .course import Course, Stage
from .partition import Partition

_DIGITS = 6  # Legs of two routes are the same if they agree to a micrometre.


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
        if scenario.policy != "first_come":
            raise InputError(
                f"{scenario.name}: policy: a network takes first_come alone; use that."
            )
        super().__init__(scenario)
        self._graph = scenario.network
        self._partition = Partition(self._graph, scenario.vehicle.length, scenario.margins.tracking)
        self._starts: dict[str, list[int]] = defaultdict(list)
        for index, waiting in enumerate(self._partition.waiting_lanes):
            self._starts[waiting.lane].append(index)
        self._legs: dict[int, dict[object, Leg]] = defaultdict(dict)
        self._names: dict[int, str] = {}
        self._stages = {route.id: list(self._cut_up(route)) for route in self._graph.routes}
        limits = self._speed_limits()
        places = self._places()
        self._areas = {
            number: Area(
                self._names[number],
                scenario,
                (replace(leg, speed_limits=limits[leg.id]) for leg in legs.values()),
                {leg.lane: places[leg.lane] for leg in legs.values() if leg.lane in places},
            )
            for number, legs in self._legs.items()
        }
        self.areas = {area.name: area for area in self._areas.values()}
        self._paths = {path.id: path for path in scenario.paths}
        self._courses: dict[str, Course] = {}

    def stages(self, route: str) -> list[Stage]:
        """Return a route's legs, in order."""
        stages = ((self._areas[area], leg.id, offset) for area, leg, offset in self._stages[route])
        return [Stage(area, area.legs[leg], offset) for area, leg, offset in stages]

    def course(self, path: str) -> Course:
        """Return a route, with the rules of every area on the way."""
        if path not in self._courses:
            self._courses[path] = Course(self.scenario, self._paths[path], self.stages(path))
        return self._courses[path]

    def _cuts(self, route: Route, offsets: list[float], end: float) -> list[_Cut]:
        """Return where the route enters each area. The first is where it begins."""
        partition, largest = self._partition, self._graph.largest
        cuts = []
        for lane, offset in zip(route.lanes, offsets, strict=False):
            for index in self._starts.get(lane, ()):
                _, at, length, area, _ = partition.waiting_lanes[index]
                cuts.append(_Cut(offset + at, area, index, offset + at + length + largest.length))
        cuts = [cut for cut in cuts if cut.at < end - 10.0**-_DIGITS]
        first = min(bisect_right(offsets, route.skip), len(route.lanes)) - 1
        lane, position = route.lanes[first], route.skip - offsets[first]
        begins = _Cut(route.skip, partition.area_at(lane, position))
        passed = [cut for cut in cuts if cut.at <= route.skip]
        ahead = cuts[len(passed) :]
        if not passed or passed[-1].line - largest.length < route.skip:
            return [begins, *ahead]
        before = partition.waiting_lanes[passed[-1].lane or 0].before
        if before is None or route.skip >= passed[-1].at + partition.reach:
            return [passed[-1]._replace(at=route.skip), *ahead]
        # So near the boundary, it appears in the way of the traffic in the area before.
        return [_Cut(route.skip, before), passed[-1], *ahead]

    def _cut_up(self, route: Route) -> Iterator[tuple[int, Leg, float]]:
        """Yield the area, the leg and its position on the route."""
        offsets = self._graph.offsets(route.lanes)
        end = offsets[-1] - route.short
        cuts = self._cuts(route, offsets, end)
        for cut, later in pairwise([*cuts, _Cut(math.inf, -1)]):
            begin, last = max(cut.at, route.skip), min(later.at + self._partition.reach, end)
            reached = min(last + self._graph.largest.length, end)
            first, stop = bisect_right(offsets, begin) - 1, bisect_left(offsets, reached)
            lanes, origin = route.lanes[first:stop], offsets[first]
            is_entered = cut is not cuts[0] and cut.at >= route.skip
            marks = (begin, last, reached, min(later.at, last + 1))
            key = lanes, is_entered, *(round(mark - origin, _DIGITS) for mark in marks)
            legs = self._legs[cut.area]
            if key not in legs:
                name = self._names.setdefault(cut.area, f"area{len(self._names) + 1}")
                path = self._graph.along("", lanes, begin - origin, last - origin)
                beyond = self._graph.along("", lanes, last - origin, reached - origin).points[1:]
                legs[key] = Leg(
                    f"{name}/{len(legs) + 1}",
                    path.points,
                    beyond=beyond,
                    lane=cut.lane,
                    line=cut.line - begin,
                    boundary=later.at - begin,
                    is_entered=is_entered,
                )
            yield cut.area, legs[key], begin - route.skip

    def _speed_limits(self) -> dict[str, tuple[SpeedLimit, ...]]:
        """Return each leg's limits. A bend is measured on a whole route, which sees all of it."""
        found: dict[str, set[tuple[SpeedLimit, ...]]] = defaultdict(set)
        slack = 10.0**-_DIGITS
        for path in self.scenario.paths:
            sections = speed_sections(path, self.scenario.limits, self.scenario.vehicle)
            for _, leg, offset in self._stages[path.id]:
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

        waiting = self._partition.waiting_lanes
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
        return {
            index: 1 + int(waiting[index].length / self._partition.place)
            for index in np.flatnonzero(np.bincount(groups)[groups] > 1).tolist()
        }


_last: list[District] = []


def district_of(scenario: Scenario) -> District:
    """Return the scenario's district. A run and its record ask for the same one."""
    if not _last or _last[0].scenario is not scenario:
        _last[:] = [(NetworkDistrict if scenario.network else District)(scenario)]
    return _last[0]
