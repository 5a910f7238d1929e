"""Who is coming up to each light, and who waits for other lights to turn red."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...conflicts.humans.lights import Priority, Stop
from ...conflicts.humans.occupancy import Occupancy
from ...conflicts.reservation import Reservation
from ...motion.limits import Body

_STANDS = 0.05  # of v_max
_UNHURRIED = 0.7  # of u_max


class Comer(NamedTuple):
    """A vehicle before a light, or in the junction beyond it."""

    distance: float  # from its front to the line
    speed: float
    id: str
    leg: str
    body: Body
    position: float
    is_human: bool
    is_here: bool  # on one of the area's legs, and not perhaps on its way to it


class Queues:
    """`at` has each light's, nearest first. An automated vehicle that is booked needs no light."""

    def __init__(self, occupancy: Occupancy, plans: Iterable[Reservation], now: float) -> None:
        self._lights, self._limits = occupancy.lights, occupancy.area.scenario.limits
        self._headway = min(occupancy.area.rear_end_lag, 2.0)
        found: dict[str, dict[str, Comer]] = defaultdict(dict)
        self._legs: dict[tuple[str, str], set[str]] = defaultdict(set)
        for stop, comer in (*self._humans(occupancy, now), *self._automated(plans, now)):
            found[stop.light].setdefault(comer.id, comer)
            self._legs[stop.light, comer.id].add(comer.leg)
        self.at = {light: sorted(comers.values()) for light, comers in found.items()}

    def _humans(self, occupancy: Occupancy, now: float) -> Iterator[tuple[Stop, Comer]]:
        for name, stamp, body, speed, places, to_go in occupancy.traffic.humans:
            for leg, seen_at, *_ in places:
                position = seen_at - to_go + speed * min(now - stamp, 1.0)
                is_here = seen_at >= -occupancy.assumed.noise or bool(to_go)
                for stop in self._lights.stops[leg]:
                    if position <= stop.exit and (is_here or speed > _STANDS * self._limits.v_max):
                        place = stop.line - body.length - position, speed
                        yield stop, Comer(*place, name, leg, body, position, True, is_here)

    def _automated(self, plans: Iterable[Reservation], now: float) -> Iterator[tuple[Stop, Comer]]:
        for held in {held.vehicle: held for held in plans}.values():
            position, speed, _ = held.trajectory.state(now)
            for stop in self._lights.stops[held.path]:
                if held.trajectory.end_position <= stop.exit:
                    distance = stop.line - held.body.length - position
                    who = held.vehicle, held.path, held.body
                    yield stop, Comer(distance, speed, *who, position, False, not held.standing)

    def stands(self, comer: Comer) -> bool:
        """Return whether it does."""
        return comer.speed < _STANDS * self._limits.v_max

    def has_humans(self, light: str) -> bool:
        """Return whether any is coming up to a light."""
        return any(comer.is_human and comer.distance > 0 for comer in self.at.get(light, ()))

    def times(self, light: str) -> Iterator[tuple[float, Comer]]:
        """Yield in how many seconds each would pass the line, if the light were green."""
        top, push, last = self._limits.v_max, _UNHURRIED * self._limits.u_max, -math.inf
        for comer in self.at.get(light, ()):
            if comer.distance > 0:
                speed = min(comer.speed, top)
                run_up = min(comer.distance, (top**2 - speed**2) / (2 * push))
                own = (math.sqrt(speed**2 + 2 * push * run_up) - speed) / push
                last = max(own + (comer.distance - run_up) / top, last + self._headway / 2)
                yield last, comer

    def in_the_way_of(self, light: str, comer: Comer) -> set[str]:
        """Return the lights whose traffic it may have to wait for, in this junction."""
        found = set()
        for leg in self._legs[light, comer.id]:
            last = next(stop.exit for stop in self._lights.stops[leg] if stop.light == light)
            for other, stops in self._lights.stops.items():
                for zone, priority in self._lights.zones(leg, comer.body, other, comer.body):
                    stop = self._lights.stop_before(other, comer.body, zone.other_begin)
                    is_ahead = comer.position <= zone.begin <= last
                    if stops and stop and is_ahead and priority is not Priority.FIRST:
                        found.add(stop.light)
        return found - {light}
