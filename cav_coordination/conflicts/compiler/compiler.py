"""A scenario's district."""

from ...scenario.scenario import Scenario
from ..district import District
from .lanes import compile_lanes
from .paths import compile_paths

_last: list[District] = []


def district_of(scenario: Scenario) -> District:
    """Return the scenario's district. A run and its record ask for the same one."""
    district = next(iter(_last), None)
    if district is None or district.scenario is not scenario:
        district = compile_lanes(scenario) if scenario.network else compile_paths(scenario)
        _last[:] = [district]
    return district
