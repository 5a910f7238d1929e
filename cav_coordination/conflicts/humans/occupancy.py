"""The road that each human may take, from the worst that the assumptions allow.

A human is *committed* to a position once it can no longer stop short of it. So a vehicle that has
left a zone before then has never been in its way.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from ...motion.limits import Body
from ...motion.time_grid import snap
from ..area import Area
from .lights import Stop, lights_of
from .sightings import Human, Place, Traffic

UNSEEN = "a driver who is not in sight yet"

_ON_A_BEND = 1.25  # times the sensors' noise: the error along a leg


class Bounds(NamedTuple):
    """Those of one human on one leg, at `stamp`. One off the map cannot join it before then."""

    id: str
    leg: str
    body: Body
    stamp: float
    nearest: float
    furthest: float
    slowest: float
    fastest: float
    is_on_map: bool = True
    is_handed_on: bool = False
    held_at: float = math.inf

    def least_rest(self, u_min: float) -> float:
        """Return where it stops if it brakes this hard."""
        return self.nearest - self.slowest**2 / (2 * u_min)

    def most_rest(self, u_min: float) -> float:
        """Return the same, if it is as far on and as fast as it may be. Off the map, its start."""
        return self.furthest - self.is_on_map * self.fastest**2 / (2 * u_min)

    def passes_by(self, position: float, u_min: float) -> float:
        """Return when it is beyond a position, even if it brakes this hard, or else inf."""
        if (beyond := self.least_rest(u_min) - position) <= 0:
            return math.inf
        return self.stamp + snap((math.sqrt(-2 * u_min * beyond) - self.slowest) / u_min)


class Occupancy:
    """`kinds` has the bounds by leg and body. Each leg has one for whoever is not in sight yet.

    With `as_given`, a green ends when it is granted to, and not when it is meant to.
    """

    def __init__(self, area: Area, traffic: Traffic, as_given: bool = False) -> None:
        assert area.view is not None
        self.area, self.traffic, self.lights = area, traffic, lights_of(area)
        self.assumed, self._as_given = area.view.assumed, as_given
        self.seen = [self._bounds(human, at) for human in traffic.humans for at in human.places]
        self.kinds: dict[tuple[str, Body], list[Bounds]] = defaultdict(list)
        for bounds in (*self.seen, *self._unseen()):
            self.kinds[bounds.leg, bounds.body].append(bounds)

    def _bounds(self, human: Human, place: Place) -> Bounds:
        assumed, (leg, position, is_handed_on, held_at) = self.assumed, place
        if human.to_go:
            joins = human.stamp + snap(max(human.to_go - assumed.noise, 0.0) / assumed.v_max)
            start = min(position, 0.0)
            return Bounds(
                human.id,
                leg,
                human.body,
                joins,
                start,
                start,
                0.0,
                assumed.v_max,
                False,
                False,
                held_at,
            )
        error, speed = _ON_A_BEND * assumed.noise, human.speed
        places = position - error, position + error
        speeds = max(speed - assumed.noise, 0.0), speed + assumed.noise
        return Bounds(
            human.id, leg, human.body, human.stamp, *places, *speeds, True, is_handed_on, held_at
        )

    def _unseen(self) -> Iterator[Bounds]:
        assumed = self.assumed
        time = self.traffic.stamp + snap(
            assumed.range / assumed.v_max + assumed.v_max / (2 * assumed.u_min)
        )
        for leg in self.area.legs:
            yield Bounds(UNSEEN, leg, assumed.largest, time, 0.0, 0.0, 0.0, assumed.v_max, False)

    def is_fresh(self, now: float) -> bool:
        """Return whether the sensors' news is recent enough to give out more road."""
        return now <= self.traffic.stamp + self.assumed.oldest

    def is_green(self, light: str, time: float) -> bool:
        """Return whether a light is granted to be green at this time."""
        green = self.traffic.greens.get(light)
        return green is not None and green.begin <= time < green.end

    def has_passed(self, human: Bounds, stop: Stop) -> bool:
        """Return whether a light may no longer hold a human. One who stands on the line is held."""
        line = stop.line - human.body.length
        is_over = human.furthest > line and human.slowest > 0
        return is_over or human.least_rest(self.assumed.u_min) > line

    def commits_at(self, human: Bounds, position: float) -> float:
        """Return the first time at which it can be committed to a position; inf behind a red."""
        margin, brakes = self.area.clock_margins, -self.assumed.u_min
        if position > human.held_at:
            return math.inf
        time = human.stamp + self._seconds(position - human.furthest, human.fastest, brakes)
        for stop in self.lights.stops[human.leg]:
            if position <= (line := max(stop.line - human.body.length, human.furthest)):
                break
            if self.has_passed(human, stop):
                continue
            if (green := self.traffic.greens.get(stop.light)) is None:
                return math.inf
            red = (green.end if self._as_given else green.kept_until) + self.assumed.yellow + margin
            if human.stamp + self._seconds(line - human.furthest, human.fastest, math.inf) > red:
                return math.inf
            time = max(time, green.begin + self._after_green(human, line, position))
        return time - margin

    def arrives_at(self, human: Bounds, position: float) -> float:
        """Return the first time at which it can be at a position, were there no lights."""
        seconds = self._seconds(position - human.furthest, human.fastest, math.inf)
        return human.stamp + seconds - self.area.clock_margins

    def _seconds(self, distance: float, speed: float, brakes: float) -> float:
        """Return for how long it speeds up, until its brakes would stop it that far on."""
        push, top = self.assumed.u_max, max(self.assumed.v_max, speed)
        if (left := distance - speed**2 / (2 * brakes)) <= 0:
            return 0.0
        stretch = 1 + push / brakes  # by which its stopping point outruns it meanwhile
        run_up = min(left, stretch * (top**2 - speed**2) / (2 * push))
        seconds = (math.sqrt(speed**2 + 2 * push * run_up / stretch) - speed) / push
        return snap(seconds + (left - run_up) / top)

    def _after_green(self, human: Bounds, line: float, position: float) -> float:
        """As the green begins, it can still stop at the line, which bounds its speed too."""
        push, brakes = self.assumed.u_max, -self.assumed.u_min
        stretch, room = 1 + push / brakes, line - human.nearest
        speed = math.sqrt(human.fastest**2 + 2 * push * room) / math.sqrt(stretch)
        return self._seconds((position - line) / stretch, min(speed, self.assumed.v_max), math.inf)


@lru_cache(maxsize=1024)
def _latest(_: Area) -> list[Occupancy]:
    return []


def occupancy_of(area: Area, traffic: Traffic) -> Occupancy:
    """Return that of a broadcast. All the vehicles of one process share it."""
    latest = _latest(area)
    if not latest or latest[0].traffic is not traffic:
        latest[:] = [Occupancy(area, traffic)]
    return latest[0]
