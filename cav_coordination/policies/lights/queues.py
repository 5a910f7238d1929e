"""Who is coming up to each light."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...conflicts.humans.lights import Stop
from ...conflicts.humans.occupancy import Occupancy
from ...conflicts.reservation import Reservation
from ...motion.limits import Limits

_STANDS = 0.05  # of v_max
_BEYOND = 0.1  # s at v_max: one that is further over the line needs no green
_UNHURRIED = 0.7  # of u_max
_MEMORY, _LEAST_MEMORY = 120.0, 15.0  # s


class Comer(NamedTuple):
    """A vehicle before a light, or at a standstill in the junction beyond it."""

    distance: float  # from its front to the line
    speed: float
    id: str
    is_human: bool
    is_here: bool  # and not just perhaps on its way
    legs: list[str]  # that it may take

    def stands(self, limits: Limits) -> bool:
        """Return whether it does."""
        return self.speed < _STANDS * limits.v_max

    def time_to_line(self, limits: Limits) -> float:
        """Return the seconds that it needs on an empty road."""
        if (distance := self.distance) < -limits.v_max * _BEYOND:
            return 0.0
        top, push, distance = limits.v_max, _UNHURRIED * limits.u_max, max(distance, 1e-3)
        speed = min(self.speed, top)
        run_up = min(distance, (top**2 - speed**2) / (2 * push))
        return (math.sqrt(speed**2 + 2 * push * run_up) - speed) / push + (distance - run_up) / top


class Flows:
    """`rates` are the humans a second that have lately come to each light."""

    def __init__(self) -> None:
        self.rates: dict[str, float] = {}
        self._counts: dict[str, float] = defaultdict(float)
        self._known: dict[tuple[str, str], float] = {}  # when each was last in a light's queue
        self._counted_at, self._seconds = math.inf, _LEAST_MEMORY

    def count(self, now: float, queues: Mapping[str, Sequence[Comer]]) -> None:
        """Take in who is coming now."""
        elapsed, self._counted_at = max(now - self._counted_at, 0.0), now
        kept = math.exp(-elapsed / _MEMORY)
        self._seconds = self._seconds * kept + _MEMORY * (1 - kept)
        for light in self._counts:
            self._counts[light] *= kept
        self._known = {key: at for key, at in self._known.items() if at > now - _LEAST_MEMORY}
        for light, comers in queues.items():
            for comer in (each for each in comers if each.is_here and each.is_human):
                self._counts[light] += (light, comer.id) not in self._known
                self._known[light, comer.id] = now
        self.rates = {light: count / self._seconds for light, count in self._counts.items()}


def queues_of(
    occupancy: Occupancy, plans: Iterable[Reservation], now: float
) -> dict[str, list[Comer]]:
    """Return each light's, nearest first. A vehicle that is booked through needs no light."""
    found: dict[str, dict[str, Comer]] = defaultdict(dict)
    limits = occupancy.area.scenario.limits
    for stop, comer in (*_humans(occupancy, now), *_automated(occupancy, plans, now)):
        if (comer.distance > 0 and comer.is_here) or comer.stands(limits) == comer.is_here:
            known = found[stop.light].setdefault(comer.id, comer)
            known.legs.extend(comer.legs * (known is not comer))
    return {light: sorted(comers.values()) for light, comers in found.items()}


def _humans(occupancy: Occupancy, now: float) -> Iterator[tuple[Stop, Comer]]:
    for name, stamp, body, speed, places, to_go in occupancy.traffic.humans:
        for leg, seen_at, *_ in places:
            position = seen_at - to_go + speed * min(now - stamp, 1.0)
            is_here = seen_at >= -occupancy.assumed.noise
            for stop in occupancy.lights.stops[leg]:
                if position <= stop.exit + 3 * occupancy.assumed.noise:
                    distance = stop.line - body.length - position - occupancy.assumed.noise
                    yield stop, Comer(distance, speed, name, True, is_here, [leg])
                    is_here &= distance < 0


def _automated(
    occupancy: Occupancy, plans: Iterable[Reservation], now: float
) -> Iterator[tuple[Stop, Comer]]:
    for held in {held.vehicle: held for held in plans if not held.standing}.values():
        position, speed, _ = held.trajectory.state(now)
        stops = occupancy.lights.stops[held.path]
        if stop := next((at for at in stops if held.trajectory.end_position <= at.exit), None):
            distance = stop.entry - held.body.length - position
            yield stop, Comer(distance, speed, held.vehicle, False, True, [held.path])
