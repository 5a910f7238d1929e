"""A whole map: its areas, each with a coordinator, and each path's way through them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ..road.path import Path
from ..scenario.scenario import Scenario
from .area import Area
from .course import Course, Stage
from .intersection import Intersection


class Way(NamedTuple):
    """What a `Course` is made of."""

    lap: Path
    road: Path
    stages: Sequence[Stage]
    period: int = 0


class District:
    """Every node works out the same one from the scenario alone. `ways` go by the paths' ids."""

    def __init__(self, scenario: Scenario, areas: Iterable[Area], ways: Mapping[str, Way]) -> None:
        self.scenario, self._ways = scenario, ways
        self.areas = {area.name: area for area in areas}
        self._courses: dict[str, Course] = {}

    @cached_property
    def whole(self) -> Intersection:
        """The map with its paths from end to end, as the demand and the record see it."""
        laps = tuple(way.lap for way in self._ways.values())
        return Intersection(replace(self.scenario, paths=laps))

    def stages(self, path: str) -> list[Stage]:
        """Return the legs of one trip, in order."""
        lap, _, stages, period = self._ways[path]
        return [stage for stage in stages if stage.offset < lap.length or not period]

    def course(self, path: str) -> Course:
        """Return the road as a vehicle on this path sees it."""
        if path not in self._courses:
            self._courses[path] = Course(self.scenario, *self._ways[path])
        return self._courses[path]
