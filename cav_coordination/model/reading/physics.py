"""Reasons why no vehicle could do what a scenario asks."""

from __future__ import annotations

import math

from ..path import Path
from ..scenario import Scenario
from ..speed_limits import coarsen, speed_sections

# Rounding in a file must not turn a speed at the limit into one above it.
_ROUNDING = 1 + 1e-9


class PathPhysics:
    """What the limits allow on one path."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._path = path
        self._limits = scenario.limits
        self._braking = -2 * scenario.limits.u_min
        self._sections = speed_sections(path, scenario.limits, scenario.vehicle)
        speeds = {math.sqrt(p.speed**2 + self._braking * p.begin): p for p in self._sections}
        self._slowing_from = min(speeds, default=math.inf)
        self._tightest = speeds.get(self._slowing_from)
        self._stopping_from = math.sqrt(self._braking * path.zone_start) or math.inf
        # Planners join similar limits at the lower speed, so a speed chosen here must suit that.
        joined = coarsen(self._sections, scenario.vehicle.length)
        self.top_entry_speed = min(
            scenario.limits.v_max,
            self._stopping_from,
            *(math.sqrt(part.speed**2 + self._braking * part.begin) for part in joined),
        )

    def entry_problem(self, speed: float) -> str | None:
        """Say why a vehicle cannot be at s = 0 with `speed`, if it cannot."""
        path, limits, entry = self._path, self._limits, f"the entry speed {speed:g} m/s"
        if speed < 0:
            return f"{entry} is negative; vehicles do not reverse"
        if speed > limits.v_max * _ROUNDING:
            return f"{entry} is above the limit v_max = {limits.v_max:g}; lower it (is it in km/h?)"
        if path.zone_start == 0 and speed * _ROUNDING < limits.v_min:
            return (
                f"{entry} is below v_min = {limits.v_min:g}, and path {path.id!r} begins in the "
                "control zone; raise the speed, or give the path an approach (zone_start)"
            )
        if speed > self._stopping_from * _ROUNDING:
            return (
                f"the approach of path {path.id!r} is too short to stop in: zone_start is "
                f"{path.zone_start:g} m, and stopping from {speed:g} m/s at u_min = "
                f"{limits.u_min:g} takes {speed**2 / self._braking:.4g} m; lengthen the approach, "
                "or lower the entry speed"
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
            if part.end > path.zone_start and part.speed * _ROUNDING < v_min:
                return (
                    f"path {path.id!r} allows only {part.speed:.3g} m/s at s = {part.begin:.4g} m, "
                    f"below v_min = {v_min:g}; lower v_min, or ease the curve or speed limit"
                )
        return None
