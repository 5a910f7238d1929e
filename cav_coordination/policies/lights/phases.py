"""The greens that a timetable of the vehicles in sight calls for."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Green
from .queues import Comer, Flows
from .timetable import START_UP, Job, Setting, Slot, Table, timetable

# All in seconds.
_IN_TIME = 2.0  # how long before a driver would begin to brake its light should be green
_CLOSE = 2.0  # behind the one ahead, a vehicle is at its fastest
_HORIZON = 20.0
# An automated vehicle needs the green too if it leads or follows a human by so much, or turns
# across one who comes so soon after.
_LEADS, _FOLLOWS, _MEETS = 5.0, 3.0, 6.0
_HELD = 1.5  # a green ends if its next vehicle is to wait this long for others
_IMPATIENCE = 40.0  # after this wait a vehicle counts double, and ever more steeply
_STUCK, _PASSED_OVER = 12.0, 8.0  # a turn is not used for so long, and then others go for so long
_FINDS_A_GAP = 20.0  # for which one on a lane for turning waits, before others are stopped for it
_STALLED = 25.0  # a driver who stands in a junction for so long is not merely giving way
_PEOPLE_WAIT = 10.0  # the green that vehicles get before people's turn

# The weights of a human, who cannot use the gaps that automated vehicles can, and of one who may
# not be coming this way.
_HUMAN, _UNSURE = 2.0, 0.5
_DRIVES_ON = 0.9  # the share of its braking distance within which a driver surely passes a yellow
_CROWDED = 0.2  # for each in a queue, as its delay spreads to those who are not in the timetable
_LONG_QUEUE, _MOST_JOBS = 6, 10  # of one light


class Wishes(NamedTuple):
    """From when each light should be green, and the crosswalks whose turn it is."""

    greens: dict[str, float]
    crosswalks: set[str]
    overdue: set[str]  # lights whose turn has long come, so that no vehicle may hold them back
    stalled: frozenset[str] = frozenset()  # those who have long stood in a junction


class Phases:
    """Those of one area. Automated vehicles with no human behind need only their rivals' red."""

    def __init__(self, area: Area) -> None:
        assert area.view is not None
        self._lights, self._limits = lights_of(area), area.scenario.limits
        self._yellow = area.view.assumed.yellow
        self._lead = _IN_TIME - self._limits.v_max / self._limits.u_min / 2
        self._flows = Flows()
        self._best: set[str] = set()
        self._chosen: set[str] = set()
        self._waits_since: dict[tuple[str, str], float] = {}  # of each vehicle at each light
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
        self._waits_since = {
            (light, comer.id): self._waits_since.get((light, comer.id), now)
            for light, comers in queues.items()
            for comer in comers
            if comer.stands(self._limits) or (light, comer.id) in self._waits_since
        }
        crosswalks = set(self._for_people(now, given, people))
        barred = {light for key in crosswalks for light in self._lights.rivals.get(key, ())}
        self._passed_over = dict(self._still_passed_over(now))
        barred |= self._passed_over.keys()
        jobs = {
            light: list(self._jobs(now, light, queues, given, running))
            for light in sorted(queues.keys() - barred)
        }
        self._flows.count(now, queues)
        table = timetable(Setting(self._lights, jobs, running, self._flows.rates, self._yellow))
        # A green cannot be taken back, so only what two timetables in a row agree on changes.
        best = {light for light in table if self._is_next(light, table, light in running)}
        self._chosen = (best & self._best) | (self._chosen & (best | self._best) & table.keys())
        self._best = best
        self._note_turns(now, queues)
        stalled = frozenset(
            comer.id
            for light, comers in queues.items()
            for comer in comers
            if comer.distance < 0 and self._waits_since.get((light, comer.id), now) < now - _STALLED
        )
        return Wishes(dict(self._greens(now, table)), crosswalks, self._overdue, stalled)

    def _still_passed_over(self, now: float) -> Iterator[tuple[str, float]]:
        """Rivals who were waiting then have their turns, or two full roads would take them all."""
        for light, since in self._passed_over.items():
            rivals = self._lights.rivals.get(light, set()) - self._passed_over.keys()
            is_owed = any(
                at in rivals and time < since for (at, _), time in self._waits_since.items()
            )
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
            earlier = {at for (at, _), time in self._waits_since.items() if time < since}
            is_owed = any(
                now < given[light].begin + _PEOPLE_WAIT if light in given else light in self._chosen
                for light in lights & earlier
            )
            is_overdue = now > max(since, people[key]) + _IMPATIENCE
            if people[key] > now + self._yellow or (is_owed and not is_overdue):
                continue
            turn = self._people_turns[key] = turns.get(key, now)
            # A driver who stands in their way may need a green to leave.
            if (now - turn) % (_STUCK + 2 * _PASSED_OVER) < _STUCK:
                yield key

    def _jobs(
        self,
        now: float,
        light: str,
        queues: Mapping[str, Sequence[Comer]],
        given: Mapping[str, Green],
        running: Collection[str],
    ) -> Iterator[Job]:
        """Yield those that are near."""
        comers = queues[light]
        times = [comer.time_to_line(self._limits) for comer in comers[:_MOST_JOBS]]
        humans = [time for time, comer in zip(times, comers, strict=False) if comer.is_human]
        ends = given[light].end - now if light in given else -math.inf
        shown = given.keys() & self._lights.rivals.get(light, set())
        shown |= {light} & given.keys() - set(running)
        reds = (given[other].end + self._yellow - now for other in shown)
        free_from = -math.inf if light in running else max([0.0, *reds]) + START_UP
        last, patience = -math.inf, 0.0
        if light in self._lights.for_turning and len(comers) < _LONG_QUEUE:
            patience = _FINDS_A_GAP
        for time, comer in zip(times, comers, strict=False):
            drives_on = -_DRIVES_ON * comer.speed / (2 * self._limits.u_min)
            if time > _HORIZON:
                return
            last = max(time, last + _CLOSE)
            waited = now - self._waits_since.get((light, comer.id), now)
            weight = 1 + (waited / _IMPATIENCE) ** 3 if comer.is_here else _UNSURE
            weight *= (_HUMAN if comer.is_human else 1) * (1 + _CROWDED * len(comers))
            others = [self._lights.yields[light, leg] for leg in comer.legs]
            is_sure = set.intersection(*others) if time else set.union(*others)
            meets = (each for other in is_sure for each in queues.get(other, ()) if each.is_human)
            needs_green = time > 0 and (
                any(later > 0 and -_FOLLOWS < later - time < _LEADS for later in humans)
                or any(each.time_to_line(self._limits) < time + _MEETS for each in meets)
                or light in self._overdue
            )
            soonest = max(time, free_from) if needs_green else time
            turns = is_sure, any(others) and not all(others)
            passes = not time or (comer.is_human and drives_on > 0.5 and last < ends + drives_on)
            states = drives_on < 0.5, passes, waited > patience
            yield Job(light, soonest, weight, comer.is_human, needs_green, *turns, *states)

    def _is_next(self, light: str, table: Table, is_green: bool) -> bool:
        """Return whether nobody who needs it red has a turn before the first that needs it."""
        first = next((slot for slot in table[light] if not slot.job.passes), None)
        # With nobody left to serve, it ends once a rival's green is near.
        turn = first.turn if first else math.inf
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
        """Pass over a light whose first vehicle does not go, though it has nobody to wait for."""
        turns, self._turns, self._overdue = self._turns, {}, set()
        for light in self._chosen:
            first = queues[light][0]
            others = {other for leg in first.legs for other in self._lights.yields[light, leg]}
            if first.stands(self._limits) and others.isdisjoint(self._chosen):
                since = self._turns[light, first.id] = turns.get((light, first.id), now)
                if now > since + _STUCK / 2:
                    self._overdue.add(light)
                if now > since + _STUCK:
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
            if (first := table[light][0]).job.soonest and min(
                opposed, default=math.inf
            ) < first.time:
                due = self._due(first)
            if due < math.inf:
                yield light, now + due * (light not in self._overdue)

    def _due(self, slot: Slot) -> float:
        is_held = slot.entry > slot.job.soonest + self._lead
        return max(slot.entry - (START_UP if is_held else self._lead), 0.0)
