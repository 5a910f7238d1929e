"""Served flow, counted while the junction is neither filling nor draining."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from ..check.arrays import Array

# The share of the demand's duration in which queues are left to build up.
_WARM_UP = 0.2


class SteadyFlow(NamedTuple):
    """Exits per hour between two times."""

    per_hour: float
    begin: float
    end: float


class FlowCounter:
    """Keeps each exit time, since the window is known only when the run ends."""

    def __init__(self) -> None:
        self._exits = array("d")
        self._first_arrival, self._last_arrival = math.inf, -math.inf
        self._quickest = math.inf

    def add(self, arrivals: Array, exits: Array, is_whole: Array) -> None:
        """Count trips. One that began part of the way along says nothing of the travel time."""
        self._exits.extend(exits.tolist())
        self._first_arrival = float(arrivals.min(initial=self._first_arrival))
        self._last_arrival = float(arrivals.max(initial=self._last_arrival))
        self._quickest = float((exits - arrivals)[is_whole].min(initial=self._quickest))

    def steady(self) -> SteadyFlow | None:
        """Return the flow, or None if the window would be shorter than a trip.

        The window is the time of the arrivals less the warm-up, one quickest trip later: it closes
        when the end of the demand could first be noticed at the exits.
        """
        duration = (1 - _WARM_UP) * (self._last_arrival - self._first_arrival)
        if not 0 < self._quickest <= duration:
            return None
        end = self._last_arrival + self._quickest
        begin, exits = end - duration, np.array(self._exits)
        count = int(((begin < exits) & (exits <= end)).sum())
        return SteadyFlow(count / duration * 3600, begin, end)
