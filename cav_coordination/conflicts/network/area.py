"""One coordinator's part of a network: a junction, and the waiting lanes that lead into it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from ...motion.limits import Body, OwnLimits
from ...motion.refusal import Constraint
from ...road.free_flow import FreeFlow
from ...road.path import Path, Point
from ...scenario.scenario import Scenario
from ..intersection import Intersection
from ..reservation import Reservation
from ..rules import Rule

_CACHED_LINES = 4096


@dataclass(frozen=True)
class Leg(Path):
    """A route's way through one area. It runs on into the next for as far as a body reaches back.

    Positions below 0 are on the way to the area.
    """

    beyond: tuple[Point, ...] = ()  # where the road leads after the leg's end
    lane: int | None = None  # the waiting lane on which it begins
    line: float = -math.inf  # a vehicle that waits there keeps its front before this
    boundary: float = math.inf  # from here on, the road is the next area's
    is_entered: bool = False  # from another area, and not from off the map


@dataclass(frozen=True)
class _Outline(Path):
    """A leg with the road beyond it, on which the front of a body may be, but not the rear."""

    last: float = 0.0

    @cached_property
    def length(self) -> float:
        return self.last


class Area(Intersection):
    """Headways bind on all of it, and v_min nowhere. In its place, no plan may rest in a junction.

    `places` says how many vehicles may wait on each of its lanes that lies on a cycle.
    """

    def __init__(
        self, name: str, scenario: Scenario, legs: Iterable[Leg], places: dict[int, int]
    ) -> None:
        self.name, self.places = name, places
        assert scenario.network is not None
        self._longest = scenario.network.largest.length
        self._near = sum(scenario.network.largest) + 4 * scenario.margins.tracking
        self.legs = {leg.id: leg for leg in legs}
        self.line = lru_cache(_CACHED_LINES)(self._line)
        super().__init__(replace(scenario, paths=tuple(self.legs.values())))

    def _marks(self, path: Path) -> list[float]:
        leg = self.legs[path.id]
        lane = -1 if leg.lane is None else leg.lane
        return [leg.line, leg.boundary, lane, self.places.get(lane, 0), self._near]

    def _route(self, path: Path) -> Path:
        points = (*path.points, *self.legs[path.id].beyond)
        return _Outline(path.id, points, heights=path.heights, last=path.length)

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        """A leg states its bends, and allows whatever any route over it does."""
        leg = self.legs[path]
        return FreeFlow(leg.length, leg.speed_limits, self.scenario.limits.for_vehicle(own))

    def _rules(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        """The bounds on where bodies touch are generous, but on a waiting lane they never do."""
        rules = []
        for rule in super()._rules(path, body, other, other_body):
            begin, end = self._in_junction(rule, path, body, other)
            first, last = self._in_junction(rule.mirror, other, other_body, path)
            if rule.constraint is not Constraint.BODY:
                rules.append(rule)
            elif begin <= end and first <= last:
                rules.append(replace(rule, begin=begin, end=end, other_begin=first, other_end=last))
        return tuple(rules)

    def _spans_over(self, path: str, body: Body, crosswalk: str) -> list[tuple[float, float]]:
        """The partition has shown that a crosswalk is clear of every waiting lane."""
        first, last = self.line(path, body) + 2 * self.tolerance, self.legs[path].boundary
        spans = super()._spans_over(path, body, crosswalk)
        return [(max(a, first), min(b, last)) for a, b in spans if a <= last and b >= first]

    def waiting_spans(
        self, path: str, body: Body, others: Iterable[Reservation]
    ) -> list[tuple[float, float]]:
        """Return the leg's waiting lane."""
        return [(0.0 if self.legs[path].is_entered else -math.inf, self.line(path, body))]

    def _stop_line(self, path: str, body: Body) -> float:
        """Return the position beyond which this body is in the junction."""
        return self.line(path, body)

    def _leads_onto(self, name: str, position: float, onward: str) -> bool:
        """Nothing merges where a waiting lane begins, except a route that begins there too."""
        return self.legs[onward].is_entered and position >= self.legs[name].boundary - self._near

    def _in_junction(self, rule: Rule, path: str, body: Body, other: str) -> tuple[float, float]:
        """Return a rule's span, less the waiting lanes at each end that the other does not use."""
        leg, slack = self.legs[path], 2 * self.tolerance
        begin, end = self.line(path, body) + slack, leg.boundary
        for first, last, offset, _ in self._meetings(path, other):
            # One that appears just beyond the line, or leaves just before the boundary, is as near.
            appears = first - offset < self._near / 100
            vanishes = last - offset > self.legs[other].length - self._near / 100
            if first <= leg.line + appears * self._near:
                begin = -math.inf
            if last >= leg.boundary - vanishes * self._near:
                end = math.inf
        return max(begin, rule.begin), min(end, rule.end)

    def _line(self, path: str, body: Body) -> float:
        """Return the furthest position at which this body may wait, well short of the next area."""
        leg = self.legs[path]
        return min(leg.line - body.length, (leg.line - self._longest + leg.boundary) / 2)

    def lead_in(self, path: str) -> float:
        """Return from how far before its start a vehicle may book this path."""
        is_entered = self.legs[path].is_entered
        return self.scenario.limits.v_max * self.longest_grant if is_entered else 0.0

    def zone(self, path: str) -> None:
        """Return where v_min binds."""

    def is_on_a_waiting_lane(self, wanted: Reservation) -> bool:
        """Return whether a plan ends short of the junction, or beyond it."""
        line = self.line(wanted.path, wanted.body) + self.tolerance
        return not line < wanted.trajectory.end_position < self.legs[wanted.path].boundary

    def parks_in_the_way(self, wanted: Reservation, others: Iterable[Reservation]) -> bool:
        """Only a vehicle that is stranded in the junction already may move up to a rest there."""
        trajectory, line = wanted.trajectory, self.line(wanted.path, wanted.body) + self.tolerance
        is_inside = trajectory.rests and not self.is_on_a_waiting_lane(wanted)
        return is_inside and trajectory.start_position <= max(line, 0.0)
