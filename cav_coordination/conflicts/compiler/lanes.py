"""A network of lanes and routes is cut into areas, at the start of each waiting lane."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from ...errors import InputError
from ...motion.limit_check import room_to_stop
from ...motion.limits import SpeedLimit
from ...motion.ramps import run_up
from ...road.digraph import groups_of
from ...road.graph import Route
from ...road.path import Path
from ...road.speed_limits import coarsen, highest_limits, speed_sections
from ...scenario.comfort import comfort_limits
from ...scenario.leeway import leeway_of
from ...scenario.scenario import Scenario
from ..area import Area, Leg, nearness
from ..course import Stage
from ..district import District, Way
from ..fingerprint import fingerprint_of
from .lines import DrawnLines, FittedLines
from .partition import Partition
from .paths import whole_leg, with_shared_lanes

_DIGITS = 6  # Legs of two routes are the same if they agree to a micrometre.
_LAPS = 3  # that a closed route is laid out for: the stages of two, and the road beyond those


class _Cut(NamedTuple):
    """A route enters an area at this distance from the start of its first lane."""

    at: float
    area: int
    lane: int | None = None  # the waiting lane that it is then on
    line: float = -math.inf


def compile_lanes(scenario: Scenario) -> District:
    """Return the district. Its areas are `area1`, `area2` and so on, as routes reach them."""
    return Cutting(scenario).district()


class Cutting:
    """Each route's legs through the partition of its network."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.network is not None
        self.scenario, self._graph = scenario, scenario.network
        self._paths = {path.id: path for path in scenario.paths}
        self._circulates = scenario.testbed is not None
        self.partition = Partition(
            self._graph,
            scenario.vehicle,
            leeway_of(scenario),
            self._circulates,
            scenario.crossings,
            scenario.margins.beside,
        )
        self._starts: dict[str, list[int]] = defaultdict(list)
        for index, waiting in enumerate(self.partition.waiting_lanes):
            self._starts[waiting.lane].append(index)
        self._legs: dict[int, dict[object, Leg]] = defaultdict(dict)
        self._names: dict[int, str] = {}
        cut_up = self._cut_up_laps if self._circulates else self._cut_up
        self._stages = {route.id: list(cut_up(route)) for route in self._graph.routes}
        self._sections = {path.id: self._speed_sections(path) for path in scenario.paths}

    def district(self) -> District:
        """Return the areas, and each route's way through them."""
        scenario, limits, places = self.scenario, self._speed_limits(), self._places()
        crosswalks = defaultdict(list)
        for crosswalk, area in zip(scenario.crossings, self.partition.crosswalk_areas, strict=True):
            # One that no route passes may belong to any.
            crosswalks[area if area in self._legs else next(iter(self._legs))].append(crosswalk)
        areas = {
            number: self._area(
                self._names[number],
                replace(scenario, crossings=tuple(crosswalks[number])),
                [replace(leg, speed_limits=limits[leg.id]) for leg in legs.values()],
                places,
            )
            for number, legs in self._legs.items()
        }
        ways = {
            name: self._way(
                self._paths[name],
                [Stage(areas[area], areas[area].legs[leg.id], at) for area, leg, at in stages],
            )
            for name, stages in self._stages.items()
        }
        if len(areas) == 1 and all(len(way.stages) == 1 for way in ways.values()):
            return self._single_junction(next(iter(areas.values())), ways)
        for route in self._graph.routes:
            if route.zone_start is not None:
                key = f"{scenario.name}: layout.routes.{route.id}.zone_start"
                raise InputError(
                    f"{scenario.zone_start_place or key}: this is for a single "
                    "junction. Where there are more, each is its own control zone; delete the key."
                )
        return District(scenario, areas.values(), ways)

    def _area(self, name: str, scenario: Scenario, legs: list[Leg], places: dict[int, int]) -> Area:
        own_places = {leg.lane: places[leg.lane] for leg in legs if leg.lane in places}
        near, by_id = nearness(self._graph.largest, scenario), {leg.id: leg for leg in legs}
        zones = ((route.zone_start, route.zone_end) for route in self._graph.routes)
        stated = [mark for zone in zones for mark in zone if mark is not None]

        def marks(path: Path) -> list[float]:
            leg = by_id[path.id]
            lane = -1 if leg.lane is None else leg.lane
            return [leg.line, leg.boundary, lane, own_places.get(lane, 0), near, *stated]

        own = replace(scenario, paths=tuple(legs))
        fingerprint = fingerprint_of(own, marks)
        return DrawnLines(name, own, legs, fingerprint, self._graph.largest, own_places)

    def _way(self, path: Path, stages: list[Stage]) -> Way:
        ahead = tuple(section for section in self._sections[path.id] if section.begin >= 0)
        road = replace(_laps(path) if self._circulates else path, speed_limits=ahead)
        period = sum(stage.offset >= path.length for stage in stages) if self._circulates else 0
        return Way(path, road, stages, period)

    def _single_junction(self, marked: Area, ways: Mapping[str, Way]) -> District:
        """Nobody is handed over, so no lane needs marking: the routes are a layout of paths."""
        laps, legs = {}, dict[str, Leg]()
        for route in self._graph.routes:
            lap, road, ((_, leg, _),), _ = ways[route.id]
            start = self._zone_start(leg) if route.zone_start is None else route.zone_start
            whole = whole_leg(leg.id, replace(lap, zone_start=start), road)
            if route.zone_start is None and start < leg.zone_end < whole.zone_end:
                whole = replace(whole, zone_end=leg.zone_end)  # Or one cubic keeps a bend's speed.
            legs.setdefault(leg.id, whole)
            laps[route.id] = replace(lap, zone_start=legs[leg.id].zone_start), road, leg.id
        legs, largest = with_shared_lanes(legs, self.scenario), self._graph.largest
        area = FittedLines(
            marked.name, marked.scenario, legs.values(), marked.fingerprint, largest, {}
        )
        ways = {
            name: Way(lap, road, [Stage(area, legs[leg], 0.0)])
            for name, (lap, road, leg) in laps.items()
        }
        return District(self.scenario, [area], ways)

    def _zone_start(self, leg: Leg) -> float:
        """Return where the zone of a single junction begins, with room to reach v_min before it."""
        limits = self.scenario.limits
        start = leg.line - self._graph.largest.length
        return min(max(start, limits.v_min**2 / limits.u_max), leg.length / 2 + max(start, 0) / 2)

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
                cuts, [*(following.at for following in cuts[1:]), cuts[0].at + length], strict=True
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
                boundary=boundary - begin,
                is_entered=is_entered,
                lane=cut.lane,
                line=cut.line - begin,
                clear_from=boundary - begin,
            )
            ends = self.partition.junction_ends
            passed = zip(lanes, offsets[first:], strict=False)
            clear = max((at + ends[lane] for lane, at in passed if lane in ends), default=end)
            legs[key] = self._with_zone(legs[key], clear - begin)
        return legs[key]

    def _with_zone(self, leg: Leg, clear: float) -> Leg:
        """The zone is the junction, less the room to reach v_min and to stop on the next lane."""
        limits, length = comfort_limits(self.scenario), self.scenario.vehicle.length
        start = leg.line + max(run_up(limits.v_min, limits, 0.5) - length, 0.0)
        end = leg.boundary - room_to_stop(limits) if leg.boundary < math.inf else clear
        end = min(end, leg.length)
        return replace(leg, zone_start=start, zone_end=end) if 0 < start < end else leg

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
        return tuple(
            _moved(section, count * length) for count in range(-2, _LAPS) for section in lap
        )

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
        waiting = self.partition.waiting_lanes
        turns = {
            pair
            for stages in self._stages.values()
            for pair in pairwise(leg.lane for _, leg, _ in stages if leg.lane is not None)
        }
        if not turns:
            return {}
        groups = groups_of(range(len(waiting)), turns, "strong")
        on_a_cycle = {lane for lane, later in turns if groups[lane] == groups[later]}
        return {index: self.partition.places_on(waiting[index]) for index in sorted(on_a_cycle)}


def _laps(path: Path) -> Path:
    limits = (
        _moved(section, count * path.length)
        for count in range(_LAPS)
        for section in path.speed_limits
    )
    return Path(path.id, (path.points[0], *path.points[1:] * _LAPS), speed_limits=tuple(limits))


def _moved(section: SpeedLimit, metres: float) -> SpeedLimit:
    return SpeedLimit(section.begin + metres, section.end + metres, section.speed)
