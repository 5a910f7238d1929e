"""Whose turn it is at the crosswalks. This shares out the waiting; no safety rests on it."""

import math
from collections.abc import Collection, Mapping, Sequence

from ...conflicts.intersection import Intersection
from ...conflicts.rules import Rule
from ...policies.contenders import Contender

_UNHURRIED = 1.25  # times the fastest run: a planner may be gentler


class Turns:
    """All crosswalks take their turn together, as a vehicle needs two of them at once."""

    def __init__(self, intersection: Intersection) -> None:
        self._intersection, self._timing = intersection, intersection.timing
        self._later = {key: _time_to(intersection, key) for key in intersection.crosswalks}
        self._turns: dict[str, float] = {}  # once one has come, it stays
        self._held_up_since = self._vehicles_until = -math.inf

    @property
    def holds_up_vehicles(self) -> bool:
        """Whether a vehicle waited at a closed crosswalk at the last review."""
        return self._held_up_since > -math.inf

    def review(
        self,
        now: float,
        asked_at: Mapping[str, float],
        closed: Collection[str],
        vehicles: Sequence[Contender],
    ) -> dict[str, float]:
        """Return from when people should have each crosswalk that they have asked for."""
        turn, begins = self._peoples_turn(now, asked_at, closed, vehicles), {}
        is_busy = self.holds_up_vehicles or now < self._vehicles_until + self._timing.patience
        for key in asked_at:
            is_needed = any(is_busy or self._rules(it, key) for it in vehicles)
            if self._turns.get(key, math.inf) > now:
                self._turns[key] = turn if is_needed else now
            begins[key] = self._turns[key] + self._later[key] * (is_busy and is_needed)
        return begins

    def taken(self, crosswalk: str) -> None:
        """Note that people have been given the signal."""
        del self._turns[crosswalk]

    def _peoples_turn(
        self,
        now: float,
        asked_at: Mapping[str, float],
        closed: Collection[str],
        vehicles: Sequence[Contender],
    ) -> float:
        """Vehicles that people have held up get the road for as long, if people can wait."""
        waiting = [it for it in vehicles if it.booked == math.inf]
        is_holding_up = any(self._rules(it, key) for it in waiting for key in closed)
        if is_holding_up and not self.holds_up_vehicles:
            self._held_up_since = now
        elif not is_holding_up and self.holds_up_vehicles:
            turn = max([now - self._held_up_since, *map(self._time_through, waiting)])
            self._vehicles_until = max(self._vehicles_until, now + turn)
            self._held_up_since = -math.inf
        first = min((time - self._later[key] for key, time in asked_at.items()), default=math.inf)
        # A silence is left for the request's way here, and the signal's way back.
        latest = first + self._timing.kerb_wait - self._timing.silence
        if is_holding_up or any(it.priority for it in vehicles):
            return latest
        return min(self._vehicles_until, latest)

    def _time_through(self, vehicle: Contender) -> float:
        """Return how long it needs to book, and to get past its last crosswalk."""
        ends = (rule.end for key in self._later for rule in self._rules(vehicle, key))
        free_flow = self._intersection.free_flow_of(vehicle.path, vehicle.limits)
        (driving,) = free_flow.least_times(vehicle.position, 0.0, [max([vehicle.position, *ends])])
        return _UNHURRIED * driving + self._intersection.lateral_lag + self._timing.notice

    def _rules(self, vehicle: Contender, crosswalk: str) -> Sequence[Rule]:
        return self._intersection.rules(vehicle.path, vehicle.body, crosswalk, vehicle.body)


def _time_to(intersection: Intersection, crosswalk: str) -> float:
    """Return the least time from a standstill before the junction to a crosswalk."""
    body, times = intersection.scenario.vehicle, []
    for path in intersection.paths:
        if rules := intersection.rules(path, body, crosswalk, body):
            line = max(intersection.stop_line(path, body), 0.0)
            times += intersection.free_flow[path].least_times(line, 0.0, [rules[0].begin])
    return min(min(times, default=0.0), intersection.timing.kerb_wait / 4)
