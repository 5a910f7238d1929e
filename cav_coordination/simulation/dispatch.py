"""Demand: which vehicles come into radio range, and when."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from ..coordination.messages import QUEUE_DEPTH, Queued
from ..model.demand import entry_lanes
from ..model.errors import InputError
from ..model.intersection import Intersection
from ..model.scenario import Arrival
from ..model.time_grid import snap


class Dispatcher:
    """Releases each arrival `notice` before its time, once the one before it on its lane is in.

    So demand that does not fit waits off the map, in order, and needs no node while it waits.
    """

    def __init__(
        self, intersection: Intersection, arrivals: Iterable[Arrival], origin: float
    ) -> None:
        self._origin, self._notice = origin, intersection.timing.notice
        lanes = entry_lanes(intersection.scenario.paths)
        top_speeds = {path: flow.top_speed(0.0) for path, flow in intersection.free_flow.items()}
        self._queues: dict[str, deque[Arrival]] = {}
        for arrival in arrivals:
            if arrival.speed > top_speeds[arrival.path] * (1 + 1e-9):
                raise InputError(
                    f"{intersection.scenario.name}: arrivals: {arrival.id} comes at "
                    f"{arrival.speed:g} m/s, too fast for the limits ahead on {arrival.path!r}. "
                    f"Lower its speed to {top_speeds[arrival.path]:.3g}, or lengthen the approach."
                )
            self._queues.setdefault(lanes[arrival.path], deque()).append(arrival)
        self._blocking: dict[str, tuple[str, Queued]] = {}
        self._update()

    @property
    def exhausted(self) -> bool:
        """Whether every arrival has been released."""
        return not any(self._queues.values())

    def due(self, now: float) -> list[Arrival]:
        """Return the arrivals to start now, with absolute times."""
        released = []
        for time, lane in self._heads:
            if time <= now:
                arrival = self._queues[lane].popleft()
                self._blocking[arrival.id] = lane, Queued(arrival.id, arrival.path)
                released.append(replace(arrival, time=self._origin + snap(arrival.time)))
        if released:
            self._update()
        return released

    def queue(self, now: float) -> list[Queued]:
        """Return the first vehicles of each lane that are due and hold no reservation, in order."""
        due = now + self._notice - self._origin
        waiting = []
        for lane, first in self._blocking.values():
            behind = islice(self._queues[lane], QUEUE_DEPTH)
            waiting += [
                first,
                *(Queued(next_.id, next_.path) for next_ in behind if next_.time <= due),
            ]
        return waiting

    def admitted(self, vehicle: str) -> None:
        """Note that a vehicle holds a reservation, so that the next on its lane may come."""
        if self._blocking.pop(vehicle, None) is not None:
            self._update()

    def _update(self) -> None:
        blocked = {lane for lane, _ in self._blocking.values()}
        self._heads = sorted(
            (self._origin + snap(queue[0].time) - self._notice, lane)
            for lane, queue in self._queues.items()
            if queue and lane not in blocked
        )
        self.wake_time = self._heads[0][0] if self._heads else math.inf
