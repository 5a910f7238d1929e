"""Whose turn it is to book, among the first vehicles of the queues off the map."""

import math
from collections.abc import Sequence

import numpy as np

from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ...conflicts.windows import Windows
from ...motion.time_grid import TIME_TOLERANCE
from ...motion.trajectory import Floats
from ..policy import QUEUE_DEPTH, Queued
from .ideal_crossing import IdealCrossing
from .sequencing import best_order

# The least lead at which a lane waits, in rear-end headways.
_LEAD = 1


class BookingOrder:
    """A lane waits only while the junction is booked beyond the time that it needs to get there.

    So turns lapse in light traffic, and when the vehicle whose turn it is does not book. A gap
    between bookings is free to whoever fits it.
    """

    def __init__(self, intersection: Intersection, ideal: IdealCrossing) -> None:
        self._ideal, self._headway = ideal, intersection.rear_end_lag
        self._names = list(intersection.paths)
        self._index = {name: index for index, name in enumerate(self._names)}
        self._reach = [
            intersection.free_flow[name].pace(ideal.spans[name][0]) - ideal.entering[name]
            for name in self._names
        ]
        self._waiting: dict[str, list[Queued]] = {}
        self._order: list[Queued] = []

    def held_back(
        self, now: float, reservations: Sequence[Reservation], queue: Sequence[Queued]
    ) -> dict[str, Windows]:
        """Return empty windows for each path whose vehicle must wait for its turn."""
        waiting = self._by_lane(queue, {held.vehicle for held in reservations} if queue else set())
        if len(waiting) < 2:
            return {}
        booked = self._booked(now, reservations)
        ready = self._ready(booked)
        if waiting != self._waiting:
            self._waiting = waiting
            self._reorder(ready)
        held = {}
        for first, *_ in waiting.values():
            path = self._index[first.path]
            has_time = ready[path] > self._reach[path] + _LEAD * self._headway
            if (
                has_time
                and self._would_cut_in(first)
                and self._first_gap(first.path, booked) >= ready[path] - TIME_TOLERANCE
            ):
                held[first.path] = Windows(*self._ideal.spans[first.path], (), ())
        return held

    def _by_lane(self, queue: Sequence[Queued], booked: set[str]) -> dict[str, list[Queued]]:
        waiting: dict[str, list[Queued]] = {}
        for queued in queue:
            if queued.vehicle not in booked and queued.path in self._index:
                lane = waiting.setdefault(self._ideal.lanes[queued.path], [])
                if len(lane) < QUEUE_DEPTH:
                    lane.append(queued)
        return waiting

    def _booked(self, now: float, reservations: Sequence[Reservation]) -> list[tuple[str, float]]:
        """Return the path and the slot of each granted crossing, in seconds from now."""
        ideal = self._ideal
        leaving = (
            (held.path, held.trajectory.time_at(ideal.spans[held.path][1])) for held in reservations
        )
        return [
            (path, time - now - ideal.leaving[path]) for path, time in leaving if time < math.inf
        ]

    def _ready(self, booked: list[tuple[str, float]]) -> Floats:
        """Return each path's first slot after all that is booked."""
        last = np.full(len(self._names), -math.inf)
        for path, slot in booked:
            last[self._index[path]] = max(last[self._index[path]], slot)
        return np.maximum((last[:, None] + self._ideal.after).max(axis=0), self._reach)

    def _first_gap(self, path: str, booked: list[tuple[str, float]]) -> float:
        """Return the path's first free slot, which may lie between two that are booked."""
        ideal, free = self._ideal, self._reach[self._index[path]]
        for low, high in sorted(
            (-math.inf if ideal.lanes[other] == ideal.lanes[path] else slot + low, slot + high)
            for other, slot in booked
            for low, high in ideal.clashing[path, other]
        ):
            if low < free < high:
                free = high
        return free

    def _reorder(self, ready: Floats) -> None:
        lanes = list(self._waiting.values())
        paths = [[self._index[queued.path] for queued in lane] for lane in lanes]
        upcoming = [iter(lane) for lane in lanes]
        self._order = [next(upcoming[lane]) for lane in best_order(self._ideal, ready, paths)]

    def _would_cut_in(self, first: Queued) -> bool:
        for earlier in self._order:
            if earlier == first:
                break
            if self._ideal.clashing[first.path, earlier.path]:
                return True
        return False
