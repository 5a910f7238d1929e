"""The greens that a timetable of the vehicles in sight calls for."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Green
from .demand import IMPATIENCE, Demand
from .queues import Comer, Flows
from .timetable import START_UP, Setting, Slot, Table, timetable

# All in seconds.
_IN_TIME = 2.0  # how long before a driver would begin to brake its light should be green
_HELD = 1.5  # a green ends if its next vehicle is to wait this long for others
_STUCK, _PASSED_OVER = 12.0, 8.0  # a turn is not used for so long, and then others go for so long
_PEOPLE_WAIT = 10.0  # the green that vehicles get before people's turn


class Wishes(NamedTuple):
    """From when each light should be green, and the crosswalks whose turn it is."""

    greens: dict[str, float]
    crosswalks: set[str]
    overdue: set[str]  # lights whose turn has long come, so that no vehicle may hold them back
    stalled: frozenset[str] = frozenset()  # those who have long stood in a junction


class Phases:
    """Those of one area. Automated vehicles with no human near need only their rivals' red."""

    def __init__(self, area: Area) -> None:
        assert area.view is not None
        self._lights, self._limits = lights_of(area), area.scenario.limits
        self._yellow = area.view.assumed.yellow
        self._lead = _IN_TIME - self._limits.v_max / self._limits.u_min / 2
        self._demand, self._flows = Demand(area), Flows()
        self._best: set[str] = set()
        self._chosen: set[str] = set()
        self._turns: dict[tuple[str, str], float] = {}  # since when each first one could go
        self._passed_over: dict[str, float] = {}  # since when
        self._overdue: set[str] = set()
        self._people_turns: dict[str, float] = {}
        self._people_since: dict[str, float] = {}

    def review(
        self,
        now: float,
        queues: Mapping[str, Sequence[Comer]],
        given: Mapping[str, Green],
        running: Collection[str],
        people: Mapping[str, float],
    ) -> Wishes:
        """The `running` greens can still be drawn out. `people` have turns at crosswalks."""
        self._demand.review(now, queues)
        self._flows.count(now, queues)
        crosswalks = set(self._for_people(now, given, people))
        barred = {light for key in crosswalks for light in self._lights.rivals.get(key, ())}
        self._passed_over = dict(self._still_passed_over(now))
        barred |= self._passed_over.keys()
        jobs = {
            light: list(self._demand.jobs(light, given, running, light in self._overdue))
            for light in sorted(queues.keys() - barred)
        }
        table = timetable(Setting(self._lights, jobs, running, self._flows.rates, self._yellow))
        # A green cannot be taken back, so only what two timetables in a row agree on changes.
        best = {light for light in table if self._is_next(light, table, light in running)}
        self._chosen = (best & self._best) | (self._chosen & (best | self._best) & table.keys())
        self._best = best
        self._note_turns(now, queues)
        greens = dict(self._greens(now, table))
        return Wishes(greens, crosswalks, self._overdue, self._demand.stalled())

    def _still_passed_over(self, now: float) -> Iterator[tuple[str, float]]:
        """Rivals who were waiting then have their turns, or two full roads would take them all."""
        for light, since in self._passed_over.items():
            rivals = self._lights.rivals.get(light, set()) - self._passed_over.keys()
            is_owed = not rivals.isdisjoint(self._demand.waiting_before(since))
            if now < since + _PASSED_OVER * (len(self._lights.all) if is_owed else 1):
                yield light, since

    def _for_people(
        self, now: float, given: Mapping[str, Green], people: Mapping[str, float]
    ) -> Iterator[str]:
        """People wait for the drivers who were there first to have a green."""
        self._people_since = {key: self._people_since.get(key, now) for key in people}
        turns, self._people_turns = self._people_turns, {}
        for key, since in self._people_since.items():
            lights = self._lights.rivals.get(key, set())
            earlier = self._demand.waiting_before(since)
            is_owed = any(
                now < given[light].begin + _PEOPLE_WAIT if light in given else light in self._chosen
                for light in lights & earlier
            )
            is_overdue = now > max(since, people[key]) + IMPATIENCE
            if people[key] > now + self._yellow or (is_owed and not is_overdue):
                continue
            turn = self._people_turns[key] = turns.get(key, now)
            # A driver who stands in their way may need a green to leave.
            if (now - turn) % (_STUCK + 2 * _PASSED_OVER) < _STUCK:
                yield key

    def _is_next(self, light: str, table: Table, is_green: bool) -> bool:
        """Return whether nobody who needs it red has a turn before the first that needs it."""
        first = next((slot for slot in table[light] if not slot.job.passes), None)
        turn = first.turn if first else math.inf
        # With nobody left to serve, it ends once a rival's green is near.
        latest = math.inf if first else table[light][-1].time + self._yellow + self._lead
        is_held = first is None or first.entry > first.job.soonest + _HELD
        for other, slots in table.items():
            is_rival = other in self._lights.rivals.get(light, ())
            for job in (slot.job for slot in slots if slot.turn < turn and slot.entry < latest):
                if is_rival and not job.passes and (job.needs_green or (is_held and is_green)):
                    return False
                if job.is_impatient and is_held and light in job.gives_way_to:
                    return False
        return True

    def _note_turns(self, now: float, queues: Mapping[str, Sequence[Comer]]) -> None:
        """Pass over a light whose first vehicle does not go, and sooner if it waits for nobody."""
        turns, self._turns, self._overdue = self._turns, {}, set()
        for light in self._chosen:
            first = queues[light][0]
            others = {other for leg in first.legs for other in self._lights.yields[light, leg]}
            stuck = _STUCK if others.isdisjoint(self._chosen) else IMPATIENCE
            if first.stands(self._limits):
                since = self._turns[light, first.id] = turns.get((light, first.id), now)
                if now > since + stuck - _STUCK / 2:
                    self._overdue.add(light)
                if now > since + stuck:
                    self._passed_over[light] = now

    def _greens(self, now: float, table: Table) -> Iterator[tuple[str, float]]:
        """An automated vehicle with no human near needs a green only to be given way to."""
        dues = {
            light: next(
                (self._due(slot) for slot in table[light] if slot.job.needs_green), math.inf
            )
            for light in sorted(self._chosen)
        }
        for light, due in dues.items():
            gives_way_to = self._lights.gives_way_to
            opposed = (at for other, at in dues.items() if light in gives_way_to.get(other, ()))
            first = table[light][0]
            if first.job.soonest and min(opposed, default=math.inf) < first.time:
                due = self._due(first)
            if due < math.inf:
                yield light, now + due * (light not in self._overdue)

    def _due(self, slot: Slot) -> float:
        is_held = slot.entry > slot.job.soonest + self._lead
        return max(slot.entry - (START_UP if is_held else self._lead), 0.0)
