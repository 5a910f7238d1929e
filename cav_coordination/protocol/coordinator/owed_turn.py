"""The turn that vehicles get at the crosswalks however many people come, and however slowly."""

import math
from collections.abc import Collection, Sequence

from ...conflicts.area import Area
from ...policies.contenders import Contender
from .ways import Ways

_OVERDUE = 0.75  # in `kerb_wait`s
# s. After this long, people get a free crosswalk although somebody else still holds up the vehicle.
_STANDSTILL = 90.0


class OwedTurn:
    """People get no new signal on an overdue vehicle's way until it and the next few have passed.

    People who have sat through one such turn do not wait for another.
    """

    def __init__(self, area: Area, ways: Ways) -> None:
        self._timing, self._ways = area.timing, ways
        self._held_since: dict[str, float] = {}
        self._crosswalks: set[str] = set()
        self._first = ""  # whose turn it is, once the road is free
        self._lapses = self._ends = math.inf
        self._last_ended = -math.inf

    def review(self, now: float, vehicles: Sequence[Contender], closed: Collection[str]) -> None:
        """Take in the vehicles that have a crosswalk ahead, and the crosswalks that people have."""
        self._note_waits(now, vehicles, closed)
        if self._first:
            self._follow(now, vehicles, closed)
        if not self._first:
            self._begin(now, vehicles, closed)

    def holds_until(self, now: float, crosswalk: str, asked_at: float, is_closed: bool) -> float:
        """Return the time before which people who asked for this crosswalk get no signal."""
        # They wait at least as long as it had, so the slowest walks cannot starve it by turns.
        patience = max(_STANDSTILL, asked_at - min(self._held_since.values(), default=now))
        is_in_vain = now > asked_at + patience and not (self._first or is_closed)
        if crosswalk not in self._crosswalks or asked_at <= self._last_ended or is_in_vain:
            return -math.inf
        return self._ends

    def _note_waits(
        self, now: float, vehicles: Sequence[Contender], closed: Collection[str]
    ) -> None:
        self._held_since = {
            vehicle.vehicle: self._held_since.get(vehicle.vehicle, now)
            for vehicle in vehicles
            if vehicle.vehicle in self._held_since or self._ways.is_held_up(vehicle, closed)
        }

    def _begin(self, now: float, vehicles: Sequence[Contender], closed: Collection[str]) -> None:
        overdue = sorted(
            (vehicle for vehicle in vehicles if self._is_overdue(now, vehicle)),
            key=lambda vehicle: (-vehicle.priority, self._held_since[vehicle.vehicle]),
        )
        self._crosswalks = {key for vehicle in overdue for key in self._ways.of(vehicle)}
        self._ends = math.inf
        if overdue and self._crosswalks.isdisjoint(closed):
            self._first = overdue[0].vehicle
            self._lapses = now + self._ways.time_through(overdue[0])

    def _is_overdue(self, now: float, vehicle: Contender) -> bool:
        waited = now - self._held_since.get(vehicle.vehicle, math.inf)
        can_go = vehicle.booked == math.inf and (vehicle.is_able or vehicle.held is None)
        return can_go and waited >= (0 if vehicle.priority else _OVERDUE * self._timing.kerb_wait)

    def _follow(self, now: float, vehicles: Sequence[Contender], closed: Collection[str]) -> None:
        """The turn lasts until the first has passed. If that cannot book, the turn lapses."""
        first = next((vehicle for vehicle in vehicles if vehicle.vehicle == self._first), None)
        if first is not None and self._ways.is_held_up(first, closed):
            self._first = ""  # People who would not wait again have come first.
            return
        if first is not None and first.booked < math.inf:
            followers = sum(not self._crosswalks.isdisjoint(self._ways.of(v)) for v in vehicles) - 1
            self._ends = self._ways.booked_past(first) + self._ways.time_for_queue(followers)
        if now >= (self._ends if self._ends < math.inf else self._lapses):
            self._first, self._last_ended = "", now
