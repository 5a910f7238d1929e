"""What each vehicle in sight needs of its light, and how much its delay counts."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from ...conflicts.area import Area
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Green
from .queues import Comer
from .timetable import START_UP, Job

# All in seconds.
_HORIZON = 20.0
_CLOSE = 2.0  # behind the one ahead, a vehicle is at its fastest
# An automated vehicle needs the green too if it leads or follows a human by so much, or turns
# across one who comes so soon after.
_LEADS, _FOLLOWS, _MEETS = 5.0, 3.0, 6.0
IMPATIENCE = 40.0  # after this wait the first of a queue counts double, and ever more steeply
_FINDS_A_GAP = 20.0  # for which one on a lane for turning waits, before others are stopped for it
_OWED, _DISCHARGE = 15.0, 35.0  # after such a wait, a queue that moves keeps its green for so long
_STALLED = 25.0  # a driver who stands in a junction for so long is not merely giving way
_MOVES = 0.5  # of braking, at the least

# The weights of a human, who cannot use the gaps that automated vehicles can, and of one who may
# not be coming this way.
_HUMAN, _UNSURE = 2.0, 0.5
_CROWDED, _CROWD = 0.2, 4  # more for each of so many in a queue, as delay spreads back along it
_DRIVES_ON = 0.9  # the share of its braking distance within which a driver surely passes a yellow
_LONG_QUEUE, _MOST_JOBS = 6, 25  # of one light


class Demand:
    """That of one area. Call `review` first."""

    def __init__(self, area: Area) -> None:
        assert area.view is not None
        self._lights, self._limits = lights_of(area), area.scenario.limits
        self._yellow, self._now = area.view.assumed.yellow, -math.inf
        self._queues: Mapping[str, Sequence[Comer]] = {}
        self._waits_since: dict[tuple[str, str], float] = {}  # of each vehicle at each light
        self._first_since: dict[tuple[str, str], float] = {}  # of those that are first, too
        self._inside_since: dict[str, float] = {}  # of each that stands in a junction

    def review(self, now: float, queues: Mapping[str, Sequence[Comer]]) -> None:
        """Take in who is coming now."""
        self._now, self._queues = now, queues
        self._waits_since = {
            (light, comer.id): self._waits_since.get((light, comer.id), now)
            for light, comers in queues.items()
            for comer in comers
            if comer.stands(self._limits) or (light, comer.id) in self._waits_since
        }
        firsts = {(light, comers[0].id) for light, comers in queues.items()}
        self._first_since = {
            key: self._first_since.get(key, now) for key in firsts & self._waits_since.keys()
        }
        inside = (comer.id for comers in queues.values() for comer in comers if comer.distance < 0)
        self._inside_since = {name: self._inside_since.get(name, now) for name in inside}

    def waiting_before(self, time: float) -> set[str]:
        """Return the lights at which somebody has waited since before a time."""
        return {light for (light, _), since in self._waits_since.items() if since < time}

    def stalled(self) -> frozenset[str]:
        """Return those who have long stood in a junction."""
        stalls = self._inside_since.items()
        return frozenset(name for name, since in stalls if since < self._now - _STALLED)

    def _waited(self, light: str, comer: Comer) -> float:
        return self._now - self._waits_since.get((light, comer.id), self._now)

    def jobs(
        self, light: str, given: Mapping[str, Green], running: Collection[str], is_overdue: bool
    ) -> Iterator[Job]:
        """Yield those that are near a light. Once it is overdue, they all need its green."""
        comers = self._queues[light]
        times = [comer.time_to_line(self._limits) for comer in comers[:_MOST_JOBS]]
        humans = [time for time, each in zip(times, comers, strict=False) if each.is_human and time]
        ends = given[light].end - self._now if light in given else -math.inf
        free_from = -math.inf if light in running else self._first_green(light, given) + START_UP
        looks_for_a_gap = light in self._lights.for_turning and len(comers) < _LONG_QUEUE
        began = given[light].begin if light in running and times[0] else -math.inf
        is_discharging = self._now < began + _DISCHARGE
        last = -math.inf
        for time, comer in zip(times, comers, strict=False):
            if time > _HORIZON:
                return
            last, waited = max(time, last + _CLOSE), self._waited(light, comer)
            weight = (_HUMAN if comer.is_human else 1) * (1 if comer.is_here else _UNSURE)
            weight *= 1 + _CROWDED * min(len(comers), _CROWD)
            # If all in a queue grew impatient, a busy junction would change its lights too often.
            if comer.is_here and (since := self._first_since.get((light, comer.id))) is not None:
                weight *= 1 + ((self._now - since) / IMPATIENCE) ** 4
            # One who stands in the junction is taken to be giving way.
            others = [self._lights.yields[light, leg] for leg in comer.legs]
            gives_way_to = set.intersection(*others) if time else set.union(*others)
            needs_green = time > 0 and (
                is_overdue
                or any(-_FOLLOWS < later - time < _LEADS for later in humans)
                or self._has_a_human(gives_way_to, time + _MEETS)
            )
            drives_on = -_DRIVES_ON * comer.speed / (2 * self._limits.u_min)
            runs_yellow = comer.is_human and drives_on > _MOVES and last < ends + drives_on
            yield Job(
                soonest=max(time, free_from) if needs_green else time,
                weight=weight,
                is_human=comer.is_human,
                needs_green=needs_green,
                gives_way_to=gives_way_to,
                may_give_way=any(others) and not all(others),
                is_slow=drives_on < _MOVES,
                passes=not time or runs_yellow,
                is_owed=is_discharging and waited > _OWED,
                is_impatient=waited > _FINDS_A_GAP * looks_for_a_gap,
            )

    def _first_green(self, light: str, given: Mapping[str, Green]) -> float:
        """Return in how long a light and all its rivals are red."""
        shown = given.keys() & {light, *self._lights.rivals.get(light, ())}
        return max([0.0, *(given[each].end + self._yellow - self._now for each in shown)])

    def _has_a_human(self, lights: Collection[str], within: float) -> bool:
        comers = (comer for light in lights for comer in self._queues.get(light, ()))
        return any(each.is_human and each.time_to_line(self._limits) < within for each in comers)
