"""A trip as its vehicle sees it: one long path, with the rules of every area on the way."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..motion.limits import Body, OwnLimits
from ..road.free_flow import FreeFlow
from ..road.path import Path
from ..road.speed_limits import coarsen
from ..scenario.comfort import comfort_limits
from ..scenario.scenario import Scenario
from .area import Area, Leg
from .ground import is_ground
from .intersection import ConflictPoint, Intersection
from .reservation import Reservation
from .rules import Rule


class Stage(NamedTuple):
    """A leg that begins at `offset` on a course."""

    area: Area
    leg: Leg
    offset: float

    @property
    def end(self) -> float:
        """Where the area has no more to do with a vehicle."""
        return self.offset + self.leg.length

    @property
    def zone(self) -> tuple[float, float] | None:
        """The leg's control zone."""
        zone = self.leg.zone
        return zone and (self.offset + zone[0], self.offset + zone[1])

    def line(self, body: Body) -> float:
        """Return the furthest position at which this body may wait; -inf if there is none."""
        return self.offset + self.area.stop_line(self.leg.id, body)

    def junction(self, body: Body, others: Iterable[Reservation] = ()) -> tuple[float, float]:
        """Return the positions between which this body is in the way of other lanes, or these."""
        area = self.area
        here = (held for held in others if held.path in area.legs or held.path in area.crosswalks)
        begin, end = area.junction(self.leg.id, body, here)
        return self.offset + begin, self.offset + end


class Course(Intersection):
    """Its one path is `road`, whose speed limits include the bends. `lap` is the path of the trip.

    On a circuit the road leads on, and the next lap's stages are `period` further on.
    Other vehicles' reservations stay on the legs of their areas.
    """

    def __init__(
        self, scenario: Scenario, lap: Path, road: Path, stages: Sequence[Stage], period: int = 0
    ) -> None:
        self.lap, self.stages, self.period = lap, stages, period
        self.road = replace(road, zone_start=math.inf)  # Each stage has a zone of its own.
        super().__init__(replace(scenario, paths=(self.road,), crossings=()))
        self.zoned = lru_cache(None)(lambda start: replace(lap, zone_start=start))
        self.zones = [zone for stage in stages if (zone := stage.zone)]
        self.longest_grant = min(stage.area.longest_grant for stage in stages)

    @property
    def is_mixed(self) -> bool:
        """Whether there are humans."""
        return self.stages[0].area.view is not None

    def stage_at(self, position: float) -> Stage:
        """Return the first stage that leads beyond a position, or else the last."""
        for stage in self.stages:
            if stage.offset + stage.leg.boundary > position:
                break
        return stage

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the span of the junction of the stage at a position."""
        return self.stage_at(beyond).junction(body, others)

    @cached_property
    def points(self) -> dict[str, tuple[ConflictPoint, ...]]:
        """None of its own: the windows come from the areas' coordinators."""
        return {self.road.id: ()}

    def _free_flow(self, path: str, own: OwnLimits) -> FreeFlow:
        limits = comfort_limits(self.scenario, own)
        sections = tuple(part for part in self.road.speed_limits if part.speed < limits.v_max)
        if not self.period:  # A circuit's are joined already, alike in each lap.
            sections = coarsen(sections, self.scenario.vehicle.length)
        return FreeFlow(self.road.length, sections, limits)

    def _rules_with(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        return tuple(
            _moved(rule, offset)
            for area, leg, offset in self.stages
            if other in area.legs or other in area.crosswalks or is_ground(other)
            for rule in area.rules(leg.id, body, other, other_body)
        )


def _moved(rule: Rule, offset: float) -> Rule:
    if not offset:
        return rule
    return replace(
        rule,
        begin=rule.begin + offset,
        end=rule.end + offset,
        behind=rule.behind + offset,
        ahead=rule.ahead + offset,
        passed=rule.passed + offset,
        from_start=False,  # A vehicle that comes from further back has yet to take its place.
    )
