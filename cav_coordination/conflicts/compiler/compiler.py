"""A scenario's district."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from ...scenario.scenario import Demand, Scenario
from ..area import Area
from ..course import Course
from ..district import District
from ..intersection import Intersection
from .lanes import compile_lanes
from .paths import compile_paths

Road = TypeVar("Road", bound=Intersection)

# The compiler never sees these keys, so runs that differ only in them have the same geometry.
_OF_A_RUN = "seed", "planner", "policy", "arrivals", "demand", "humans", "pedestrians", "faults"

_last: list["_InUse"] = []


def district_of(scenario: Scenario, reuse: bool = False) -> District:
    """Return the scenario's district. A run and its record ask for the same one.

    With `reuse`, it shares the geometry of the last one if that is the same.
    """
    last = next(iter(_last), None)
    if last is not None and last.scenario is scenario:
        return last
    bare = replace(scenario, **_run_keys(Scenario("", ())))
    if reuse and last is not None and last.geometry.scenario == bare:
        geometry = last.geometry
    else:
        geometry = compile_lanes(bare) if bare.network else compile_paths(bare)
    district = _InUse(geometry, scenario)
    _last[:] = [district]
    return district


class _InUse(District):
    """One run's district. Its parts are shallow copies, which share the originals' caches."""

    def __init__(self, geometry: District, scenario: Scenario) -> None:
        self.geometry, self._keys = geometry, _run_keys(scenario)
        areas = {
            name: _copy(area, self._keys | {"demand": _demand_in(area, geometry, scenario)})
            for name, area in geometry.areas.items()
        }
        ways = {
            name: way._replace(stages=[it._replace(area=areas[it.area.name]) for it in way.stages])
            for name, way in geometry._ways.items()
        }
        super().__init__(scenario, areas.values(), ways)

    @cached_property
    def whole(self) -> Intersection:
        return _copy(self.geometry.whole, self._keys)

    def course(self, path: str) -> Course:
        if path not in self._courses:
            self._courses[path] = _copy(self.geometry.course(path), self._keys)
            self._courses[path].stages = self._ways[path].stages
        return self._courses[path]


def _run_keys(scenario: Scenario) -> dict[str, Any]:
    return {key: getattr(scenario, key) for key in _OF_A_RUN}


def _copy(road: Road, keys: Mapping[str, Any]) -> Road:
    twin = copy(road)
    twin.scenario = replace(road.scenario, **keys)
    return twin


def _demand_in(area: Area, district: District, scenario: Scenario) -> Demand | None:
    """Return the stated demand, with each route's volume on those of its legs."""
    if scenario.demand is None:
        return None
    volumes = dict.fromkeys(area.legs, 0.0)
    for path in scenario.paths:
        for stage in district.stages(path.id):
            if stage.area is area:
                volumes[stage.leg.id] += scenario.demand.volumes.get(path.id, 0.0)
    return replace(scenario.demand, volumes=volumes)
