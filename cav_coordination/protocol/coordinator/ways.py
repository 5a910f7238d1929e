"""Which crosswalks a vehicle needs, and for how long. It needs all of them at once."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from ...conflicts.area import Area
from ...motion.limits import Body, OwnLimits
from ...policies.contenders import Contender

_UNHURRIED = 1.25  # times the fastest run: a planner may be gentler
_FOR_THE_QUEUE = 0.15  # in `kerb_wait`s: the most that is asked for a queue to follow its first
_CACHED_KINDS = 4096


class Ways:
    """A vehicle's *way* gives the least time from rest at its line until it is past each one."""

    def __init__(self, area: Area) -> None:
        self._area, self._timing = area, area.timing
        self._times_past = lru_cache(_CACHED_KINDS)(self._find_times_past)

    def of(self, vehicle: Contender) -> Mapping[str, float]:
        """Return its way, by the crosswalks' keys."""
        return self._times_past(vehicle.path, vehicle.body, vehicle.limits, max(vehicle.line, 0.0))

    def is_held_up(self, vehicle: Contender, closed: Collection[str]) -> bool:
        """Return whether it has no crossing, and needs one of these crosswalks."""
        return vehicle.booked == math.inf and any(key in closed for key in self.of(vehicle))

    def time_through(self, vehicle: Contender) -> float:
        """Return how long it needs to book, and to get past its last crosswalk."""
        way = self._find_times_past(vehicle.path, vehicle.body, vehicle.limits, vehicle.position)
        return _UNHURRIED * max(way.values(), default=0.0) + self._timing.notice

    def time_for_queue(self, followers: int) -> float:
        """Return how long the next few need after the first."""
        wanted = followers * self._area.rear_end_lag
        return min(wanted, _FOR_THE_QUEUE * self._timing.kerb_wait)

    def booked_past(self, vehicle: Contender) -> float:
        """Return when the crossing that it holds takes it past its last crosswalk."""
        assert vehicle.held is not None
        trajectory, rules = vehicle.held.trajectory, self._area.rules
        return max(
            min(trajectory.time_at(rule.end), trajectory.end) + rule.lag
            for key in self.of(vehicle)
            for rule in rules(vehicle.path, vehicle.body, key, vehicle.body)
        )

    def _find_times_past(
        self, path: str, body: Body, limits: OwnLimits, rest: float
    ) -> dict[str, float]:
        free_flow = self._area.free_flow_of(path, limits)
        return {
            key: free_flow.least_times(rest, 0.0, [rule.end])[0] + rule.lag
            for key in self._area.crosswalks
            for rule in self._area.rules(path, body, key, body)
            if rule.end >= rest
        }
