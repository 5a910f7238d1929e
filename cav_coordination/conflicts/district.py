"""A map as areas, each with a coordinator. A single intersection is a district of one area."""

from functools import cached_property

from ..scenario.scenario import Scenario
from .intersection import Intersection


class District:
    """Every node works out the same areas from the scenario alone."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @cached_property
    def whole(self) -> Intersection:
        """The map with its paths from end to end, as the demand and the record see it."""
        return Intersection(self.scenario)

    @cached_property
    def areas(self) -> dict[str, Intersection]:
        """Each coordinator's part of the map, by its name."""
        return {self.whole.name: self.whole}

    def course(self, path: str) -> Intersection:
        """Return the road as a vehicle on this path sees it."""
        return self.whole
