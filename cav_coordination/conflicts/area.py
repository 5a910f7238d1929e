"""One coordinator's part of the map: a junction, and the lanes on which vehicles wait for it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import shapely

from ..motion.limits import Body, OwnLimits
from ..motion.refusal import Constraint
from ..road.free_flow import FreeFlow
from ..road.path import Path, Point
from ..road.speed_limits import coarsen
from ..scenario.scenario import Scenario
from .ground import reach_of
from .intersection import Intersection
from .reservation import Reservation
from .rules import Rule

_CACHED_LINES = 4096
_SAME_WAY = 0.5  # the cosine between two headings


@dataclass(frozen=True)
class Leg(Path):
    """A trip's way through one area. It runs on into the next for as far as a body reaches back.

    Positions below 0 are on the way to the area, and `speed_limits` include the bends. A *marked*
    leg has one line for all vehicles. On any other, each body waits where it is in nobody's way.
    """

    zone_end: float = 0.0
    beyond: tuple[Point, ...] = ()  # where the road leads after the leg's end
    boundary: float = math.inf  # from here on, the road is the next leg's
    is_entered: bool = False  # from another leg, and not from off the map
    is_marked: bool = False
    lane: int | None = None  # the waiting lane on which it begins, if places on that are given out
    line: float = -math.inf  # a vehicle that waits on a marked lane keeps its front before this

    @property
    def zone(self) -> tuple[float, float] | None:
        """The control zone, in which v_min binds."""
        return (self.zone_start, self.zone_end) if self.zone_start < self.zone_end else None


@dataclass(frozen=True)
class _Outline(Path):
    """A leg with the road beyond it, on which the front of a body may be, but not the rear."""

    last: float = 0.0

    @cached_property
    def length(self) -> float:
        return self.last


class Area(Intersection):
    """Its paths are its legs. `places` says how many may wait on each lane that lies on a cycle.

    `largest` is the body for which its lanes are marked.
    """

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        legs: Iterable[Leg],
        fingerprint: str,
        largest: Body,
        places: Mapping[int, int],
        exact_bodies: bool = False,
    ) -> None:
        self.name, self.fingerprint, self.places = name, fingerprint, places
        self._largest, self._near = largest, nearness(largest, scenario)
        self.legs = {leg.id: leg for leg in legs}
        self.stop_line = lru_cache(_CACHED_LINES)(self._stop_line)
        self.meets_people = lru_cache(_CACHED_LINES)(self._meets_people)
        legs = tuple(self.legs.values())
        super().__init__(replace(scenario, paths=legs), exact_bodies=exact_bodies)

    @cached_property
    def with_exact_bodies(self) -> "Area":
        """Each size of body has its own geometry there, which a single plan can afford."""
        legs = self.legs.values()
        return Area(self.name, self.scenario, legs, self.fingerprint, self._largest, {}, True)

    def prepare(self) -> None:
        """Compute the usual vehicle's geometry now, so that no first plan is held up."""
        for path in self.paths:
            super().junction(path, self.scenario.vehicle)
        _ = self.points

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the first and last positions at which this body is in another lane's way."""
        leg = self.legs[path]
        if not leg.is_marked:
            return super().junction(path, body, others)
        end = leg.zone_end if leg.zone and leg.boundary == math.inf else self.boundary(path)
        return min(max(self.stop_line(path, body), 0.0), end), end

    def boundary(self, path: str) -> float:
        """Return where a leg ends, or hands its vehicles on to another."""
        return min(self.legs[path].boundary, self.legs[path].length)

    def _stop_line(self, path: str, body: Body) -> float:
        """Return the last position at which this body waits; -inf if it begins in the junction.

        For people it drives right up to a crosswalk, if it meets only lane changes on the way.
        """
        leg, usual = self.legs[path], self.scenario.vehicle
        if leg.is_marked:  # Even the smallest body stays well short of the next area.
            return min(leg.line - body.length, (leg.line - self._largest.length + leg.boundary) / 2)
        begin = self.junction(path, body)[0]
        rules = (rule for key in self.crosswalks for rule in self.rules(path, body, key, usual))
        kerb = min((rule.begin for rule in rules), default=begin)
        passed = (
            (rule.begin, other, rule.other_begin)
            for other in (self.paths if kerb > begin else ())
            for rule in self.rules(path, body, other, usual)
            if rule.begin < kerb
        )
        for here, other, there in passed:
            turn = leg.pose(here, body.length)[2] - self.paths[other].pose(there, usual.length)[2]
            if math.cos(turn) < _SAME_WAY:
                return begin
        return kerb

    def waiting_span(
        self, path: str, body: Body, others: Iterable[Reservation]
    ) -> tuple[float, float]:
        """Return the stretch on which this body is in the way of no other lane, nor of these."""
        leg = self.legs[path]
        begin = 0.0 if leg.is_entered else -math.inf
        if leg.is_marked:
            return begin, self.stop_line(path, body)
        return begin, self.junction(path, body, others)[0] - 3 * self.tolerance

    def is_on_a_waiting_lane(self, wanted: Reservation) -> bool:
        """Return whether a plan ends on a marked lane, or on the next leg.

        No ring of waits can close there by this area's doing.
        """
        leg, end = self.legs[wanted.path], wanted.trajectory.end_position
        is_short = leg.is_marked and end <= self.stop_line(leg.id, wanted.body) + self.tolerance
        return is_short or end >= leg.boundary

    def takes_a_turn(self, path: str, body: Body, begin: float, end: float) -> bool:
        """Return whether a plan over this span must wait while another vehicle has precedence.

        None on a marked lane does, or two areas could hold back each other's first vehicle.
        """
        leg = self.legs[path]
        return not leg.is_marked or (
            begin < leg.boundary and end > self.stop_line(path, body) + self.tolerance
        )

    def parks_in_the_way(self, wanted: Reservation, others: Iterable[Reservation]) -> bool:
        """Only a vehicle that is stranded in the zone, or waits for people, may rest inside it."""
        leg, trajectory, slack = self.legs[wanted.path], wanted.trajectory, self.tolerance
        rest, line = trajectory.end_position, self.stop_line(leg.id, wanted.body)
        if not trajectory.rests or self.is_on_a_waiting_lane(wanted):
            return False
        if leg.is_marked:
            return trajectory.start_position <= max(line + slack, 0.0)
        waits_for_people = rest <= line and self.meets_people(leg.id, wanted.body)
        if waits_for_people or not leg.zone_start + slack < rest < self.boundary(leg.id) - slack:
            return False
        junction, _ = self.junction(leg.id, wanted.body, others)
        return trajectory.start_position <= min(leg.zone_start, junction)

    def lead_in(self, path: str) -> float:
        """Return from how far before its start a vehicle may book this leg."""
        is_entered = self.legs[path].is_entered
        return self.scenario.limits.v_max * self.longest_grant if is_entered else 0.0

    def _meets_people(self, path: str, body: Body) -> bool:
        """Return whether this body drives over a crosswalk."""
        return any(self.rules(path, body, key, body) for key in self.crosswalks)

    def has_road_near(self, ground: shapely.Geometry) -> bool:
        """Return whether some vehicle here might touch this piece of ground."""
        return bool(self._centre_lines.distance(ground) <= reach_of(self._largest, self.leeway))

    @cached_property
    def _centre_lines(self) -> shapely.MultiLineString:
        return shapely.MultiLineString([route.vertices for route in self.routes.values()])

    def _route(self, path: Path) -> Path:
        points = (*path.points, *self.legs[path.id].beyond)
        return _Outline(path.id, points, heights=path.heights, last=path.length)

    def _headways_from(self, path: str) -> float:
        """Those who share a marked lane were in a junction together just before."""
        return 0.0 if self.legs[path].is_marked else self.legs[path].zone_start

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        leg, limits = self.legs[path], self.scenario.limits.for_vehicle(own)
        return FreeFlow(leg.length, coarsen(leg.speed_limits, self.scenario.vehicle.length), limits)

    def _leads_onto(self, name: str, position: float, onward: str) -> bool:
        """Nothing merges where a leg is entered, except a route that begins there too."""
        is_at_the_boundary = position >= self.legs[name].boundary - self._near
        return self.legs[onward].is_entered and is_at_the_boundary

    def _rules(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        """The bounds on where bodies touch are generous, but on a marked lane they never do."""
        rules = []
        for rule in super()._rules(path, body, other, other_body):
            if rule.constraint is not Constraint.BODY or not self.legs[path].is_marked:
                rules.append(rule)
                continue
            begin, end = self._in_junction(rule, path, body, other)
            first, last = self._in_junction(rule.mirror, other, other_body, path)
            if begin <= end and first <= last:
                rules.append(replace(rule, begin=begin, end=end, other_begin=first, other_end=last))
        return tuple(rules)

    def _in_junction(self, rule: Rule, path: str, body: Body, other: str) -> tuple[float, float]:
        """Return a rule's span, less the waiting lanes at each end that the other does not use."""
        leg, slack = self.legs[path], 2 * self.tolerance
        begin, end = self.stop_line(path, body) + slack, leg.boundary
        for first, last, offset, _ in self._meetings(path, other):
            # One that appears just beyond the line, or leaves just before the boundary, is as near.
            appears = first - offset < self._near / 100
            vanishes = last - offset > self.legs[other].length - self._near / 100
            if first <= leg.line + appears * self._near:
                begin = -math.inf
            if last >= leg.boundary - vanishes * self._near:
                end = math.inf
        return max(begin, rule.begin), min(end, rule.end)

    def _spans_over(self, path: str, body: Body, crosswalk: str) -> list[tuple[float, float]]:
        """A crosswalk is clear of every marked lane."""
        spans, leg = super()._spans_over(path, body, crosswalk), self.legs[path]
        if not leg.is_marked:
            return spans
        first, last = self.stop_line(path, body) + 2 * self.tolerance, leg.boundary
        return [(max(a, first), min(b, last)) for a, b in spans if a <= last and b >= first]


def nearness(largest: Body, scenario: Scenario) -> float:
    """Return the distance along a road within which two vehicles may touch."""
    return sum(largest) + 4 * scenario.margins.tracking
