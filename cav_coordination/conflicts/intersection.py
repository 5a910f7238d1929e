"""The geometry of a set of paths, turned into rules between any two vehicles."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..motion.limits import USUAL_LIMITS, Body, OwnLimits
from ..motion.refusal import Constraint
from ..motion.time_grid import TIME_TOLERANCE, snap
from ..road.free_flow import FreeFlow
from ..road.lanes import entry_lanes
from ..road.levels import headroom
from ..road.path import Path
from ..road.speed_limits import coarsen, speed_sections
from ..scenario.comfort import comfort_limits
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.timing import timing_of
from .body_classes import class_footprint, exact_footprint
from .crossings import Meeting, meetings
from .fingerprint import fingerprint_of
from .ground import is_ground, spans_on
from .hulls import spans_over
from .overlap import Footprint, Patch, overlaps
from .reservation import CROSSWALK_SPAN, Reservation
from .rules import Rule

_CACHED_PAIRS, _CACHED_TYPES = 50_000, 4096


class ConflictPoint(NamedTuple):
    """Where the lateral headway applies. `kind` is "crossing" or "merge"."""

    position: float
    other: str
    other_position: float
    x: float
    y: float
    kind: str


class Intersection:
    """Everything about a scenario that does not change while it runs.

    With `exact_bodies`, each size of body has its own geometry, which is slow for many sizes.
    """

    def __init__(self, scenario: Scenario, *, exact_bodies: bool = False) -> None:
        self.scenario = scenario
        self.paths = {path.id: path for path in scenario.paths}
        self._numbers = {name: number for number, name in enumerate(self.paths)}
        self.crosswalks = {crosswalk.key: crosswalk for crosswalk in scenario.crossings}
        self.lanes = entry_lanes(scenario.paths)
        self.timing = timing_of(scenario)
        self.tolerance = scenario.limits.v_max * TIME_TOLERANCE
        self.clock_margins = snap(2 * scenario.margins.clock)
        self.lateral_lag = snap(scenario.headway.lateral) + self.clock_margins
        self.rear_end_lag = snap(scenario.headway.rear_end) + self.clock_margins
        self.memory = max(self.lateral_lag, self.rear_end_lag) + self.timing.reaction
        footprint = (
            exact_footprint if exact_bodies else partial(class_footprint, usual=scenario.vehicle)
        )
        self.leeway = leeway_of(scenario)
        self._footprint = partial(footprint, leeway=self.leeway)
        self.routes = {path.id: self._route(path) for path in scenario.paths}
        self.free_flow_of = lru_cache(_CACHED_TYPES)(self._free_flow)
        self.free_flow = {name: self.free_flow_of(name, USUAL_LIMITS) for name in self.paths}
        limits, crawl = scenario.limits, max(map(self._crawl_time, scenario.paths))
        self.longest_grant = snap(2 * crawl + 20 * limits.v_max / limits.u_max)
        self.rules = lru_cache(_CACHED_PAIRS)(self._rules_with)
        self._junction = lru_cache(_CACHED_PAIRS)(self._find_junction)
        self._crossed = lru_cache(_CACHED_PAIRS)(self._find_crossed)
        self._body_rules = lru_cache(_CACHED_PAIRS)(self._find_body_rules)
        self._meetings = lru_cache(None)(self._find_meetings)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that the coordinator and a vehicle must agree on."""
        return fingerprint_of(self.scenario)

    @cached_property
    def points(self) -> dict[str, tuple[ConflictPoint, ...]]:
        """Each path's conflict points, in order."""
        return {
            name: tuple(
                sorted(point for other in self.paths for point in self._points(name, other))
            )
            for name in self.paths
        }

    @cached_property
    def crossings_at(self) -> dict[str, dict[float, list[tuple[str, float]]]]:
        """By path and position, the other paths at a conflict point, with their positions."""
        found: dict[str, dict[float, list[tuple[str, float]]]] = {name: {} for name in self.points}
        for name, points in self.points.items():
            for here, other, there, *_ in points:
                found[name].setdefault(here, []).append((other, there))
        return found

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the first and last positions at which this body is in another lane's way.

        That is the way of the usual vehicle on any path, and of `others` on theirs. Only a
        course has several junctions, of which `beyond` chooses one.
        """
        begin, end = self._junction(path, body)
        for other in {(held.path, held.body) for held in others if not is_ground(held.path)}:
            first, last = self._crossed(path, body, *other)
            begin, end = min(begin, first), max(end, last)
        length = self.boundary(path)
        return (begin, min(end, length)) if begin < length else (length, length)

    def boundary(self, path: str) -> float:
        """Return where a path ends, or hands its vehicles on to another."""
        return self.paths[path].length

    def _route(self, path: Path) -> Path:
        """Return the line on which the bodies of a path's vehicles lie."""
        return path

    def _headways_from(self, path: str) -> float:
        return self.paths[path].zone_start

    def _crawl_time(self, path: Path) -> float:
        """Return the time over the path at v_min, or below it where the approach allows no more."""
        v_min = self.scenario.limits.v_min
        slower = (part for part in self.free_flow[path.id].sections if part.speed < v_min)
        return path.length / v_min + sum((end - begin) / speed for begin, end, speed in slower)

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        route, body = self.routes[path], self.scenario.vehicle
        limits = comfort_limits(self.scenario, own)
        sections = coarsen(speed_sections(route, limits, body), body.length)
        for section in sections:
            in_zone = section.end > route.zone_start and section.begin < self.paths[route.id].length
            if in_zone and section.speed <= limits.v_min:
                raise InputError(
                    f"{self.scenario.name}: path {route.id!r} allows only {section.speed:.3g} m/s "
                    f"at s = {section.begin:.4g} m, and limits.v_min is {limits.v_min:g}. Lower "
                    "limits.v_min, raise limits.lateral_acceleration, or widen the curve."
                )
        return FreeFlow(route.length, sections, limits)

    def _find_meetings(self, path: str, other: str) -> list[Meeting]:
        if self._numbers[path] <= self._numbers[other]:
            return meetings(self.paths[path], self.paths[other], self.scenario.vehicle.width)
        return [
            Meeting(begin - offset, end - offset, -offset, -drift)
            for begin, end, offset, drift in self._meetings(other, path)
        ]

    def _from_start(self, meeting: Meeting) -> bool:
        near = self.scenario.vehicle.width
        return meeting.is_stretch and meeting.begin < near and abs(meeting.offset) < near

    def _leads_onto(self, name: str, position: float, onward: str) -> bool:
        """Return whether the start of `onward`, which a path meets here, only carries it on."""
        path = self.paths[name]
        return path.next == onward and position > path.length - self.scenario.vehicle.width

    def _carries_on(self, name: str, other: str, meeting: Meeting) -> tuple[bool, bool]:
        """Return whether a meeting is just the start of the one path, and of the other."""
        if self._from_start(meeting):
            return True, True
        near, here, there = (
            self.scenario.vehicle.width,
            meeting.begin,
            meeting.begin - meeting.offset,
        )
        return (
            here < near and self._leads_onto(other, there, name),
            there < near and self._leads_onto(name, here, other),
        )

    def _points(self, name: str, other_name: str) -> list[ConflictPoint]:
        path, points = self.paths[name], []
        for meeting in self._meetings(name, other_name):
            here, there = meeting.begin, meeting.begin - meeting.offset
            in_zone = here >= self._headways_from(name) or there >= self._headways_from(other_name)
            if in_zone and not any(self._carries_on(name, other_name, meeting)):
                x, y = path.locate(np.array([here]))[0].tolist()
                kind = "merge" if meeting.is_stretch else "crossing"
                points.append(ConflictPoint(here, other_name, there, x, y, kind))
        return points

    def _rules_with(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        if is_ground(other):
            spans = spans_on(self.routes[path], body, self.leeway, other)
            return tuple(self._ground_rule(*span) for span in spans)
        if other not in self.crosswalks:
            return self._rules(path, body, other, other_body)
        spans = self._spans_over(path, body, other)
        return tuple(
            Rule(Constraint.BODY, *span, *CROSSWALK_SPAN, self.lateral_lag) for span in spans
        )

    def _ground_rule(self, begin: float, end: float) -> Rule:
        """One that touches the ground with nothing but the margin behind it may drive on."""
        passed = max(end - self.leeway.along, begin) + sum(CROSSWALK_SPAN) / 2
        return Rule(Constraint.BODY, begin, end, *CROSSWALK_SPAN, self.clock_margins, passed=passed)

    def _spans_over(self, path: str, body: Body, crosswalk: str) -> list[tuple[float, float]]:
        _, length, width, leeway = self._footprint(body)
        marked, usual = self.crosswalks[crosswalk], self.scenario.vehicle
        return spans_over(self.routes[path], Body(length, width), leeway, marked, usual)

    def _rules(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        shapes = self._footprint(body), self._footprint(other_body)
        return self._body_rules(path, shapes[0], other, shapes[1]) + self._headways[path, other]

    @cached_property
    def _headways(self) -> dict[tuple[str, str], tuple[Rule, ...]]:
        return {
            (name, other): (*self._lateral_rules(name, other), *self._rear_end_rules(name, other))
            for name in self.paths
            for other in self.paths
        }

    def _lateral_rules(self, name: str, other: str) -> list[Rule]:
        return [
            Rule(Constraint.LATERAL, here, here, there, there, self.lateral_lag)
            for here, crossed, there, *_ in self.points[name]
            if crossed == other
        ]

    def _rear_end_rules(self, name: str, other: str) -> list[Rule]:
        rules = []
        for meeting in self._meetings(name, other):
            _, end, offset, drift = meeting
            either_zone = min(self._headways_from(name), self._headways_from(other) + offset)
            begin = max(meeting.begin, either_zone)
            if meeting.is_stretch and begin <= end:
                spans = begin, end, begin - offset, end - offset, self.rear_end_lag
                entries = self._carries_on(name, other, meeting)
                # Two lines may part a little on the way, and the headway must hold at both ends.
                offsets = offset + min(drift, 0.0), offset + max(drift, 0.0)
                rules.append(Rule(Constraint.REAR_END, *spans, begin < end, *offsets, *entries))
        return rules

    def _find_body_rules(
        self, path: str, shape: Footprint, other: str, other_shape: Footprint
    ) -> tuple[Rule, ...]:
        if (self._numbers[path], shape) > (self._numbers[other], other_shape):
            return tuple(rule.mirror for rule in self._body_rules(other, other_shape, path, shape))
        room = headroom(self.scenario.vehicle.width)
        patches = overlaps(self.routes[path], shape, self.routes[other], other_shape, room)
        return tuple(self._body_rule(patch, self._meetings(path, other)) for patch in patches)

    def _body_rule(self, patch: Patch, meetings: list[Meeting]) -> Rule:
        begin, end, other_begin, other_end, behind, ahead, passed = patch
        long = min(end - begin, other_end - other_begin) > ahead - behind
        shared = long or any(
            meeting.is_stretch
            and begin <= (meeting.begin + meeting.end) / 2 <= end
            and behind <= meeting.offset <= ahead
            for meeting in meetings
        )
        spans = begin, end, other_begin, other_end, self.clock_margins
        entries = shared and begin == 0, shared and other_begin == 0
        return Rule(Constraint.BODY, *spans, shared, behind, ahead, *entries, passed)

    def _find_junction(self, path: str, body: Body) -> tuple[float, float]:
        others = *self.paths, *self.crosswalks
        spans = [self._crossed(path, body, other, self.scenario.vehicle) for other in others]
        return min(begin for begin, _ in spans), max(end for _, end in spans)

    def _find_crossed(
        self, path: str, body: Body, other: str, other_body: Body
    ) -> tuple[float, float]:
        """Return the span in which the other crosses or merges; (inf, -inf) if it does not."""
        spans = [
            (
                rule.begin,
                max(rule.other_begin + rule.ahead, rule.begin) if rule.shared else rule.end,
            )
            for rule in self.rules(path, body, other, other_body)
            if not (rule.from_start or rule.other_from_start) and rule.begin < self.boundary(path)
        ]
        begins, ends = zip((math.inf, -math.inf), *spans, strict=True)
        return min(begins), max(ends)
