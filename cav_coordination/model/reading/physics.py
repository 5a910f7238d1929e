"""Reasons why no vehicle could do what a scenario asks."""

from __future__ import annotations

import math

from ..path import Path
from ..scenario import Limits

# Rounding in a file must not turn a speed at the limit into one above it.
_ROUNDING = 1 + 1e-9


def top_entry_speed(path: Path, limits: Limits) -> float:
    """Return the highest speed at s = 0 that `entry_problem` accepts."""
    braking = -2 * limits.u_min
    speeds = [limits.v_max]
    speeds += [math.sqrt(part.speed**2 + braking * part.begin) for part in path.speed_limits]
    if path.zone_start > 0:
        speeds.append(math.sqrt(braking * path.zone_start))
    return min(speeds)


def entry_problem(speed: float, path: Path, limits: Limits) -> str | None:
    """Say why a vehicle cannot enter `path` at `speed`, if it cannot."""
    braking = -2 * limits.u_min
    entry = f"the entry speed {speed:g} m/s"
    if speed < 0:
        return f"{entry} is negative; vehicles do not reverse"
    if speed > limits.v_max * _ROUNDING:
        return f"{entry} is above the limit v_max = {limits.v_max:g}; lower it (is it in km/h?)"
    if path.zone_start == 0 and speed * _ROUNDING < limits.v_min:
        return (
            f"{entry} is below v_min = {limits.v_min:g}, and path {path.id!r} begins in the "
            "control zone; raise the speed, or give the path an approach (zone_start)"
        )
    if 0 < path.zone_start * _ROUNDING < speed**2 / braking:
        return (
            f"the approach of path {path.id!r} is too short to stop in: zone_start is "
            f"{path.zone_start:g} m, and stopping from {speed:g} m/s at u_min = {limits.u_min:g} "
            f"takes {speed**2 / braking:.4g} m; lengthen the approach, or lower the entry speed"
        )
    for part in path.speed_limits:
        if speed > math.sqrt(part.speed**2 + braking * part.begin) * _ROUNDING:
            return (
                f"{entry} is too high for the speed limit of {part.speed:.4g} m/s at "
                f"s = {part.begin:.4g} m on path {path.id!r}; lower it"
            )
    return None


def crawl_problem(path: Path, limits: Limits) -> str | None:
    """Say where the control zone allows no speed as high as v_min, if anywhere."""
    for part in path.speed_limits:
        if part.end > path.zone_start and part.speed * _ROUNDING < limits.v_min:
            return (
                f"path {path.id!r} allows only {part.speed:.3g} m/s at s = {part.begin:.4g} m, "
                f"below v_min = {limits.v_min:g}; lower v_min, or ease the curve or speed limit"
            )
    return None
