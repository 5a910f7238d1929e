"""A route as its vehicle sees it: one long path, with the rules of every area on the way."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...motion.limits import Body, OwnLimits
from ...road.free_flow import FreeFlow
from ...road.path import Path
from ...scenario.scenario import Scenario
from ..ground import is_ground
from ..intersection import ConflictPoint, Intersection
from ..reservation import Reservation
from ..rules import Rule
from .area import Area, Leg


class Stage(NamedTuple):
    """A leg that begins at `offset` on the route."""

    area: Area
    leg: Leg
    offset: float

    @property
    def end(self) -> float:
        """Where the area has no more to do with a vehicle."""
        return self.offset + self.leg.length

    def line(self, body: Body) -> float:
        """Return the furthest position at which this body may wait; -inf if there is none."""
        return self.offset + self.area.line(self.leg.id, body)


class Course(Intersection):
    """Its one path is the route. Other vehicles' reservations stay on the legs of their areas."""

    def __init__(self, scenario: Scenario, route: Path, stages: Sequence[Stage]) -> None:
        self.route, self.stages = route, stages
        super().__init__(replace(scenario, paths=(route,), crossings=()))
        self.longest_grant = min(stage.area.longest_grant for stage in stages)

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the span of the first junction that ends beyond a position."""
        spans = ((it.line(body), it.offset + it.leg.boundary) for it in self.stages)
        begin, end = next(span for span in spans if span[1] > beyond)
        return min(max(begin, 0.0), self.route.length), min(end, self.route.length)

    @cached_property
    def points(self) -> dict[str, tuple[ConflictPoint, ...]]:
        """None of its own: the windows come from the areas' coordinators."""
        return {self.route.id: ()}

    def _rules_with(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        return tuple(
            self._moved(rule, offset)
            for area, leg, offset in self.stages
            if other in area.legs or other in area.crosswalks or is_ground(other)
            for rule in area.rules(leg.id, body, other, other_body)
        )

    def _moved(self, rule: Rule, offset: float) -> Rule:
        # A vehicle that comes from further back has yet to take its place on the lane.
        return replace(
            rule,
            begin=rule.begin + offset,
            end=rule.end + offset,
            behind=rule.behind + offset,
            ahead=rule.ahead + offset,
            passed=rule.passed + offset,
            from_start=rule.from_start and not offset,
        )


class Circuit(Course):
    """A closed route, laid out lap after lap. The next lap's stages are `period` further on.

    `route` has all its speed limits stated, so that they are the same in each lap.
    """

    def __init__(
        self, scenario: Scenario, lap: Path, route: Path, stages: Sequence[Stage], period: int
    ) -> None:
        self._lap, self.period = lap, period
        super().__init__(scenario, route, stages)

    def lap(self, path: str) -> Path:
        """Return the path of one trip."""
        return self._lap

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        limits = self.scenario.limits.for_vehicle(own)
        return FreeFlow(self.route.length, self.route.speed_limits, limits)
