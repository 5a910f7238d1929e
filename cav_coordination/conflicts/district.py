"""A whole map: its areas, each with a coordinator, and each path's way through them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations
from typing import NamedTuple

from ..road.path import Path
from ..scenario.humans import assumptions_of, has_humans
from ..scenario.scenario import Scenario
from .area import Area
from .course import Course, Stage
from .fingerprint import with_numbers
from .humans.matching import Matcher, View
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
        if has_humans(scenario):
            self._watch()

    def _watch(self) -> None:
        """Give each area its sensors. Who runs with other assumptions has another fingerprint."""
        assumed, areas = assumptions_of(self.scenario), self.areas.values()
        onward = {
            area.name: defaultdict(set, {leg: {(leg, 0.0)} for leg in area.legs}) for area in areas
        }
        for way in self._ways.values():
            for before, (area, leg, offset) in combinations(way.stages, 2):
                if offset - before.end < assumed.range:
                    onward[area.name][before.leg.id].add((leg.id, round(offset - before.offset, 4)))
        matcher = Matcher(self.scenario, (line for area in areas for line in area.routes.values()))
        numbers = *chain(*assumed.sizes), *(n for n in assumed if isinstance(n, float | int))
        for area in areas:
            ways = {leg: sorted(later) for leg, later in onward[area.name].items()}
            area.view = View(matcher, ways, assumed)
            area.fingerprint = with_numbers(area.fingerprint, numbers)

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
