"""Served flow, counted while the roads are neither filling nor draining."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from ..check.arrays import Array

# The share of the demand's duration in which queues are left to build up.
_WARM_UP = 0.2
_ROUNDING = 1e-6  # seconds


class SteadyFlow(NamedTuple):
    """Exits per hour. The times are those of the window at the end of the quickest trip."""

    per_hour: float
    begin: float
    end: float


class FlowCounter:
    """Counts each exit at its arrival plus its delay, so long and short routes share one window.

    It keeps all these times, since the window is known only when the run ends.
    """

    def __init__(self) -> None:
        self._served = array("d")
        self._first_arrival, self._last_arrival = math.inf, -math.inf
        self._quickest = self._least_delay = math.inf
        self.last_exit = -math.inf
        self._unfinished: list[tuple[float, float]] = []  # when last seen, and soonest served

    def add(self, arrivals: Array, exits: Array, delays: Array) -> None:
        """Count trips. One that began part of the way along has a delay of NaN."""
        is_whole = np.isfinite(delays)
        self._served.extend((arrivals + np.where(is_whole, delays, 0.0)).tolist())
        self._first_arrival = float(arrivals.min(initial=self._first_arrival))
        self._last_arrival = float(arrivals.max(initial=self._last_arrival))
        self.last_exit = float(exits.max(initial=self.last_exit))
        self._quickest = float((exits - arrivals)[is_whole].min(initial=self._quickest))
        self._least_delay = float(delays[is_whole].min(initial=self._least_delay))

    def add_unfinished(self, arrivals: Array, ends: Array, delays: Array) -> None:
        """Note trips that have no exit. Their delay is that of one that left when last seen."""
        soonest = arrivals + np.fmax(delays, 0.0)
        self._unfinished += zip(ends.tolist(), soonest.tolist(), strict=True)

    def steady(self) -> SteadyFlow | None:
        """Return the flow, or None if the window would be shorter than the quickest trip.

        The window is the time of the arrivals less the warm-up, later by the least delay. If the
        run was cut short, it closes before any vehicle that was still under way could count.
        """
        under_way = (soonest for seen, soonest in self._unfinished if seen >= self.last_exit)
        last = min(self._last_arrival, min(under_way, default=math.inf) - self._least_delay)
        duration = (1 - _WARM_UP) * (last - self._first_arrival)
        if not 0 < self._quickest <= duration:
            return None
        before_close = last + self._least_delay + _ROUNDING - np.array(self._served)
        count = int(((before_close >= 0) & (before_close < duration)).sum())
        end = last + self._quickest
        return SteadyFlow(count / duration * 3600, end - duration, end)
