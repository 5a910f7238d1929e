"""A scenario's geometry, turned into rules between any two vehicles."""

import hashlib
import math
from collections.abc import Iterable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import shapely

from ..errors import InputError
from ..motion.limits import USUAL_LIMITS, Body, OwnLimits, SpeedLimit
from ..motion.refusal import Constraint
from ..motion.time_grid import TIME_TOLERANCE, snap
from ..road.free_flow import FreeFlow
from ..road.lanes import entry_lanes
from ..road.levels import headroom, part_of
from ..road.path import Path
from ..road.speed_limits import coarsen, speed_sections
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.timing import timing_of
from .body_classes import class_footprint, exact_footprint
from .crossings import Meeting, meetings
from .ground import is_ground, reach_of, spans_on
from .hulls import spans_over
from .overlap import Footprint, Patch, overlaps
from .reservation import CROSSWALK_SPAN, Reservation
from .rules import Rule

_CACHED_PAIRS, _CACHED_TYPES = 50_000, 4096
_SAME_WAY = 0.5  # the cosine between two headings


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

    name = ""  # Only the areas of a network need one.

    def __init__(self, scenario: Scenario, *, exact_bodies: bool = False) -> None:
        self.scenario = scenario
        self.paths = {path.id: path for path in scenario.paths}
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
        self.stop_line = lru_cache(_CACHED_PAIRS)(self._stop_line)
        self._crossed = lru_cache(_CACHED_PAIRS)(self._find_crossed)
        self._body_rules = lru_cache(_CACHED_PAIRS)(self._find_body_rules)
        self._meetings = lru_cache(None)(self._find_meetings)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that the coordinator and a vehicle must agree on."""
        scenario = self.scenario
        digest = hashlib.sha256()
        for path in sorted(scenario.paths, key=lambda path: path.id):
            digest.update(f"{path.id}\0{path.next}\0".encode())
            numbers = [*self._marks(path), *np.ravel(path.points), *np.ravel(path.speed_limits)]
            numbers += list(np.ravel(path.heights))
            digest.update((np.array(numbers, dtype="<f8") + 0.0).tobytes())
        for key, crosswalk in sorted(self.crosswalks.items()):
            numbers = [
                crosswalk.width,
                *np.ravel(crosswalk.points),
                *np.ravel(crosswalk.line.heights),
            ]
            digest.update(key.encode() + (np.array(numbers, dtype="<f8") + 0.0).tobytes())
        rules = {**vars(scenario.limits), **vars(scenario.headway)}
        margins = scenario.margins.tracking, scenario.margins.clock
        numbers = [*(value or 0.0 for value in rules.values()), *margins, *scenario.vehicle]
        # Left out where they are not set, so that older journals keep their fingerprint.
        numbers += filter(None, (scenario.margins.across, self.leeway.sight))
        digest.update(np.array(numbers, dtype="<f8").tobytes())
        return digest.hexdigest()[:16]

    def _marks(self, path: Path) -> list[float]:
        """Return what is marked out on a path, beside its shape and its speed limits."""
        return [path.zone_start]

    @cached_property
    def points(self) -> dict[str, tuple[ConflictPoint, ...]]:
        """Each path's conflict points, in order."""
        return {
            name: tuple(
                sorted(point for other in self.paths for point in self._points(name, other))
            )
            for name in self.paths
        }

    def prepare(self) -> None:
        """Compute the usual vehicle's geometry now, so that no first plan is held up."""
        for path in self.paths:
            self.junction(path, self.scenario.vehicle)
        _ = self.points

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the first and last positions at which this body is in another lane's way.

        That is the way of the usual vehicle on any path, and of `others` on theirs. Only a
        route through a network has several junctions, of which `beyond` chooses one.
        """
        begin, end = self._junction(path, body)
        for other in {(it.path, it.body) for it in others if not is_ground(it.path)}:
            first, last = self._crossed(path, body, *other)
            begin, end = min(begin, first), max(end, last)
        length = self.paths[path].length
        return (begin, min(end, length)) if begin < length else (length, length)

    def waiting_spans(
        self, path: str, body: Body, others: Iterable[Reservation]
    ) -> list[tuple[float, float]]:
        """Return the stretches, in order, on which this body is in no other lane's way."""
        approach = -math.inf, self.junction(path, body, others)[0] - 3 * self.tolerance
        return [approach, *[(self.paths[path].length, math.inf)] * bool(self.paths[path].next)]

    def _stop_line(self, path: str, body: Body) -> float:
        """Return the last position at which this body waits. That is short of the junction.

        For people it drives right up to a crosswalk, if it meets only lane changes on the way.
        """
        begin, usual = self.junction(path, body)[0], self.scenario.vehicle
        rules = (it for key in self.crosswalks for it in self.rules(path, body, key, usual))
        kerb = min((rule.begin for rule in rules), default=begin)
        passed = (
            (rule.begin, other, rule.other_begin)
            for other in (self.paths if kerb > begin else ())
            for rule in self.rules(path, body, other, usual)
            if rule.begin < kerb
        )
        for here, other, there in passed:
            turn = self.paths[path].pose(here, body.length)[2]
            if math.cos(turn - self.paths[other].pose(there, usual.length)[2]) < _SAME_WAY:
                return begin
        return kerb

    def meets_people(self, path: str, body: Body) -> bool:
        """Return whether this body drives over a crosswalk."""
        return any(self.rules(path, body, key, body) for key in self.crosswalks)

    def has_road_near(self, ground: shapely.Geometry) -> bool:
        """Return whether some vehicle here might touch this piece of ground."""
        largest = self.scenario.network.largest if self.scenario.network else self.scenario.vehicle
        return bool(self._centre_lines.distance(ground) <= reach_of(largest, self.leeway))

    @cached_property
    def _centre_lines(self) -> shapely.MultiLineString:
        return shapely.MultiLineString([route.vertices for route in self.routes.values()])

    def lap(self, path: str) -> Path:
        """Return the path of one trip."""
        return self.paths[path]

    def lead_in(self, path: str) -> float:
        """Return from how far before its start a vehicle may book this path."""
        return 0.0

    def zone(self, path: str) -> tuple[float, float] | None:
        """Return the positions between which v_min binds."""
        return self.paths[path].zone_start, self.paths[path].length

    def parks_in_the_way(self, wanted: Reservation, others: Iterable[Reservation]) -> bool:
        """Only a vehicle that is stranded in the zone, or waits for people, may rest inside it."""
        path, trajectory, slack = self.paths[wanted.path], wanted.trajectory, self.tolerance
        if not path.zone_start + slack < trajectory.end_position < path.length - slack:
            return False
        junction, _ = self.junction(path.id, wanted.body, others)
        is_at_the_line = trajectory.end_position <= self.stop_line(path.id, wanted.body)
        if is_at_the_line and self.meets_people(path.id, wanted.body):
            return False
        return trajectory.start_position <= min(path.zone_start, junction)

    def is_on_a_waiting_lane(self, wanted: Reservation) -> bool:
        """Return whether a plan ends where, by the map's own rules, no ring of waits can close."""
        return False

    def _route(self, path: Path) -> Path:
        """On a circuit, extend the path by the next approach, where its reservations end."""
        if path.next is None or not self.paths[path.next].zone_start:
            return path
        onward = self.paths[path.next]
        passed = onward.vertices[1:][onward.stations[1:] < onward.zone_start]
        last = onward.locate(np.array([onward.zone_start]))
        points = (*path.points, *((x, y) for x, y in np.vstack([passed, last]).tolist()))
        further = [
            SpeedLimit(limit.begin + path.length, limit.end + path.length, limit.speed)
            for limit in onward.speed_limits
        ]
        heights = part_of(path.heights, 0.0, path.length)
        heights += part_of(onward.heights, 0.0, onward.zone_start, path.length)[1:]
        limits = *path.speed_limits, *further
        return Path(path.id, points, path.zone_start, limits, path.next, heights)

    def _crawl_time(self, path: Path) -> float:
        """Return the time over the path at v_min, or below it where the approach allows no more."""
        v_min = self.scenario.limits.v_min
        slower = (part for part in self.free_flow[path.id].sections if part.speed < v_min)
        return path.length / v_min + sum((end - begin) / speed for begin, end, speed in slower)

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        route, body = self.routes[path], self.scenario.vehicle
        limits = self.scenario.limits.for_vehicle(own)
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
        if path <= other:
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

    def _points(self, name: str, other_name: str) -> list[ConflictPoint]:
        path, other = self.paths[name], self.paths[other_name]
        near = self.scenario.vehicle.width
        points = []
        for meeting in self._meetings(name, other_name):
            here, there = meeting.begin, meeting.begin - meeting.offset
            in_zone = here >= path.zone_start or there >= other.zone_start
            handover = (there < near and self._leads_onto(name, here, other_name)) or (
                here < near and self._leads_onto(other_name, there, name)
            )
            if in_zone and not handover and not self._from_start(meeting):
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
        return tuple(Rule(Constraint.BODY, *it, *CROSSWALK_SPAN, self.lateral_lag) for it in spans)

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
            either_zone = min(self.paths[name].zone_start, self.paths[other].zone_start + offset)
            begin = max(meeting.begin, either_zone)
            if meeting.is_stretch and begin <= end:
                spans = begin, end, begin - offset, end - offset, self.rear_end_lag
                entry = self._from_start(meeting)
                # Two lines may part a little on the way, and the headway must hold at both ends.
                offsets = offset + min(drift, 0.0), offset + max(drift, 0.0)
                rules.append(Rule(Constraint.REAR_END, *spans, begin < end, *offsets, entry, entry))
        return rules

    def _find_body_rules(
        self, path: str, shape: Footprint, other: str, other_shape: Footprint
    ) -> tuple[Rule, ...]:
        if (path, shape) > (other, other_shape):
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
            if not (rule.from_start or rule.other_from_start)
            and rule.begin < self.paths[path].length
        ]
        begins, ends = zip((math.inf, -math.inf), *spans, strict=True)
        return min(begins), max(ends)
