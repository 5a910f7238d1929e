"""Whose turn it is at the crosswalks. This shares out the waiting; no safety rests on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...conflicts.intersection import Intersection
from ...motion.limits import Body, OwnLimits
from ...policies.contenders import Contender

_UNHURRIED = 1.25  # times the fastest run: a planner may be gentler
# In `kerb_wait`s: the most time that is asked for a queue to follow its first vehicle, and the
# longest guess at people's time that is believed.
_FOR_THE_QUEUE, _LONGEST_GUESS = 0.15, 1.5
_OUT_OF_TURN = -math.inf
_CACHED_KINDS = 4096


class Wish(NamedTuple):
    """That of the people who wait at one crosswalk."""

    since: float
    needs: float  # the seconds that the slowest of them is expected to take; 0 if nobody can tell
    is_unbooked: bool  # no vehicle is booked over the crosswalk


class Turns:
    """People wait for vehicles that have waited for people, unless that would not help those.

    A vehicle's *way* gives the least time from a standstill at its line until it is past each
    crosswalk. It needs all of them at once.
    """

    def __init__(self, intersection: Intersection) -> None:
        self._intersection, self._timing = intersection, intersection.timing
        # A silence is left for the request's way here, and the signal's way back.
        self._longest_wait = self._timing.kerb_wait - self._timing.silence
        self._times_past = lru_cache(_CACHED_KINDS)(self._find_times_past)
        self._turns: dict[str, float] = {}  # once one has come, it stays
        self._clear_at: dict[str, float] = {}  # as is expected of the closed crosswalks
        self._held_up_since = self._vehicles_until = self._last_turn = -math.inf

    @property
    def holds_up_vehicles(self) -> bool:
        """Whether a vehicle waited at a closed crosswalk at the last review."""
        return self._held_up_since > -math.inf

    def review(
        self,
        now: float,
        wishes: Mapping[str, Wish],
        closed: Collection[str],
        vehicles: Sequence[Contender],
    ) -> dict[str, float]:
        """Return from when people should have each crosswalk that they have asked for."""
        self._clear_at = {key: time for key, time in self._clear_at.items() if key in closed}
        self._note_hold_ups(now, [it for it in vehicles if it.booked == math.inf], closed)
        is_busy = self.holds_up_vehicles or now < self._vehicles_until + self._timing.patience
        has_emergency = any(it.priority for it in vehicles)
        begins = math.inf if self.holds_up_vehicles or has_emergency else self._vehicles_until
        for key, wish in wishes.items():
            if self._turns.get(key, math.inf) <= now:
                continue
            users = [it for it in vehicles if key in self._way(it)]
            turn = min(begins, wish.since + self._longest_wait)
            if turn <= now or not (vehicles if is_busy else users):
                self._turns[key] = now
            else:
                self._turns[key] = _OUT_OF_TURN if self._may_go(now, key, wish, users) else turn
        return dict(self._turns)

    def taken(self, crosswalk: str, needs: float, now: float) -> None:
        """Note that people have been given the signal.

        Without a guess, those who walk out of turn count as part of the last turn. Otherwise each
        would excuse the next.
        """
        if self._turns.pop(crosswalk) != _OUT_OF_TURN:
            self._last_turn = now
        guess = min(needs, _LONGEST_GUESS * self._timing.kerb_wait)
        across = now + guess if needs else self._last_turn + self._longest_wait
        self._clear_at[crosswalk] = max(self._clear_at.get(crosswalk, now), across)

    def _note_hold_ups(
        self, now: float, waiting: Sequence[Contender], closed: Collection[str]
    ) -> None:
        """Vehicles that people have held up get the road for as long, and time to get through."""
        is_holding_up = any(key in closed for it in waiting for key in self._way(it))
        if is_holding_up and not self.holds_up_vehicles:
            self._held_up_since = now
        elif not is_holding_up and self.holds_up_vehicles:
            turn = max([now - self._held_up_since, *map(self._time_through, waiting)])
            self._vehicles_until = max(self._vehicles_until, now + turn)
            self._held_up_since = -math.inf

    def _may_go(self, now: float, key: str, wish: Wish, users: Sequence[Contender]) -> bool:
        """Return whether people would be across before vehicles can go, or cannot wait for them.

        The vehicle that came first decides, so that all its crosswalks come free together.
        """
        if not wish.is_unbooked or any(it.priority for it in users):
            return False
        way = self._way(users[0]) if users else dict.fromkeys([key, *self._clear_at], 0.0)
        free_at = max(now, *(self._clear_at.get(it, now) for it in way))
        queue = len(users[1:]) * self._intersection.rear_end_lag
        past = free_at + way[key] + min(queue, _FOR_THE_QUEUE * self._timing.kerb_wait)
        return 0 < wish.needs < free_at - now or wish.since + self._longest_wait < past

    def _time_through(self, vehicle: Contender) -> float:
        """Return how long it needs to book, and to get past its last crosswalk."""
        way = self._find_times_past(vehicle.path, vehicle.body, vehicle.limits, vehicle.position)
        return _UNHURRIED * max(way.values(), default=0.0) + self._timing.notice

    def _way(self, vehicle: Contender) -> Mapping[str, float]:
        return self._times_past(vehicle.path, vehicle.body, vehicle.limits, max(vehicle.line, 0.0))

    def _find_times_past(
        self, path: str, body: Body, limits: OwnLimits, rest: float
    ) -> dict[str, float]:
        free_flow = self._intersection.free_flow_of(path, limits)
        return {
            key: free_flow.least_times(rest, 0.0, [max(rule.end, rest)])[0] + rule.lag
            for key in self._intersection.crosswalks
            for rule in self._intersection.rules(path, body, key, body)
        }
