"""Windows from a periodic pattern: each path is offered the times that spoil no other's slots."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ...conflicts.windows import Windows
from ...motion.time_grid import snap
from ..policy import Advice, Policy
from ..timelines import union
from .ideal_crossing import IdealCrossing
from .pattern import SLOT_SHARE, Pattern


class Slots(Policy):
    """A slot is kept for its lane until the lane has booked past it, or has no traffic at all.

    Vehicles of one lane are served in order, so a slot before its last booking is lost to it.
    Whoever can use such a slot may have it.
    """

    def __init__(self, area: Area, ideal: IdealCrossing, pattern: Pattern, now: float) -> None:
        self._area, self._origin = area, now
        self._ideal, self.pattern = ideal, pattern
        self._half_width = SLOT_SHARE * area.rear_end_lag
        self._spoiling = {path: self._spoiling_offsets(path) for path in area.paths}

    def advise(self, now: float, reservations: Sequence[Reservation]) -> Advice:
        """Offer each path its slots."""
        vehicles = [held for held in reservations if held.path in self._area.paths]
        return partial(self.offered, now=now, reservations=vehicles)

    def _spoiling_offsets(self, path: str) -> dict[str, list[tuple[float, float]]]:
        """Return, by lane, the times after one of its slots at which this path would spoil it."""
        ideal, room = self._ideal, self._half_width
        offsets: dict[str, list[tuple[float, float]]] = {}
        for other in self.pattern.paths:
            lane = ideal.lanes[other]
            if lane != ideal.lanes[path] and ideal.clashing[path, other]:
                ranges = [(low - room, high + room) for low, high in ideal.clashing[path, other]]
                offsets[lane] = union([*offsets.get(lane, []), *ranges])
        return offsets

    def offered(self, path: str, now: float, reservations: Iterable[Reservation]) -> Windows | None:
        """Return the windows for crossing the junction, or None if the path is free to choose."""
        ideal, period = self._ideal, self.pattern.period
        booked = self._last_bookings(reservations, now - self._origin)
        lanes = [lane for lane in self._spoiling[path] if lane in booked]
        if not lanes:
            return None
        since = booked.get(ideal.lanes[path], now - self._origin) - period
        begin, end = ideal.spans[path]
        reach = self._area.free_flow[path].pace(begin)
        until = max(*booked.values(), now - self._origin + 2 * reach) + 4 * period
        kept = []
        for lane in lanes:
            for cycle in range(
                math.floor(max(since, booked[lane]) / period) - 2, math.ceil(until / period)
            ):
                for offset in self.pattern.slots[lane]:
                    slot = cycle * period + offset
                    if slot > booked[lane] + self._half_width:
                        kept += [
                            (slot + low, slot + high) for low, high in self._spoiling[path][lane]
                        ]
        edges = [-math.inf, *(edge for interval in union(kept) for edge in interval), math.inf]
        enters, leaves = ideal.time_at(path, begin), ideal.time_at(path, end)
        opens = tuple(self._origin + snap(edge + enters) for edge in edges[0::2])
        closes = tuple(self._origin + snap(edge + leaves) for edge in edges[1::2])
        return Windows(begin, end, opens, closes)

    def _last_bookings(
        self, reservations: Iterable[Reservation], elapsed: float
    ) -> dict[str, float]:
        """Return the slot time of each lane's last vehicle; for a waiting one, the present."""
        ideal = self._ideal
        booked: dict[str, float] = {}
        for reservation in (held for held in reservations if held.path in ideal.lanes):
            lane, begin = ideal.lanes[reservation.path], ideal.spans[reservation.path][0]
            time = reservation.trajectory.time_at(begin) - self._origin
            time = elapsed if time == math.inf else time - ideal.entering[reservation.path]
            booked[lane] = max(booked.get(lane, elapsed), time)
        return booked
