"""When each vehicle should pass its stop line, as the lights take turns. Times count from now.

A *stage* is a set of lights that may be green together. Each way to begin, with a stage and a time
to end it, is played out under an actuated signal's rule, and the one with the least delay wins.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ...conflicts.humans.lights import Lights
from ...scenario.humans import LEAST_GREEN

START_UP = 1.5  # from a green to the first vehicle

_IN_A_QUEUE = {True: 1.9, False: 2.6}  # the headway of a human, and of an automated vehicle
_MAY_TURN = 0.4  # what one who may have to give way adds to that
# Between rivals, by whether the first and the second need a green. Two that need one add a yellow.
_BETWEEN_RIVALS = {(True, True): 2.5, (True, False): 3.0, (False, True): 4.5}
# One who gives way needs these gaps before an oncoming vehicle, as a human or not, and after one.
_TO_TURN, _AFTER_ONCOMING = {True: 8.0, False: 10.0}, 3.0
_PULLING_AWAY = 2.5  # that an automated vehicle needs more from a standstill
_STOPPING = 3.0  # that a vehicle loses beyond the line, if it has had to stop
_BREAK, _GAP_OUT = 2.7, 4.0  # gaps at which a turn may end, and at which a later one does
_SIGHT, _UNSEEN = 12.0, 2.0  # beyond this time, humans come at their usual rate, with this weight
_MOST_STAGES = 3  # that are tried first, beside the present one

Stage = frozenset[str]


class Job(NamedTuple):
    """A vehicle that could pass its light at `soonest`."""

    soonest: float
    weight: float
    is_human: bool
    needs_green: bool
    gives_way_to: set[str]  # whichever turn it takes
    may_give_way: bool  # on some of the turns that it may take
    is_slow: bool
    passes: bool  # even if the green is not drawn out
    is_owed: bool  # the green that is running
    is_impatient: bool  # so that oncoming traffic may be stopped for it


class Slot(NamedTuple):
    """A job passes its line at `entry`, and has given way by `time`, in the turn of this number."""

    turn: int
    entry: float
    time: float
    job: Job


Table = dict[str, list[Slot]]  # by light


class Setting(NamedTuple):
    """The jobs are by light, in the order of its queue. `rates` are those of humans, a second."""

    lights: Lights
    jobs: Mapping[str, Sequence[Job]]
    running: Collection[str]
    rates: Mapping[str, float]
    yellow: float


def timetable(setting: Setting) -> Table:
    """Return a slot for each job."""
    table: Table = {}
    for group in setting.lights.groups:
        if jobs := {light: setting.jobs[light] for light in group if setting.jobs.get(light)}:
            table |= min(_plays(setting._replace(jobs=jobs)), key=lambda play: play.cost).table
    return table


def _plays(setting: Setting) -> Iterator["_Play"]:
    stages = _stages(setting.lights, frozenset(setting.jobs))
    ranked = sorted(stages, key=_Play(setting).urgency, reverse=True)
    present = max(ranked, key=lambda stage: len(stage.intersection(setting.running)))
    firsts = [present, *ranked[:_MOST_STAGES]]
    for light, jobs in setting.jobs.items():
        if job := next((job for job in jobs[:3] if job.is_impatient and job.gives_way_to), None):
            stage = next(each for each in firsts + ranked if light in each)
            firsts.append(stage - job.gives_way_to)  # a protected turn
    for stage in dict.fromkeys(firsts):
        entries = _Play(setting, stage).entries(stage)
        for end in sorted({*_ends(entries, _BREAK)[:2], *_ends(entries, _GAP_OUT)[:3]}):
            play = _Play(setting, stage)
            play.take_turn(stage, end)
            while play.waiting:
                later = max(stages, key=play.urgency)
                play.take_turn(later, _ends(play.entries(later), _GAP_OUT)[0])
            yield play


def _ends(entries: Sequence[float], gap: float) -> list[float]:
    """Return the entries after which there is such a gap."""
    return [one for one, two in pairwise([*entries, math.inf]) if two > one + gap] or [0.0]


def _is_in_the_way(oncoming: Job, job: Job) -> bool:
    """Drivers see that another turns too. An automated vehicle must be sure of it."""
    if oncoming.gives_way_to:
        return oncoming.may_give_way and not job.is_human
    return job.is_human or oncoming.is_human or oncoming.needs_green


@lru_cache(maxsize=4096)
def _stages(lights: Lights, waiting: Stage) -> list[Stage]:
    """Return the largest sets of these lights in which no two are rivals."""
    stages = {Stage()}
    for light in sorted(waiting):
        stages |= {stage - lights.rivals.get(light, set()) | {light} for stage in stages}
        stages = {stage for stage in stages if not any(stage < other for other in stages)}
    return sorted(stages, key=sorted)


class _Play:
    """The turns so far. Lights that are not of the `first` stage only let those pass who must."""

    def __init__(self, setting: Setting, first: Stage | None = None) -> None:
        self._lights, jobs, self._running, self._rates, self._yellow = setting
        self.waiting = dict(jobs)
        self.table: Table = {light: [] for light in self.waiting}
        self.cost, self._turn = 0.0, 0
        # From when each light is free, for a job that needs no green and for one that does.
        self._free: dict[str, list[float]] = defaultdict(lambda: [-math.inf, -math.inf])
        self._held = Stage()  # lights whose last vehicles pass beside the first stage's
        if first is not None:
            others, rivals = Stage(self.waiting) - first, self._lights.rivals
            self.take_turn(Stage(each for each in others if first & rivals.get(each, set())), 0.0)
            self._held = Stage(each for each in others if not first & rivals.get(each, set()))
            for light in others.intersection(self._running):
                self._hold(light, -math.inf, self._yellow + 2 * START_UP)

    def urgency(self, stage: Stage) -> float:
        """Return the weight of those who wait for a stage, the less the later they can go."""
        ready = {
            light: max(jobs[0].soonest, self._free[light][jobs[0].needs_green])
            for light, jobs in self.waiting.items()
        }
        first = min(ready.values())
        return sum(
            sum(job.weight for job in self.waiting[light][:3]) / (1 + time - first)
            for light, time in ready.items()
            if light in stage
        )

    def entries(self, stage: Stage) -> list[float]:
        """Return when a stage's traffic would pass its lines, were its turn to last."""
        served = self._serve(stage, math.inf).values()
        return sorted(slot.entry for slots in served for slot in slots)

    def take_turn(self, stage: Stage, end: float) -> None:
        """Serve all of a stage who reach their lines by this time."""
        served = {light: slots for light, slots in self._serve(stage, end).items() if slots}
        for light, slots in served.items():
            self.table[light] += slots
            self.waiting[light] = self.waiting[light][len(slots) :]
            if not self.waiting[light]:
                del self.waiting[light]
            for _, _, time, job in slots:
                delay = time - job.soonest
                self.cost += job.weight * (delay + min(delay, _STOPPING) * (not job.is_slow))
            self._hold_rivals(light, slots, stage)
        self._count_unseen(served)
        self._turn += 1

    def _serve(self, stage: Stage, end: float) -> Table:
        """Those who give way look at the oncoming traffic as it would flow. Humans go first."""
        ends = dict.fromkeys(self._held, -math.inf) | dict.fromkeys(stage, end)
        lights = sorted(
            self.waiting.keys() & ends, key=lambda at: (not self.waiting[at][0].is_human, at)
        )
        table = {light: self._queue(light, ends[light], {}) for light in lights}
        for light in lights:
            if any(slot.job.gives_way_to for slot in table[light]):
                table[light] = self._queue(light, ends[light], table)
        return table

    def _queue(self, light: str, end: float, oncoming: Table) -> list[Slot]:
        slots, free = list[Slot](), self._free[light]
        last = self.table[light][-1] if self.table[light] else None
        for job in self.waiting[light]:
            time = entry = max(job.soonest, free[job.needs_green])
            if last is not None:
                headway = _IN_A_QUEUE[job.is_human] + _MAY_TURN * last.job.may_give_way
                time = entry = max(entry, last.time + headway)
            if entry > end and not (job.passes or job.is_owed):
                break
            if job.gives_way_to:
                time = self._after_oncoming(job, entry, oncoming)
            slots.append(last := Slot(self._turn, entry, time, job))
        return slots

    def _after_oncoming(self, job: Job, time: float, oncoming: Table) -> float:
        comers = (
            slot.time
            for table in (self.table, oncoming)
            for light in job.gives_way_to
            for slot in table.get(light, ())
            if _is_in_the_way(slot.job, job)
        )
        for passes in sorted(comers):
            if passes < time + _TO_TURN[job.is_human]:
                time = max(time, passes + _AFTER_ONCOMING)
        return time

    def _hold_rivals(self, light: str, slots: Sequence[Slot], stage: Stage) -> None:
        free = green = -math.inf
        for _, entry, time, job in slots:
            time += _PULLING_AWAY * (not job.is_human and (job.is_slow or time > entry))
            if job.needs_green:
                free = max(free, time + _BETWEEN_RIVALS[True, False])
            after = _BETWEEN_RIVALS[job.needs_green, True]
            green = max(green, time + after, (entry + after + self._yellow) * job.needs_green)
            for other in job.gives_way_to if job.is_impatient else job.gives_way_to - stage:
                self._hold(other, -math.inf, time + _TO_TURN[job.is_human])
        if light not in self._running or self._turn > 1:
            begins = (slot.entry for slot in slots if slot.job.needs_green)
            green = max(green, next(begins, -math.inf) + LEAST_GREEN + self._yellow)
        for rival in self._lights.rivals.get(light, ()):
            self._hold(rival, free, green)

    def _hold(self, light: str, free: float, green: float) -> None:
        before = self._free[light]
        self._free[light] = [max(before[0], free), max(before[1], green)]

    def _count_unseen(self, served: Table) -> None:
        """Add the delay of those not in sight yet, or putting others off would seem free."""
        reds: dict[str, float] = {}
        for light, slots in served.items():
            begin = max(slots[0].entry - self._yellow - _BETWEEN_RIVALS[True, True], _SIGHT)
            for rival in self._rates.keys() & self._lights.rivals.get(light, ()):
                reds[rival] = min(reds.get(rival, begin), begin)
        for light, begin in sorted(reds.items()):
            red = max(self._free[light][True] - begin, 0.0)
            self.cost += _UNSEEN * self._rates[light] * red * (red / 2 + _STOPPING)
        for light in sorted(served.keys() - self.waiting.keys()):
            queued = max(served[light][-1].time - _SIGHT, 0.0)  # Others join it meanwhile.
            self.cost += _UNSEEN * self._rates.get(light, 0.0) * queued**2
