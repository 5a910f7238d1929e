"""Reasons why no vehicle could do what a scenario asks, and how an import is fitted to that."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

from ...motion.limit_check import can_enter_at_speed
from ...motion.limits import USUAL_LIMITS, OwnLimits
from ...motion.ramps import State
from ...road.free_flow import FreeFlow
from ...road.path import Path
from ...road.speed_limits import coarsen, speed_sections
from ..scenario import Scenario

# Rounding in a file must not turn a speed at the limit into one above it.
_ROUNDING = 1 + 1e-9
_CACHED_TYPES = 4096
# Shares of the lowest top speed: the v_min that is chosen, and the most that is let stand.
_EASY_V_MIN, _HIGHEST_V_MIN = 0.5, 0.9

_log = logging.getLogger(__name__)


class PathPhysics:
    """What the limits allow on one path, to a vehicle with these of its own."""

    def __init__(self, path: Path, scenario: Scenario, own: OwnLimits = USUAL_LIMITS) -> None:
        self._path = path
        limits = scenario.limits.for_vehicle(own)
        self._limits = limits = replace(limits, v_min=0.0) if scenario.network else limits
        self._sections = speed_sections(path, limits, scenario.vehicle)
        # Planners join similar limits at the lower speed, so an entry must suit that.
        joined = coarsen(self._sections, scenario.vehicle.length)
        speeds = {math.sqrt(part.speed**2 - 2 * limits.u_min * part.begin): part for part in joined}
        self._slowing_from = min(speeds, default=math.inf)
        self._tightest = speeds.get(self._slowing_from)
        self._free_flow = FreeFlow(path.length, joined, limits)
        # The approach is laid out for the usual brakes. Weaker ones wait off the map if need be.
        self._u_min = min(limits.u_min, scenario.limits.u_min)
        self._stopping_from = math.sqrt(-2 * self._u_min * path.zone_start) or math.inf
        self.top_entry_speed = min(limits.v_max, self._stopping_from, self._slowing_from)

    def entry_problem(self, speed: float) -> str | None:
        """Say why a file may not put a vehicle at s = 0 with `speed`, if it may not."""
        if self._stopping_from * _ROUNDING < speed <= self._limits.v_max * _ROUNDING:
            return (
                f"the approach of path {self._path.id!r} is too short to stop in: zone_start is "
                f"{self._path.zone_start:g} m, and stopping from {speed:g} m/s at u_min = "
                f"{self._u_min:g} takes {speed**2 / (-2 * self._u_min):.4g} m; "
                "lengthen the approach, or lower the entry speed"
            )
        return self.crossing_problem(speed)

    def crossing_problem(self, speed: float) -> str | None:
        """Say why no trajectory from s = 0 and `speed` keeps the limits, if none does."""
        path, limits, entry = self._path, self._limits, f"the entry speed {speed:g} m/s"
        if speed < 0:
            return f"{entry} is negative; vehicles do not reverse"
        if speed > limits.v_max * _ROUNDING:
            return f"{entry} is above the limit v_max = {limits.v_max:g}; lower it (is it in km/h?)"
        if not can_enter_at_speed(limits, path.zone_start, State(0.0, speed)):
            why = (
                f"u_max = {limits.u_max:g} cannot make up for that in the {path.zone_start:g} m "
                f"approach of path {path.id!r}; raise the speed, or lengthen the approach"
                if path.zone_start
                else f"path {path.id!r} begins in the control zone; raise the speed, or give the "
                "path an approach"
            )
            return f"{entry} is below v_min = {limits.v_min:g}, and {why} (zone_start)"
        if limits.v_min and (top := self._free_flow.top_speed(path.zone_start)) < limits.v_min:
            return (
                f"after the speed limit on the approach of path {path.id!r}, u_max = "
                f"{limits.u_max:g} reaches only {top:.3g} m/s by zone_start, below "
                f"v_min = {limits.v_min:g}; lower v_min, or end the speed limit sooner"
            )
        if self._tightest and speed > self._slowing_from * _ROUNDING:
            return (
                f"{entry} is too high for the speed limit of {self._tightest.speed:.4g} m/s at "
                f"s = {self._tightest.begin:.4g} m on path {path.id!r}; "
                f"lower it to {self._slowing_from:.4g} or less"
            )
        return None

    def crawl_problem(self) -> str | None:
        """Say where the control zone allows no speed as high as v_min, if anywhere."""
        path, v_min = self._path, self._limits.v_min
        for part in self._sections:
            is_in_zone = part.end > path.zone_start and part.begin < (path.zone_end or math.inf)
            if is_in_zone and part.speed * _ROUNDING < v_min:
                return (
                    f"path {path.id!r} allows only {part.speed:.3g} m/s at s = {part.begin:.4g} m, "
                    f"below v_min = {v_min:g}; lower v_min, or ease the curve or speed limit"
                )
        return None


def physics_of(scenario: Scenario) -> Callable[[str, OwnLimits], PathPhysics]:
    """Return what gives the physics for a path's id and a vehicle's own limits."""
    paths = {path.id: path for path in scenario.paths}
    return lru_cache(_CACHED_TYPES)(lambda path, own: PathPhysics(paths[path], scenario, own))


def with_easy_v_min(
    scenario: Scenario, types: Iterable[OwnLimits] = (), allowed: float = _EASY_V_MIN
) -> Scenario:
    """Lower v_min if it is above this share of what every vehicle can drive in every zone."""
    limits, body = scenario.limits, scenario.vehicle
    vehicles = [limits, *map(limits.for_vehicle, types)]
    speeds = [part.speed for path in scenario.paths for part in speed_sections(path, limits, body)]
    speeds += (vehicle.v_max for vehicle in vehicles)
    if not scenario.network:  # One that starts from rest must reach v_min before the zone.
        push = min(vehicle.u_max for vehicle in vehicles)
        speeds += (math.sqrt(2 * push * way.zone_start) or math.inf for way in scenario.paths)
    if limits.v_min <= allowed * min(speeds):
        return scenario
    v_min = float(f"{_EASY_V_MIN * min(speeds):.3g}")
    return replace(scenario, limits=replace(limits, v_min=v_min))


def fit_to_limits(scenario: Scenario, file: object) -> Scenario:
    """Lower v_min and the entry speeds that an importer chose for other limits, and say so."""
    fitted = with_easy_v_min(scenario, {each.limits for each in scenario.arrivals}, _HIGHEST_V_MIN)
    if fitted is not scenario:
        _log.warning(
            "%s: limits.v_min is lowered from %g to %g m/s, for the slowest curve or vehicle.",
            file,
            scenario.limits.v_min,
            fitted.limits.v_min,
        )
    physics, arrivals, cuts = physics_of(fitted), [], []
    for arrival in scenario.arrivals:
        top = physics(arrival.path, arrival.limits).top_entry_speed
        if arrival.speed > top * _ROUNDING:
            cuts.append(arrival.speed - top)
            arrival = replace(arrival, speed=top)
        arrivals.append(arrival)
    if cuts:
        _log.warning(
            "%s: arrivals: %d entry speeds are lowered, by up to %.3g m/s, to keep the limits.",
            file,
            len(cuts),
            max(cuts),
        )
    return replace(fitted, arrivals=tuple(arrivals))
