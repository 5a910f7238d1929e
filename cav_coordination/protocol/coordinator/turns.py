"""Whose turn it is at the crosswalks. This shares out the waiting; no safety rests on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...conflicts.area import Area
from ...policies.contenders import Contender
from .owed_turn import OwedTurn
from .ways import Ways

_LONGEST_GUESS = 1.5  # in `kerb_wait`s: the longest guess at people's time that is believed
_OUT_OF_TURN = -math.inf


class Wish(NamedTuple):
    """That of the people who wait at one crosswalk."""

    since: float
    needs: float  # the seconds that the slowest of them is expected to take; 0 if nobody can tell
    is_unbooked: bool  # no vehicle is booked over the crosswalk


class Turns:
    """People wait for vehicles that have waited for people, unless that would not help those."""

    def __init__(self, area: Area, signal_time: float) -> None:
        self._timing, self._signal_time = area.timing, signal_time
        self._headway = area.rear_end_lag
        # A silence is left for the request's way here, and the signal's way back.
        self._longest_wait = self._timing.kerb_wait - self._timing.silence
        self._ways = Ways(area)
        self._owed = OwedTurn(area, self._ways)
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
        unwatched: set[str],
        vehicles: Sequence[Contender],
    ) -> dict[str, float]:
        """Return from when people should have each crosswalk that they have asked for.

        No sensor reports on the `unwatched` ones, so holding people back would not free them.
        """
        taken = {*closed, *(key for key, turn in self._turns.items() if turn <= now)}
        helped = [v for v in vehicles if (way := self._ways.of(v)) and unwatched.isdisjoint(way)]
        self._owed.review(now, helped, taken)
        self._clear_at = {key: time for key, time in self._clear_at.items() if key in closed}
        self._note_hold_ups(
            now, [vehicle for vehicle in vehicles if vehicle.booked == math.inf], closed
        )
        is_busy = self.holds_up_vehicles or now < self._vehicles_until + self._timing.patience
        has_emergency = any(vehicle.priority for vehicle in vehicles)
        begins = math.inf if self.holds_up_vehicles or has_emergency else self._vehicles_until
        for key, wish in wishes.items():
            if self._turns.get(key, math.inf) <= now:
                continue
            users = [vehicle for vehicle in vehicles if key in self._ways.of(vehicle)]
            owed_until = self._owed.holds_until(now, key, wish.since, key in closed)
            limit = max(wish.since + self._longest_wait, owed_until)
            turn = max(min(begins, limit), owed_until)
            if turn <= now or not (vehicles if is_busy else users):
                turn = now
            elif self._may_go(now, key, wish, limit, users):
                turn = _OUT_OF_TURN
            self._turns[key] = turn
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
        """Vehicles that people have held up get the road for as long, plus time for their queue."""
        is_holding_up = any(self._ways.is_held_up(vehicle, closed) for vehicle in waiting)
        if is_holding_up and not self.holds_up_vehicles:
            self._held_up_since = now
        elif not is_holding_up and self.holds_up_vehicles:
            queue = len(waiting) * self._headway
            turn = max([queue + now - self._held_up_since, *map(self._ways.time_through, waiting)])
            self._vehicles_until = max(self._vehicles_until, now + turn)
            self._held_up_since = -math.inf

    def _may_go(
        self, now: float, key: str, wish: Wish, limit: float, users: Sequence[Contender]
    ) -> bool:
        """Return whether people would be across before vehicles can go, or cannot wait for them.

        Whoever else comes during their signal walks too, and so is later across.
        """
        if not wish.is_unbooked or any(vehicle.priority for vehicle in users):
            return False
        ways = [*map(self._ways.of, users)] or [dict.fromkeys([key, *self._clear_at], 0.0)]
        free_at = [max(now, *(self._clear_at.get(each, now) for each in way)) for way in ways]
        past = free_at[0] + ways[0][key] + self._ways.time_for_queue(len(ways) - 1)
        return 0 < wish.needs < min(free_at) - now - self._signal_time or limit < past
