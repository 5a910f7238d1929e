"""Runs a function of a `JunctionView` as a policy, and turns its order into times."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

from ..conflicts.area import Area
from ..conflicts.reservation import Reservation
from .contenders import Contender, is_behind
from .ordered.ordered import Ordered
from .policy import Nonsense
from .timelines import first_free
from .view import Booked, JunctionView, Waiting

_LONGEST_ORDER = 100_000


class Viewer(Ordered):
    """It is `ordered`, with the function in place of the search."""

    def __init__(self, area: Area, now: float, function: Callable[[JunctionView], Any]) -> None:
        super().__init__(area, now)
        self._function, self._lanes = function, lanes_of(area)
        self._first_soonest: dict[str, float] = {}

    def _times(
        self, now: float, waiting: list[Contender], booked: Sequence[Reservation]
    ) -> dict[str, float]:
        stuck = self._stuck(now, waiting)
        able = {
            each.vehicle: each
            for each in waiting
            if each not in stuck and not any(is_behind(self._area, each, o) for o in stuck)
        }
        answer = self._function(self._view(now, waiting, able, booked))
        # One that gets no time takes any gap that it finds.
        times = {each.vehicle: each.soonest for each in waiting}
        if isinstance(answer, Mapping):
            return times | {_id_of(key): _time_of(time) for key, time in answer.items()}
        if isinstance(answer, str | bytes | set | frozenset) or not isinstance(answer, Iterable):
            raise Nonsense(answer, "a list of vehicles in order, or a dict of their times")
        order = [_id_of(each) for each in islice(answer, _LONGEST_ORDER)]
        listed = [able[name] for name in dict.fromkeys([*order, *able]) if name in able]
        # The guard judges the names that nobody here has.
        return dict.fromkeys(order, now) | times | self._in_order(now, listed, booked)

    def _view(
        self,
        now: float,
        waiting: Sequence[Contender],
        able: Mapping[str, Contender],
        booked: Sequence[Reservation],
    ) -> JunctionView:
        area, known = self._area, self._first_soonest
        self._first_soonest = {it.vehicle: known.get(it.vehicle, it.soonest) for it in waiting}
        kinds = {it.vehicle: (it.path, it.body, it.limits) for it in waiting}
        rows = tuple(
            Waiting(
                id=it.vehicle,
                path=it.path,
                lane=area.lanes[it.path],
                distance=it.line - it.position + it.way_in,
                speed=it.speed,
                soonest=it.soonest,
                delay=max(it.soonest - self._first_soonest[it.vehicle], 0.0),
                priority=it.priority,
                can_go=it.vehicle in able,
            )
            for it in waiting
        )
        crossings = (self._crossing(held) for held in booked if held.path in area.paths)
        ahead = {it.id: it for it in crossings if it.enters < math.inf and it.leaves > now}
        return JunctionView(
            now,
            area.name,
            self._lanes,
            area.rear_end_lag,
            rows,
            tuple(sorted(ahead.values(), key=lambda it: it.enters)),
            lambda first, second: self._gap(kinds[first.id], kinds[second.id]),
        )

    def _crossing(self, held: Reservation) -> Booked:
        area, motion = self._area, held.trajectory
        line, end = area.stop_line(held.path, held.body), area.junction(held.path, held.body)[1]
        times = motion.time_at(line + area.tolerance), motion.time_at(end - area.tolerance)
        return Booked(held.vehicle, held.path, area.lanes[held.path], *times)

    def _in_order(
        self, now: float, order: Sequence[Contender], booked: Sequence[Reservation]
    ) -> dict[str, float]:
        """Return the earliest times that keep the order. Those ahead on a lane move up in it."""
        kinds = {each.vehicle: (each.path, each.body, each.limits) for each in order}
        taken = self._taken(now, {*kinds.values()}, booked)
        left, times = {each.vehicle: each for each in order}, dict[str, float]()

        def place(vehicle: Contender) -> None:
            del left[vehicle.vehicle]
            for other in list(left.values()):
                if other.vehicle in left and is_behind(self._area, vehicle, other):
                    place(other)
            kind = kinds[vehicle.vehicle]
            after = (time + self._gap(kinds[name], kind) for name, time in times.items())
            times[vehicle.vehicle] = first_free(max([vehicle.soonest - now, *after]), taken[kind])

        while left:
            place(next(iter(left.values())))
        return {name: now + time for name, time in times.items()}


def lanes_of(area: Area) -> tuple[str, ...]:
    """Return the lanes that lead to an area's junction."""
    return tuple(dict.fromkeys(area.lanes.values()))


def _id_of(vehicle: object) -> str:
    if not isinstance(vehicle, str | Waiting):
        raise Nonsense(vehicle, "one of view.waiting, or its id")
    return vehicle if isinstance(vehicle, str) else vehicle.id


def _time_of(time: object) -> float:
    if not isinstance(time, Real) or math.isnan(time):
        raise Nonsense(time, "a time in seconds")
    return float(time)
