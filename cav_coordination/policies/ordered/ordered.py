"""Gives each vehicle a time for the junction. It may change until the vehicle has to book."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ...conflicts.windows import GIVE_WAY, HURRY, NEWCOMERS, Ask
from ...motion.limits import Body, OwnLimits
from ...motion.time_grid import snap
from ...motion.trajectory import Floats
from ...scenario.scenario import SINGLE_POLYNOMIALS
from ..contenders import Contender, is_behind
from ..policy import Policy
from ..timelines import Interval, Timeline, clashing_delays, timeline_of, union
from .search import Contest, best_times

MOST_ORDERED = 40  # vehicles in one search

# In rear-end headways: the room that is left between lanes, and the free time that counts as lost.
_ROOM, LOST_AFTER = 1 / 100, 1.5
# How much sooner than reckoned a vehicle may come, if it takes nobody's turn. One polynomial that
# comes too soon crosses slowly.
_SOONER, _SOONER_IF_STIFF = 2 / 5, 1 / 5
_IN_DOUBT = 1 / 2  # the further room for a vehicle that has not booked
_OFF_THE_MAP = 2.0  # the weight of a delay there, as those who queue behind it are not heard
_CACHED_PAIRS = 50_000
_BEND = 1.2  # the ratio of the speeds before and in a bend

_Kind = tuple[str, Body, OwnLimits]


def can_keep_times(area: Area) -> bool:
    """Return whether the planner can cross as fast as is reckoned, after a wait.

    One polynomial cannot speed up for a long way and then slow again for a bend.
    """
    if area.scenario.planner not in SINGLE_POLYNOMIALS:
        return True
    usual = area.scenario.vehicle
    for path in area.crossing_legs:
        leg, top_speed = area.legs[path], area.free_flow[path].top_speed
        line = area.stop_line(path, usual)
        bends = top_speed(leg.zone_start) > _BEND * top_speed(line + usual.length)
        if bends and leg.zone and leg.zone_start < line - 2 * usual.length:
            return False
    return True


class Ordered(Policy):
    """It reckons with the fastest crossing of each vehicle."""

    def __init__(self, area: Area, now: float) -> None:
        self._area, self._timing = area, area.timing
        self._headway = area.rear_end_lag
        self._room = _ROOM * self._headway
        is_stiff = area.scenario.planner in SINGLE_POLYNOMIALS
        self._sooner = (_SOONER_IF_STIFF if is_stiff else _SOONER) * self._headway
        lines = (area.stop_line(path, area.scenario.vehicle) for path in area.crossing_legs)
        self._shortest_lane = min(lines, default=0.0)
        self._fastest = lru_cache(_CACHED_PAIRS)(self._find_fastest)
        self._doubt = lru_cache(_CACHED_PAIRS)(self._find_doubt)
        self._gap = lru_cache(_CACHED_PAIRS)(self._find_gap)
        self._booked: dict[Reservation, tuple[Timeline, dict[_Kind, list[Interval]]]] = {}
        self._asks: dict[str, Ask] = {}
        self._given: dict[str, float] = {}
        self._asked_at, self._heard = -math.inf, set[str]()
        self._turn_since: dict[str, float] = {}

    def ask(
        self,
        now: float,
        reservations: Sequence[Reservation],
        contenders: Callable[[], Sequence[Contender]],
    ) -> Mapping[str, Ask]:
        """Search again when a vehicle has come or booked, and otherwise once a heartbeat."""
        if any(held.path not in self._area.paths for held in reservations):
            return {}  # Nobody knows when the road will be free.
        waiting = [vehicle for vehicle in contenders() if vehicle.booked == math.inf]
        names = {vehicle.vehicle for vehicle in waiting}
        if names != self._heard or now >= self._asked_at + self._timing.heartbeat:
            self._heard, self._asked_at = names, now
            # One that has just booked keeps its hold until it confirms, but will not stop there.
            newest = {held.vehicle: held for held in reservations if held.sequence}
            booked = [held for name, held in newest.items() if name not in names]
            booked += (held for held in reservations if not held.sequence)
            waiting.sort(key=lambda vehicle: vehicle.soonest)
            self._given = times = self._times(now, waiting, booked)
            asks = {name: Ask(time) for name, time in times.items()}
            if len({self._area.lanes[vehicle.path] for vehicle in contenders()}) == 1:
                # One lane has only one order, so those that flow freely need not put off booking.
                asks |= {vehicle.vehicle: HURRY for vehicle in waiting if self._flows(vehicle)}
            self._asks = {NEWCOMERS: GIVE_WAY} | asks
        return self._asks

    def _flows(self, vehicle: Contender) -> bool:
        """Return whether it is unhindered on its lane, and ahead of all who have yet to come."""
        is_near = vehicle.position > 0 and vehicle.line - vehicle.position < self._shortest_lane
        return is_near and self._given.get(vehicle.vehicle, math.inf) < vehicle.soonest + self._room

    def _times(
        self, now: float, waiting: list[Contender], booked: Sequence[Reservation]
    ) -> dict[str, float]:
        # One that is left out of the search takes any gap that it finds.
        times = {vehicle.vehicle: vehicle.soonest for vehicle in waiting}
        stuck, chosen = self._stuck(now, waiting), []
        for vehicle in waiting:
            if vehicle not in stuck and not any(is_behind(self._area, vehicle, o) for o in stuck):
                chosen.append(vehicle)
        chosen, later = chosen[:MOST_ORDERED], chosen[MOST_ORDERED:]
        if chosen:
            found = [now + snap(time) for time in self._search(now, chosen, booked).tolist()]
            last, spacing = max(found), snap((max(found) - min(found)) / len(found))
            found += (max(each.soonest, last + k * spacing) for k, each in enumerate(later, 1))
            times |= zip((vehicle.vehicle for vehicle in chosen + later), found, strict=True)
        return {each.vehicle: times[each.vehicle] for each in waiting if self._has_room(each)}

    def _has_room(self, vehicle: Contender) -> bool:
        """One that would slow in the junction before gets no time. The others leave it its gap."""
        area, path = self._area, vehicle.path
        first = area.first_gentle_stop(path, vehicle.limits)
        return not area.legs[path].is_entered or first <= vehicle.line

    def _search(self, now: float, chosen: list[Contender], booked: Sequence[Reservation]) -> Floats:
        """Return the seconds before which each must not come, if the best order is to be kept."""
        kinds = [(vehicle.path, vehicle.body, vehicle.limits) for vehicle in chosen]
        lanes = np.array([self._area.lanes[vehicle.path] for vehicle in chosen])
        taken, apart = self._taken(now, set(kinds), booked), lanes[:, None] != lanes
        gaps = np.array([[self._gap(first, second) for second in kinds] for first in kinds])
        contest = Contest(
            np.array([vehicle.soonest - now for vehicle in chosen]),
            gaps + apart * np.array([self._doubt(kind) for kind in kinds]),
            np.array([[is_behind(self._area, a, b) for b in chosen] for a in chosen]),
            [taken[kind] for kind in kinds],
            np.array([_OFF_THE_MAP if vehicle.held is None else 1.0 for vehicle in chosen]),
        )
        np.fill_diagonal(contest.behind, False)
        times = best_times(contest, LOST_AFTER * self._headway)
        # Its planner knows better how soon it can follow those that have booked or are ahead of it.
        cleared = np.where(apart & (times[:, None] < times), times[:, None] + contest.gaps, -np.inf)
        least: Floats = cleared.max(axis=0).clip(times - self._sooner, times)
        return least

    def _stuck(self, now: float, waiting: list[Contender]) -> list[Contender]:
        """Return those that cannot book, or do not when it is their turn. Nobody waits for them."""
        self._turn_since = {
            vehicle.vehicle: self._turn_since.get(vehicle.vehicle, now)
            for vehicle in waiting
            if vehicle.is_due
            and self._given.get(vehicle.vehicle, now) < vehicle.soonest + self._headway
        }
        lapsed = now - self._timing.notice - self._timing.silence
        return [
            vehicle
            for vehicle in waiting
            if vehicle.is_blocked
            or not vehicle.is_able
            or self._turn_since.get(vehicle.vehicle, now) < lapsed
        ]

    def _taken(
        self, now: float, kinds: set[_Kind], booked: Sequence[Reservation]
    ) -> dict[_Kind, list[Interval]]:
        """Return the times from now at which each kind would meet what is booked."""
        kept = (held for held in booked if not held.standing)
        known = self._booked
        self._booked = {
            held: known.get(held) or (timeline_of(held, held.trajectory.start), {}) for held in kept
        }
        taken: dict[_Kind, list[Interval]] = {kind: [] for kind in kinds}
        for held, (timeline, by_kind) in self._booked.items():
            start = held.trajectory.start - now
            for kind in kinds:
                if kind not in by_kind:
                    by_kind[kind] = self._meeting(kind, timeline)
                taken[kind] += ((start + low, start + high) for low, high in by_kind[kind])
        return {kind: union(intervals) for kind, intervals in taken.items()}

    def _meeting(self, kind: _Kind, other: Timeline) -> list[Interval]:
        delays = clashing_delays(self._area, self._fastest(kind), other)
        if self._area.lanes[kind[0]] == self._area.lanes[other.path]:
            return [(-math.inf, high) for _, high in delays]
        return [(low, high + self._room) for low, high in delays]

    def _find_fastest(self, kind: _Kind) -> Timeline:
        """Its times count from the stop line."""
        (path, body, limits), area = kind, self._area
        free_flow = area.free_flow_of(path, limits)
        positions, times, _ = free_flow.sprint(0.0, free_flow.limits.v_max)
        times = times - np.interp(area.stop_line(path, body), positions, times)
        return Timeline(path, body, positions, times, area.paths[path].zone_start)

    def _find_doubt(self, kind: _Kind) -> float:
        """Return the room that it leaves to one that is to go first, and has not booked.

        Vehicles that wait far back book in the order in which they cross. One that waits nearer
        books before it has to slow, and would shut out another that is a little late or slow.
        """
        (path, body, _), area = kind, self._area
        is_far_back = area.last_rest(*kind) < area.stop_line(path, body) - area.flying_start(*kind)
        return 0.0 if is_far_back else _IN_DOUBT * self._headway

    def _find_gap(self, first: _Kind, second: _Kind) -> float:
        delays = self._meeting(second, self._fastest(first))
        return delays[-1][1] if delays else -math.inf
