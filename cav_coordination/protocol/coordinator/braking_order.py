"""`stop --now`: when each vehicle brakes, so that none needs to hear another.

A vehicle brakes at once, unless it would then rest in a junction, or leave no room for one behind
it that must clear a junction first. The times are set once, so any one broadcast is enough.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation, Standing
from ...conflicts.rules import Rule
from ...motion.time_grid import TICK
from ..messages import owner_of


def hearing_time(area: Area) -> float:
    """Return how much later than it is told a vehicle may brake, within the guarantee."""
    return area.timing.reaction + area.clock_margins


class BrakingOrder(NamedTuple):
    """It is journalled, as the plans of vehicles that have braked unheard would give another."""

    given_at: float
    later: Mapping[str, float]  # of each that does not brake at once; inf if it drives on

    def is_carried_out(
        self, now: float, reservations: Sequence[Reservation], hearing: float
    ) -> bool:
        """Return whether all have braked. Until then, those ahead rely on the order standing."""
        driving = (held for held in reservations if held.standing is not Standing.DECLARED)
        times = (self.later.get(held.vehicle, math.inf) for held in driving if held.sequence)
        return now > hearing + max([self.given_at, *(time for time in times if time < math.inf)])


class Braking:
    """Works out the order for the reservations as they stand now."""

    def __init__(self, area: Area, reservations: Sequence[Reservation], now: float) -> None:
        self._area, self._given_at = area, now
        self._hearing = hearing_time(area)
        self._lanes = {
            held: area.waiting_span(held.path, held.body, reservations)
            for held in reservations
            if self._may_be_driven(held)
        }
        self._times = {held.vehicle: now for held in self._lanes}

    def order(self) -> BrakingOrder:
        """Return the earliest times. Each only rises, and never past that of its cause."""
        queues, before = list(self._queues(list(self._lanes))), dict[str, float]()
        while before != self._times:
            before = dict(self._times)
            for held in self._lanes:
                self._put_off(held, self._first_chance(held))
            for rule, back, front in queues:
                self._put_off(front, self._room_made(rule, back, front))
        later = {vehicle: time for vehicle, time in self._times.items() if time > self._given_at}
        return BrakingOrder(self._given_at, later)

    def _may_be_driven(self, held: Reservation) -> bool:
        """A vehicle that has yet to come onto the map stays off it."""
        if not held.sequence or held.path not in self._area.paths:
            return False
        has_begun = held.trajectory.start <= self._given_at + self._hearing
        return has_begun or self._area.lead_in(held.path) > 0

    def _queues(
        self, plans: Sequence[Reservation]
    ) -> Iterator[tuple[Rule, Reservation, Reservation]]:
        """Yield each lane's rule, with a vehicle and one that it follows there."""
        area = self._area
        for back, front in permutations(plans, 2):
            if owner_of(back.vehicle) == owner_of(front.vehicle):
                continue
            for rule in area.rules(back.path, back.body, front.path, front.body):
                if rule.keeps_stopping_distance and rule.allows(
                    back.trajectory, front.trajectory, area.tolerance
                ):
                    yield rule, back, front

    def _put_off(self, held: Reservation, time: float) -> None:
        if time > self._times[held.vehicle] + TICK:
            self._times[held.vehicle] = time

    def _first_chance(self, held: Reservation) -> float:
        """Return the first time, from its present one on, to brake clear of every junction."""
        (begin, end), time = self._lanes[held], self._times[held.vehicle]
        begin += 2 * self._area.tolerance
        if held.trajectory.position(self._given_at) < begin:
            time = max(time, held.trajectory.time_at(begin))
        # At its last chance it may try. It drives on if it hears too late.
        latest = time if time == self._given_at else time + self._hearing
        return time if time < math.inf and self._rest(held, latest) <= end else math.inf

    def _room_made(self, rule: Rule, back: Reservation, front: Reservation) -> float:
        """Return from when the one in front can brake without being hit."""
        rest, front_rest = (
            self._rest(held, self._times[held.vehicle] + self._hearing) for held in (back, front)
        )
        if rest > self._lanes[back][1]:
            rest = self._rest(back, math.inf)
        if rest < rule.begin or front_rest < rule.other_begin:
            return -math.inf
        clear = min(rest - rule.behind, rule.other_end) - 2 * self._area.tolerance
        # As for the stopping distance, it counts as braking at least as hard as the one behind.
        stops = front.trajectory.stopping_points(min(self._u_min(back), self._u_min(front)))
        return -math.inf if clear <= stops.start_position else stops.time_at(clear)

    def _rest(self, held: Reservation, braking_time: float) -> float:
        elapsed = braking_time - held.trajectory.start
        return held.trajectory.stopping_point(elapsed, self._u_min(held))

    def _u_min(self, held: Reservation) -> float:
        return held.u_min or self._area.scenario.limits.u_min
