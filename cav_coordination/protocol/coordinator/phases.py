"""Which lights should be green. This shares out the waiting; no safety rests on it.

Whoever has called longest is next. The greens in its way run on while their traffic flows, but
only until it has waited `_LONGEST_WAIT`.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Green
from .calls import Comer, Queues

# All in seconds.
_LONGEST_WAIT = 45.0
_IN_TIME = 2.0  # how long before a driver would begin to brake its light should be green
_GAP = 2.5  # between two vehicles, that ends a green for which others wait
_WORTH_KEEPING = 5.0  # a green for which nobody waits stays, if it would be needed again so soon
_STUCK = 3.0  # for which a vehicle stands, before it calls for those in its way to stop
_LAPSES = 8.0  # after which a turn that is not used goes to the next


class Call(NamedTuple):
    """A wish for some lights to be red: so that `light` can be green, or for a vehicle's way."""

    key: str  # a light, a crosswalk, or a vehicle
    rivals: Collection[str]
    due: float


class Wishes(NamedTuple):
    """From when each light should be green, and the other calls whose turn it is."""

    greens: dict[str, float]
    served: set[str]


class Phases:
    """Those of one area."""

    def __init__(self, area: Area) -> None:
        self._lights, limits = lights_of(area), area.scenario.limits
        assert area.view is not None
        self._yellow = area.view.assumed.yellow
        self._lead = _IN_TIME - limits.v_max / limits.u_min / 2
        self._brakes = -limits.u_min
        self._since: dict[str, float] = {}  # of each call
        self._shown: list[str] = []  # the lights that are green for humans
        self._turn_since: dict[str, float] = {}
        self._stands_since: dict[str, float] = {}

    def review(
        self, now: float, queues: Queues, greens: Mapping[str, Green], people: Mapping[str, float]
    ) -> Wishes:
        """`greens` are those that can still be drawn out. `people` have turns at crosswalks."""
        self._shown = [light for light in greens if queues.has_humans(light)]
        stuck = dict(self._stuck(now, queues, greens))
        calls = [
            *(
                call
                for light in queues.at
                if light not in greens
                for call in self._call(now, queues, light)
            ),
            *(
                Call(each.id, queues.in_the_way_of(light, each), now)
                for light, each in stuck.items()
            ),
            *(Call(key, self._lights.rivals.get(key, ()), turn) for key, turn in people.items()),
        ]
        self._since = {
            call.key: min(self._since.get(call.key, math.inf), call.due) for call in calls
        }
        busy = {light for light in greens if light not in stuck and self._flows(queues, light)}
        wanted = {
            light: now
            for light in greens
            if light in busy or self._due(now, queues, light) < now + _WORTH_KEEPING
        }
        red, served, turns = set[str](), set[str](), dict[str, float]()
        for call in sorted(calls, key=lambda call: self._since[call.key]):
            is_light = call.key in self._lights.all
            running = busy.intersection(call.rivals)
            is_patient = now < self._since[call.key] + _LONGEST_WAIT and call.key not in people
            is_early = call.due > now + self._yellow and not wanted.keys().isdisjoint(call.rivals)
            if call.key in red or not served.isdisjoint(call.rivals):
                continue
            if (running and is_patient) or is_early:
                continue
            turns[call.key] = self._turn_since.get(call.key, max(now, call.due))
            if now > turns[call.key] + self._yellow + _LAPSES:
                self._since[call.key] = now
                del turns[call.key]
                continue
            served.add(call.key)
            red.update(call.rivals)
            if is_light:
                wanted[call.key] = call.due
        self._turn_since = turns
        return Wishes({light: due for light, due in wanted.items() if light not in red}, served)

    def _due(self, now: float, queues: Queues, light: str) -> float:
        """Return from when the first human needs it green."""
        # An automated vehicle needs a green only to be given way to.
        is_opposed = any(light in self._lights.gives_way_to.get(other, ()) for other in self._shown)
        times = (time for time, comer in queues.times(light) if comer.is_human or is_opposed)
        return now + max(next(times, math.inf) - self._lead, 0.0)

    def _call(self, now: float, queues: Queues, light: str) -> Iterator[Call]:
        if (due := self._due(now, queues, light)) < now + self._yellow + _WORTH_KEEPING:
            yield Call(light, self._lights.rivals.get(light, ()), due)

    def _flows(self, queues: Queues, light: str) -> bool:
        """Return whether a yellow now would stop somebody who is about to pass."""
        for time, comer in queues.times(light) if queues.has_humans(light) else ():
            drives_on = comer.speed / (2 * self._brakes)
            if time > drives_on:
                return time < max(drives_on, 1.0) + _GAP
        return False

    def _stuck(
        self, now: float, queues: Queues, greens: Mapping[str, Green]
    ) -> Iterator[tuple[str, Comer]]:
        """Yield the first at each light, if it stands although it needs no green, or has one."""
        before, self._stands_since = self._stands_since, {}
        for light, comers in queues.at.items():
            waiting = (each for each in comers if each.distance > 0 or queues.stands(each))
            first = next(waiting, None)
            if first is None or not (first.is_here and queues.stands(first)):
                continue
            if light in greens or first.distance < 0 or not first.is_human:
                since = self._stands_since[first.id] = before.get(first.id, now)
                began = greens[light].begin if light in greens else -math.inf
                if now > max(since, began) + _STUCK * (light in greens or first.is_human):
                    yield light, first
