"""Demand: which vehicles come into radio range, and when."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..conflicts.intersection import Intersection
from ..errors import InputError
from ..motion.time_grid import snap
from ..scenario.reading.physics import physics_of
from ..scenario.scenario import Arrival, Scenario
from ..scenario.vehicle_types import body_problem, limits_problem


class Dispatcher:
    """Releases each arrival `notice` before its time, once the one before it on its lane is in.

    So demand that does not fit waits off the map, in order, and needs no node while it waits.
    `arrivals` are in order of time.
    """

    def __init__(
        self, intersection: Intersection, arrivals: Iterable[Arrival], origin: float
    ) -> None:
        self._origin, self._notice = origin, intersection.timing.notice
        self._lanes = intersection.lanes
        checked = _checked(intersection.scenario, arrivals)
        # Given arrivals are refused before the run starts. Drawn ones come as they are needed.
        self._upcoming = iter(list(checked)) if isinstance(arrivals, Sequence) else checked
        self._next = next(self._upcoming, None)
        self._queues: dict[str, deque[Arrival]] = {}
        self._blocking: dict[str, str] = {}  # the lane of each that is released, and not in yet
        self._update()

    @property
    def exhausted(self) -> bool:
        """Whether every arrival has been released."""
        return self._next is None and not any(self._queues.values())

    def due(self, now: float) -> list[Arrival]:
        """Return the arrivals to start now, with absolute times."""
        if now < self.wake_time:
            return []
        while self._next is not None and self._due_at(self._next) <= now:
            self._queues.setdefault(self._lanes[self._next.path], deque()).append(self._next)
            self._next = next(self._upcoming, None)
        self._update()
        released = []
        for time, lane in self._heads:
            if time <= now:
                arrival = self._queues[lane].popleft()
                self._blocking[arrival.id] = lane
                released.append(replace(arrival, time=self._origin + snap(arrival.time)))
        if released:
            self._update()
        return released

    def admitted(self, vehicle: str) -> None:
        """Note that a vehicle holds a reservation, so that the next on its lane may come."""
        if self._blocking.pop(vehicle, None) is not None:
            self._update()

    def _update(self) -> None:
        blocked = set(self._blocking.values())
        self._heads = sorted(
            (self._due_at(queue[0]), lane)
            for lane, queue in self._queues.items()
            if queue and lane not in blocked
        )
        self.wake_time = self._heads[0][0] if self._heads else math.inf
        if self._next is not None:
            self.wake_time = min(self.wake_time, self._due_at(self._next))

    def _due_at(self, arrival: Arrival) -> float:
        return self._origin + snap(arrival.time) - self._notice


def _checked(scenario: Scenario, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    """Refuse a vehicle that could never cross. A scenario made in Python has met no reader."""
    physics = physics_of(scenario)
    for arrival in arrivals:
        wrong = body_problem(scenario, arrival.body) or limits_problem(scenario, arrival.limits)
        problem = (
            wrong[1]
            if wrong
            else physics(arrival.path, arrival.limits).crossing_problem(arrival.speed)
        )
        if problem:
            raise InputError(f"{scenario.name}: arrivals: {arrival.id}: {problem}.")
        yield arrival
