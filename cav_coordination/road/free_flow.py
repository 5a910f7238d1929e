"""How fast a path can be driven when it is empty."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..motion.lazy import lazy
from ..motion.limits import Body, Limits, SpeedLimit
from ..motion.ramps import State
from ..motion.sprint import sprint
from ..motion.trajectory import Floats
from .path import Path
from .speed_limits import speed_sections

_SAMPLES = 400
_LANDMARKS = 256  # the gates and bends whose pace is remembered, as they come up in every plan


class _Table(NamedTuple):
    """Columns that are read one number at a time, for which NumPy is slow."""

    positions: Sequence[float]
    squared_speeds: Sequence[float]
    times: Sequence[float]
    lags: Sequence[float]  # never fall, as the top speed rises no faster than at full throttle


class FreeFlow:
    """The highest speed at each position that keeps every limit ahead and behind.

    All but its sprints leave the jerk free, so their times are lower bounds.
    """

    def __init__(self, length: float, sections: tuple[SpeedLimit, ...], limits: Limits) -> None:
        self.sections, self.limits, self._length = sections, limits, length
        self._by_limits = {limits: self}
        self._paces: dict[float, float] = {}

    def under(self, limits: Limits) -> "FreeFlow":
        """Return that of the same road under other limits."""
        if limits is self.limits:
            return self
        if limits not in self._by_limits:
            self._by_limits[limits] = other = FreeFlow(self._length, self.sections, limits)
            other._by_limits = self._by_limits
        return self._by_limits[limits]

    @property
    def positions(self) -> Floats:
        """The grid on which the speeds are worked out."""
        length = self._length
        edges = [edge for section in self.sections for edge in section[:2] if 0 < edge < length]
        return np.unique(np.concatenate([np.linspace(0.0, length, _SAMPLES), edges]))

    def _squared(self, positions: Floats) -> Floats:
        limits, (begin, end, speed) = self.limits, np.reshape(self.sections, (-1, 3)).T[..., None]
        braking = -2 * limits.u_min * np.maximum(begin - positions, 0.0)
        pulling_away = 2 * limits.u_max * np.maximum(positions - end, 0.0)
        squared: Floats = (speed**2 + braking + pulling_away).min(axis=0, initial=limits.v_max**2)
        return squared

    @lazy
    def _table(self) -> _Table:
        squared = self._squared(positions := self.positions)
        lags = 2 * self.limits.u_max * positions - squared
        columns = positions, squared, _travel_times(positions, squared), lags
        return _Table(*(array("d", column.tobytes()) for column in columns))

    def top_speed(self, position: float) -> float:
        """Return the highest speed at `position`."""
        return math.sqrt(_interpolate(position, self._table.positions, self._table.squared_speeds))

    def pace(self, position: float) -> float:
        """Return the time from s = 0 to a position at top speed."""
        if (time := self._paces.get(position)) is None:
            if len(self._paces) > _LANDMARKS:
                self._paces.clear()
            time = _interpolate(position, self._table.positions, self._table.times)
            self._paces[position] = time
        return time

    def least_times(self, start: float, speed: float, positions: list[float]) -> list[float]:
        """Return the times of the fastest run from this state: full throttle, then top speed."""
        push, squared = self.limits.u_max, speed * speed
        grid, _, times, lags = self._table
        index = max(bisect_left(lags, 2 * push * start - squared) - 1, 0)
        if (caught_up := grid[index]) > start:
            pace = times[index]
        else:
            caught_up, pace = start, _interpolate(start, grid, times)
        behind = (math.sqrt(squared + 2 * push * (caught_up - start)) - speed) / push - pace
        return [
            behind + self.pace(at)
            if at > caught_up
            else (math.sqrt(squared + 2 * push * max(at - start, 0.0)) - speed) / push
            for at in positions
        ]

    @lru_cache(maxsize=4096)  # noqa: B019 (those who wait ask again and again)
    def sprint_time(self, state: State, position: float) -> float:
        """Return how long the fastest run takes from a state to a position, with its jerk."""
        return sprint(0.0, state, self.limits, self.sections, position).end

    def sprint(self, position: float, speed: float) -> tuple[Floats, Floats, Floats]:
        """Return positions, times and speeds of that run from a steady speed to the end."""
        state = State(position, min(speed, self.top_speed(position)))
        run = sprint(0.0, state, self.limits, self.sections, self._length)
        times = np.linspace(0.0, run.duration, _SAMPLES)
        positions, speeds = run.sample(times)
        return positions, times, speeds


def _interpolate(position: float, grid: Sequence[float], values: Sequence[float]) -> float:
    after = bisect_right(grid, position)
    if not 0 < after < len(grid):
        return values[-1 if after else 0]
    begin, first = grid[after - 1], values[after - 1]
    return (values[after] - first) / (grid[after] - begin) * (position - begin) + first


def _travel_times(positions: Floats, squared_speeds: Floats) -> Floats:
    speeds = np.sqrt(squared_speeds)
    times = np.zeros_like(positions)
    steps = 2 * (positions[1:] - positions[:-1]) / (speeds[1:] + speeds[:-1])
    steps.cumsum(out=times[1:])
    return times


@lru_cache(maxsize=2048)
def free_flow_on(path: Path, limits: Limits, body: Body) -> FreeFlow:
    """Return the free flow under the path's exact limits, by which delay is measured."""
    return FreeFlow(path.length, speed_sections(path, limits, body), limits)


def fastest_time(path: Path, limits: Limits, body: Body, speed: float) -> float:
    """Return the least time over the whole path from this entry speed.

    `body` is the scenario's vehicle, which sets how curvature is measured.
    """
    return free_flow_on(path, limits, body).least_times(0.0, speed, [path.length])[0]
