"""Whose turn it is at the crosswalks. This shares out the waiting; no safety rests on it."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from ...conflicts.intersection import Intersection
from ...motion.limits import USUAL_LIMITS, Body, OwnLimits
from ...policies.contenders import Contender

_UNHURRIED = 1.25  # times the fastest run: a planner may be gentler
_FULL_TURN = 5  # rear-end headways in which vehicles can set off, before people must walk again
_WORTH = 3  # seconds that vehicles had better wait now, for each second that their turn would lack
_CACHED_KINDS = 4096


class Wish(NamedTuple):
    """That of the people who wait at one crosswalk."""

    since: float
    needs: float  # the seconds that the slowest of them is expected to take
    is_unbooked: bool  # no vehicle is booked over the crosswalk


class Turns:
    """People wait for vehicles that have waited for people, unless walking now costs less.

    A vehicle's *way* gives the least time from a standstill at its line until it is past each
    crosswalk. It needs all of them at once.
    """

    def __init__(self, intersection: Intersection) -> None:
        self._intersection, self._timing = intersection, intersection.timing
        # A silence is left for the request's way here, and the signal's way back.
        self._longest_wait = self._timing.kerb_wait - self._timing.silence
        self._times_past = lru_cache(_CACHED_KINDS)(self._find_times_past)
        self._turns: dict[str, float] = {}  # once one has come, it stays
        self._held_up_since = self._vehicles_until = -math.inf

    @property
    def holds_up_vehicles(self) -> bool:
        """Whether a vehicle waited at a closed crosswalk at the last review."""
        return self._held_up_since > -math.inf

    def review(
        self,
        now: float,
        wishes: Mapping[str, Wish],
        clear_at: Mapping[str, float],
        vehicles: Sequence[Contender],
    ) -> dict[str, float]:
        """Return from when people should have each crosswalk that they have asked for.

        `clear_at` says when each closed crosswalk is expected to be clear.
        """
        waiting = [it for it in vehicles if it.booked == math.inf]
        self._note_hold_ups(now, waiting, clear_at)
        is_busy = self.holds_up_vehicles or now < self._vehicles_until + self._timing.patience
        has_emergency = any(it.priority for it in vehicles)
        begins = math.inf if self.holds_up_vehicles or has_emergency else self._vehicles_until
        for key, wish in wishes.items():
            if self._turns.get(key, math.inf) <= now:
                continue
            users = [it for it in vehicles if key in self._way(it)]
            is_empty = not (vehicles if is_busy else users)
            has_gap = wish.is_unbooked and not any(it.priority for it in users)
            if is_empty or (has_gap and self._is_cheaper_now(now, key, wishes, clear_at, users)):
                self._turns[key] = now
            else:
                self._turns[key] = min(begins, wish.since + self._longest_wait)
        return self._turns

    def taken(self, crosswalk: str) -> None:
        """Note that people have been given the signal."""
        del self._turns[crosswalk]

    def _note_hold_ups(
        self, now: float, waiting: Sequence[Contender], closed: Mapping[str, float]
    ) -> None:
        """Vehicles that people have held up get the road for as long, and time to get through."""
        is_holding_up = any(key in closed for it in waiting for key in self._way(it))
        if is_holding_up and not self.holds_up_vehicles:
            self._held_up_since = now
        elif not is_holding_up and self.holds_up_vehicles:
            turn = max([now - self._held_up_since, *map(self._time_through, waiting)])
            self._vehicles_until = max(self._vehicles_until, now + turn)
            self._held_up_since = -math.inf

    def _is_cheaper_now(
        self,
        now: float,
        key: str,
        wishes: Mapping[str, Wish],
        clear_at: Mapping[str, float],
        users: Sequence[Contender],
    ) -> bool:
        """Weigh how much longer its vehicles would wait, against the turn that they would get."""
        wish, others = wishes[key], {name: it for name, it in wishes.items() if name != key}
        ways = [self._way(it) for it in users] or self._usual_ways(key)
        free_at = fmean(self._free_at(now, way, others, clear_at) for way in ways)
        turn = wish.since + self._longest_wait - fmean(way[key] for way in ways) - free_at
        lack = max(_FULL_TURN * self._intersection.rear_end_lag - turn, 0.0)
        return now + wish.needs - free_at < _WORTH * lack

    def _free_at(
        self,
        now: float,
        way: Mapping[str, float],
        wishes: Mapping[str, Wish],
        clear_at: Mapping[str, float],
    ) -> float:
        """Return when a vehicle can go, which is after those too who cannot wait for it."""
        time = max(now, *(clear_at.get(key, now) for key in way))
        wished = ((wishes[key], passing) for key, passing in way.items() if key in wishes)
        first = (it for it, passing in wished if it.since + self._longest_wait < time + passing)
        return max([time, *(now + it.needs for it in first)])

    def _time_through(self, vehicle: Contender) -> float:
        """Return how long it needs to book, and to get past its last crosswalk."""
        free_flow = self._intersection.free_flow_of(vehicle.path, vehicle.limits)
        line = max(vehicle.line, vehicle.position)
        (approach,) = free_flow.least_times(vehicle.position, 0.0, [line])
        driving = approach + max(self._way(vehicle).values(), default=0.0)
        return _UNHURRIED * driving + self._timing.notice

    def _way(self, vehicle: Contender) -> Mapping[str, float]:
        return self._times_past(vehicle.path, vehicle.body, vehicle.limits)

    def _usual_ways(self, key: str) -> list[Mapping[str, float]]:
        """Return those of the vehicles that may come."""
        body = self._intersection.scenario.vehicle
        ways = (self._times_past(path, body, USUAL_LIMITS) for path in self._intersection.paths)
        return [way for way in ways if key in way] or [{key: 0.0}]

    def _find_times_past(self, path: str, body: Body, limits: OwnLimits) -> dict[str, float]:
        intersection = self._intersection
        line = max(intersection.stop_line(path, body), 0.0)
        free_flow = intersection.free_flow_of(path, limits)
        return {
            key: free_flow.least_times(line, 0.0, [max(rule.end, line)])[0] + rule.lag
            for key in intersection.crosswalks
            for rule in intersection.rules(path, body, key, body)
        }
