"""One coordinator's part of the map: a junction, and the lanes on which vehicles wait for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import shapely

from ..motion.limits import Body, OwnLimits
from ..motion.ramps import GENTLE, braking_distance, run_up
from ..motion.refusal import Constraint
from ..road.free_flow import FreeFlow
from ..road.path import Path, Point
from ..road.speed_limits import coarsen
from ..scenario.comfort import comfort_limits
from ..scenario.scenario import Scenario
from .ground import reach_of
from .humans.matching import View
from .intersection import Intersection
from .reservation import Reservation
from .rules import Rule

_CACHED_LINES = 4096
_STANDING_GAP = 0.2  # body lengths
# A share of the top speed. A longer run-up makes vehicles book too early to be ordered.
_FLYING_START = 0.7


@dataclass(frozen=True)
class Leg(Path):
    """A trip's way through one area. It runs on into the next for as far as a body reaches back.

    Positions below 0 are on the way to the area, and `speed_limits` include the bends.
    """

    zone_end: float = 0.0
    beyond: tuple[Point, ...] = ()  # where the road leads after the leg's end
    boundary: float = math.inf  # from here on, the road is the next leg's
    is_entered: bool = False  # from another leg, and not from off the map
    headways_from: float = 0.0
    lane: int | None = None  # the waiting lane on which it begins, if places on that are given out
    line: float = -math.inf  # no other lane is near a body whose front is before this,
    clear_from: float = math.inf  # or whose rear is beyond this

    __hash__ = Path.__hash__

    @property
    def zone(self) -> tuple[float, float] | None:
        """The control zone, in which v_min binds."""
        return (self.zone_start, self.zone_end) if self.zone_start < self.zone_end else None


@dataclass(frozen=True)
class _Outline(Path):
    """A leg with the road beyond it, on which the front of a body may be, but not the rear."""

    last: float = 0.0

    __hash__ = Path.__hash__

    @cached_property
    def length(self) -> float:
        return self.last


class Area(Intersection, ABC):
    """Its paths are its legs. `places` says how many may wait on each lane that lies on a cycle.

    `largest` is the body that its waiting lanes are laid out for. The compiler places its lines.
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
        self.largest, self._near = largest, nearness(largest, scenario)
        self.gap = _STANDING_GAP * scenario.vehicle.length  # that is left at a standstill
        self.legs = {leg.id: leg for leg in legs}
        self.view: View | None = None  # of its sensors, where there are humans
        self.stop_line = lru_cache(_CACHED_LINES)(self._stop_line)
        self.meets_people = lru_cache(_CACHED_LINES)(self._meets_people)
        legs = tuple(self.legs.values())
        super().__init__(replace(scenario, paths=legs), exact_bodies=exact_bodies)

    @cached_property
    def with_exact_bodies(self) -> "Area":
        """Each size of body has its own geometry there, which a single plan can afford."""
        legs = self.legs.values()
        return type(self)(self.name, self.scenario, legs, self.fingerprint, self.largest, {}, True)

    def prepare(self) -> None:
        """Compute the usual vehicle's geometry now, so that no first plan is held up."""
        for path in self.paths:
            super().junction(path, self.scenario.vehicle)
        _ = self.points

    def boundary(self, path: str) -> float:
        """Return where a leg ends, or hands its vehicles on to another."""
        return min(self.legs[path].boundary, self.legs[path].length)

    @cached_property
    def crossing_legs(self) -> list[str]:
        """All but the legs of routes that begin just beyond the junction."""
        return [path for path, leg in self.legs.items() if leg.boundary > 0]

    @abstractmethod
    def _stop_line(self, path: str, body: Body) -> float:
        """Return the last position at which this body may stand; -inf if there is none."""

    @abstractmethod
    def last_rest(self, path: str, body: Body, own: OwnLimits) -> float:
        """Return the furthest place at which a vehicle plans to wait."""

    def flying_start(self, path: str, body: Body, own: OwnLimits) -> float:
        """Return the run-up to the stop line that a vehicle needs, to keep a time there."""
        free_flow = self.free_flow_of(path, own)
        speed = _FLYING_START * free_flow.top_speed(self.stop_line(path, body))
        return run_up(speed, free_flow.limits, 1.0)

    def first_gentle_stop(self, path: str, own: OwnLimits) -> float:
        """Return where a vehicle can first stop without slowing in the junction before."""
        free_flow = self.free_flow_of(path, own)
        return braking_distance(free_flow.top_speed(0.0), free_flow.limits, GENTLE)

    def clear_to(self, path: str, body: Body) -> float:
        """Return where this body leaves the leg's waiting lane; below 0 if it has none.

        Even the smallest stays well short of the next area.
        """
        leg = self.legs[path]
        return min(leg.line - body.length, (leg.line - self.largest.length + leg.boundary) / 2)

    def waiting_span(
        self, path: str, body: Body, others: Iterable[Reservation]
    ) -> tuple[float, float]:
        """Return the stretch on which this body is in the way of no other lane, nor of these."""
        end = self.junction(path, body, others)[0] - 3 * self.tolerance
        return 0.0 if self.legs[path].is_entered else -math.inf, max(end, self.clear_to(path, body))

    def is_on_a_waiting_lane(self, wanted: Reservation) -> bool:
        """Return whether a plan ends on this leg's waiting lane, or on the next leg.

        No ring of waits can close there by this area's doing.
        """
        leg, end = self.legs[wanted.path], wanted.trajectory.end_position
        return end <= self.clear_to(leg.id, wanted.body) + self.tolerance or end >= leg.boundary

    def takes_a_turn(self, path: str, body: Body, begin: float, end: float) -> bool:
        """Return whether a plan over this span must wait while another vehicle has precedence.

        None on a waiting lane does, or two areas could hold back each other's first vehicle.
        """
        leaves_lane = end > self.clear_to(path, body) + self.tolerance
        return leaves_lane and begin < self.legs[path].clear_from

    def parks_in_the_way(self, wanted: Reservation, others: Iterable[Reservation]) -> bool:
        """Without humans, a vehicle rests in the zone only if stranded, or to wait for people."""
        leg, trajectory, slack = self.legs[wanted.path], wanted.trajectory, self.tolerance
        rest, line = trajectory.end_position, self.stop_line(leg.id, wanted.body)
        if not trajectory.rests or self.is_on_a_waiting_lane(wanted) or self.view is not None:
            return False
        waits_for_people = rest <= line and self.meets_people(leg.id, wanted.body)
        if waits_for_people or not leg.headways_from + slack < rest < self.boundary(leg.id) - slack:
            return False
        junction, _ = self.junction(leg.id, wanted.body, others)
        outside = max(min(leg.headways_from, junction), self.clear_to(leg.id, wanted.body) + slack)
        return trajectory.start_position <= outside

    def lead_in(self, path: str) -> float:
        """Return from how far before its start a vehicle may book this leg."""
        is_entered = self.legs[path].is_entered
        return self.scenario.limits.v_max * self.longest_grant if is_entered else 0.0

    def _meets_people(self, path: str, body: Body) -> bool:
        """Return whether this body drives over a crosswalk."""
        return any(self.rules(path, body, key, body) for key in self.crosswalks)

    def has_road_near(self, ground: shapely.Geometry) -> bool:
        """Return whether some vehicle here might touch this piece of ground."""
        return bool(self._centre_lines.distance(ground) <= reach_of(self.largest, self.leeway))

    @cached_property
    def _centre_lines(self) -> shapely.MultiLineString:
        return shapely.MultiLineString([route.vertices for route in self.routes.values()])

    def _route(self, path: Path) -> Path:
        points = (*path.points, *self.legs[path.id].beyond)
        return _Outline(path.id, points, heights=path.heights, last=path.length)

    def _headways_from(self, path: str) -> float:
        return self.legs[path].headways_from

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        leg, limits = self.legs[path], comfort_limits(self.scenario, own)
        return FreeFlow(leg.length, coarsen(leg.speed_limits, self.scenario.vehicle.length), limits)

    def _leads_onto(self, name: str, position: float, onward: str) -> bool:
        """Nothing merges where a leg is entered, except a route that begins there too."""
        is_at_the_boundary = position >= self.legs[name].boundary - self._near
        return self.legs[onward].is_entered and is_at_the_boundary

    def _rules(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        """The bounds on where bodies touch are generous, but on a waiting lane they never do."""
        rules = []
        for rule in super()._rules(path, body, other, other_body):
            if rule.constraint is not Constraint.BODY:
                rules.append(rule)
                continue
            begin, end = self._in_junction(rule, path, body, other)
            first, last = self._in_junction(rule.mirror, other, other_body, path)
            whole = rule.begin, rule.end, rule.other_begin, rule.other_end
            if (begin, end, first, last) == whole:
                rules.append(rule)
            elif begin <= end and first <= last:
                rules.append(replace(rule, begin=begin, end=end, other_begin=first, other_end=last))
        return tuple(rules)

    def _in_junction(self, rule: Rule, path: str, body: Body, other: str) -> tuple[float, float]:
        """Return a rule's span, less the waiting lanes at each end that the other does not use."""
        leg, slack = self.legs[path], 2 * self.tolerance
        begin, end = self.clear_to(path, body) + slack, leg.clear_from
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
        """A crosswalk is clear of every waiting lane."""
        spans = super()._spans_over(path, body, crosswalk)
        first, last = self.clear_to(path, body) + 2 * self.tolerance, self.legs[path].clear_from
        return [(max(a, first), min(b, last)) for a, b in spans if a <= last and b >= first]


def nearness(largest: Body, scenario: Scenario) -> float:
    """Return the distance along a road within which two vehicles may touch."""
    return sum(largest) + 4 * scenario.margins.tracking
