"""The choice of the next greens: those after which a queueing model finds the least delay."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Green
from ...road.digraph import groups_of
from .queues import Comer
from .rollout import Contest, Job, Stage, delay_with

# All in seconds.
_HEADWAYS = {True: 1.9, False: 2.3}  # in a queue, of a human and of an automated vehicle
_IN_TIME = 2.0  # how long before a driver would begin to brake its light should be green
_HORIZON = 20.0
_OPPOSED = 4.0  # before an oncoming human needs its green, an automated vehicle needs one too
_IMPATIENCE = 40.0  # after this wait a vehicle counts double, and ever more steeply
_STUCK, _PASSED_OVER = 12.0, 8.0  # a turn is not used for so long, and then others go for so long
_LEADS = 5.0  # an automated vehicle this far ahead of a human needs the green too
_PEOPLE_WAIT = 10.0  # the green that vehicles get before people's turn
_CHANGE = 6.0  # of delay, that another choice must save

_UNSURE = 0.5  # the weight of a human who may not be coming this way
_IN_THE_WAY = 3.0  # that of one who stands in the junction, and so holds up its rivals
_HUMAN = 3.0  # that of a human, who cannot use the gaps that automated vehicles can
_DRIVES_ON = 0.9  # the share of its braking distance within which a driver surely passes a yellow
_MOST_JOBS = 16


class Wishes(NamedTuple):
    """From when each light should be green, and the crosswalks whose turn it is."""

    greens: dict[str, float]
    crosswalks: set[str]
    overdue: set[str]  # lights whose turn has long come, so that those who stand must not stop it


class Phases:
    """Those of one area. Automated vehicles with no human behind need only their rivals' red."""

    def __init__(self, area: Area) -> None:
        assert area.view is not None
        self._lights, self._limits = lights_of(area), area.scenario.limits
        self._yellow = area.view.assumed.yellow
        self._lead = _IN_TIME - self._limits.v_max / self._limits.u_min / 2
        self._chosen: set[str] = set()
        self._waits_since: dict[tuple[str, str], float] = {}  # of each vehicle at each light
        self._turns: dict[tuple[str, str], float] = {}  # since when each first one could go
        self._passed_over: dict[str, float] = {}  # until when
        self._overdue: set[str] = set()
        self._people_since: dict[str, float] = {}
        self._stages = lru_cache(1024)(self._find_stages)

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
        barred |= {light for light, until in self._passed_over.items() if now < until}
        jobs = {
            light: found
            for light, comers in queues.items()
            if light not in barred and (found := self._jobs(now, light, comers))
        }
        edges = [(a, b) for a in jobs for b in self._in_the_way(a) if b in jobs]
        groups = defaultdict(list)
        for light, group in groups_of(sorted(jobs), edges).items():
            groups[group].append(light)
        self._chosen = {
            light
            for lights in groups.values()
            for light in self._choose(now, {light: jobs[light] for light in lights}, given, running)
        }
        self._note_turns(now, queues)
        return Wishes(dict(self._greens(now, jobs)), crosswalks, self._overdue)

    def _in_the_way(self, light: str) -> set[str]:
        return self._lights.rivals.get(light, set()) | self._lights.gives_way_to.get(light, set())

    def _for_people(
        self, now: float, given: Mapping[str, Green], people: Mapping[str, float]
    ) -> Iterator[str]:
        """People wait for the drivers who were there first to have a green."""
        self._people_since = {key: self._people_since.get(key, now) for key in people}
        for key, since in self._people_since.items():
            lights = self._lights.rivals.get(key, set())
            earlier = {at for (at, _), time in self._waits_since.items() if time < since}
            is_owed = any(
                now < given[light].begin + _PEOPLE_WAIT if light in given else light in self._chosen
                for light in lights & earlier
            )
            is_overdue = now > max(since, people[key]) + _IMPATIENCE
            if people[key] <= now + self._yellow and (is_overdue or not is_owed):
                yield key

    def _jobs(self, now: float, light: str, comers: Sequence[Comer]) -> list[Job]:
        jobs = []
        for comer in comers[:_MOST_JOBS]:
            if (time := comer.time_to_line(self._limits)) < _HORIZON:
                waited = now - self._waits_since.get((light, comer.id), now)
                weight = 1 + (waited / _IMPATIENCE) ** 3 if comer.is_here else _UNSURE
                weight *= _IN_THE_WAY if comer.distance < 0 and comer.is_here else 1
                weight *= _HUMAN if comer.is_human else 1
                drives_on = -_DRIVES_ON * comer.speed / (2 * self._limits.u_min) * comer.is_human
                others = Counter(o for leg in comer.legs for o in self._lights.yields[light, leg])
                chances = {other: count / len(comer.legs) for other, count in others.items()}
                jobs.append(
                    Job(time, _HEADWAYS[comer.is_human], weight, comer.is_human, drives_on, chances)
                )
        return jobs

    def _choose(
        self,
        now: float,
        jobs: Mapping[str, Sequence[Job]],
        given: Mapping[str, Green],
        running: Collection[str],
    ) -> Stage:
        mixed = frozenset(light for light in jobs if any(job.is_human for job in jobs[light]))
        stages = self._stages(frozenset(jobs), mixed)
        if len(stages) == 1:
            return stages[0]
        rivals = {light: self._lights.rivals.get(light, set()) for light in jobs}
        ends = {light: given[light].end - now for light in jobs if light in running}
        reds = {light: green.end + self._yellow - now for light, green in given.items()}
        free_from = {
            light: -math.inf
            if light in ends or light not in mixed
            else max(
                [0.0, *(reds[o] for o in (light, *rivals[light]) if o in reds.keys() - ends.keys())]
            )
            for light in jobs
        }
        contest, kept = (
            Contest(jobs, rivals, stages, mixed, free_from, ends, self._yellow),
            self._chosen,
        )
        return min(
            stages, key=lambda stage: delay_with(contest, stage) + _CHANGE * bool(stage - kept)
        )

    def _find_stages(self, lights: Stage, mixed: Stage) -> list[Stage]:
        """Return the largest sets in which drivers give way, and those in which some need not."""
        rivals, gives_way_to = self._lights.rivals, self._lights.gives_way_to
        found: dict[Stage, None] = {}
        for is_protected in False, True:
            for first in sorted(lights):
                for then in sorted(lights):
                    stage: set[str] = set()
                    for light in (first, then, *sorted(mixed), *sorted(lights)):
                        if not any(
                            (light in mixed or other in mixed)
                            and (
                                other in rivals.get(light, ())
                                or (is_protected and other in gives_way_to.get(light, ()))
                                or (is_protected and light in gives_way_to.get(other, ()))
                            )
                            for other in stage - {light}
                        ):
                            stage.add(light)
                    found[frozenset(stage)] = None
        # Without this, the automated vehicles would always share a stage with some humans.
        found.setdefault(lights - mixed or next(iter(found)))
        return list(found)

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
                    self._passed_over[light] = now + _PASSED_OVER

    def _greens(self, now: float, jobs: Mapping[str, Sequence[Job]]) -> Iterator[tuple[str, float]]:
        """An automated vehicle needs a green only to lead a human, or to be given way to."""
        humans = {
            light: min(
                (job.time for job in jobs[light] if job.is_human and job.time), default=math.inf
            )
            for light in self._chosen
        }
        soon = self._lead + _OPPOSED
        for light in sorted(self._chosen):
            is_opposed = any(
                light in self._lights.gives_way_to.get(other, ()) and time < soon
                for other, time in humans.items()
            )
            first = jobs[light][0].time
            leads = is_opposed or humans[light] < first + _LEADS or light in self._overdue
            leads = leads and jobs[light][-1].time > 0
            due = max((first if leads else humans[light]) - self._lead, 0.0)
            if due < _HORIZON:
                yield light, now + due
