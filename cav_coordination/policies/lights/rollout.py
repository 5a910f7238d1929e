"""The delay that follows if a stage is next, by a queueing model. Times are seconds from now.

A *stage* is a set of lights that may be green together. After the first, each is the one for which
most are waiting, and it lasts until its traffic has a gap.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from ...scenario.humans import LEAST_GREEN

Stage = frozenset[str]

_START_UP, _STOPPING = 1.5, 2.0  # from a green to the first vehicle, and what a stop costs besides
_GAP, _LONGEST = 3.0, 30.0  # between two vehicles, that ends a stage; and its greatest length
_TO_TURN, _AFTER = 4.5, 1.0  # that one who gives way needs before an oncoming vehicle, and after it
_BLOCKED = (
    5.0  # the longest that one who may turn holds up a shared lane, as oncoming ones turn too
)
_ON_YELLOW = 1.0  # for which traffic still flows
_SLIPS = 4.0  # by which an automated vehicle on red must pass before a human
_CLEARING = 2.5  # of a vehicle that has waited in the junction
_SWITCH = 10.0  # the cost of a stage to those who are not in sight yet
_MOST_STAGES = 6


class Job(NamedTuple):
    """A vehicle that could pass the line at `time`, and `headway` after the one before."""

    time: float
    headway: float
    weight: float
    is_human: bool
    drives_on: float  # through a yellow, if it is this near in time
    gives_way: Mapping[str, float]  # the chance that it does, to each light's traffic


class Contest(NamedTuple):
    """A light could turn green at `free_from`, and a green one could end at `ends_from`."""

    jobs: Mapping[str, Sequence[Job]]
    rivals: Mapping[str, set[str]]
    stages: Sequence[Stage]
    mixed: Stage  # the lights with humans. The others need no green.
    free_from: Mapping[str, float]
    ends_from: Mapping[str, float]
    yellow: float


class _State(NamedTuple):
    cost: float
    left: Mapping[str, Sequence[Job]]
    ready: Mapping[str, float]  # from when each light's next vehicle could pass
    green: Mapping[str, float]  # when each that is green could end


def delay_with(contest: Contest, first: Stage) -> float:
    """Return the least weighted delay, over some lengths of the first stage."""
    ready = {light: contest.free_from[light] + _START_UP for light in contest.jobs}
    start = _State(0.0, contest.jobs, ready, contest.ends_from)
    return min(_to_the_end(contest, state) for state in _serve(contest, start, first, 0.0, 3))


def _to_the_end(contest: Contest, reached: tuple[_State, float]) -> float:
    state, now = reached
    for _ in range(_MOST_STAGES):
        if not state.left:
            break
        soon = max(now + contest.yellow, min(jobs[0].time for jobs in state.left.values())) + _GAP
        waiting = {
            light: sum(job.weight for job in jobs if job.time <= soon)
            for light, jobs in state.left.items()
        }
        stage = max(contest.stages, key=lambda stage: _appeal(state, stage, waiting))
        state, now = next(_serve(contest, state, stage, now, 1))
    later = now + contest.yellow + _GAP
    return state.cost + sum(
        job.weight * max(later + count * job.headway - job.time, 0.0)
        for jobs in state.left.values()
        for count, job in enumerate(jobs, 2)
    )


def _appeal(state: _State, stage: Stage, waiting: Mapping[str, float]) -> float:
    appeal = 0.0
    for light in stage:
        if weight := waiting.get(light, 0.0):
            chances = state.left[light][0].gives_way.items()
            opposed = (chance for other, chance in chances if other in stage and waiting.get(other))
            appeal += weight * (1 - 0.8 * max(opposed, default=0.0))
    return appeal


def _serve(
    contest: Contest, state: _State, stage: Stage, now: float, lengths: int
) -> Iterator[tuple[_State, float]]:
    """Yield the state and the time after a stage that ends at its first gap, or near that."""
    ready, cost = dict(state.ready), state.cost
    for light in state.green.keys() - stage:
        red = max(state.green[light], now - _ON_YELLOW) + contest.yellow
        for other in filter(contest.mixed.__contains__, (light, *contest.rivals[light])):
            ready[other] = max(ready.get(other, 0.0), red + _START_UP)
        cost += _SWITCH
    lights = [light for light in stage if light in state.left]
    for light in set(lights) - state.green.keys():
        ready[light] = max(ready[light], now + _START_UP)
    free = {light: _passages(state.left[light], ready[light], ()) for light in lights}
    passages = dict(free)
    for light in lights:
        if opposed := {other for job in state.left[light] for other in job.gives_way} & free.keys():
            oncoming = [(other, free[other]) for other in sorted(opposed)]
            passages[light] = _passages(state.left[light], ready[light], oncoming)
    times = sorted(time for each in passages.values() for time in each) or [now]
    green = {
        light: state.green.get(light, free[light][0] - _START_UP + LEAST_GREEN)
        for light in lights
        if light in state.green or any(job.is_human for job in state.left[light][:3])
    }
    for light in state.left.keys() - stage - contest.mixed:  # Those may slip through before.
        firsts = (free[other][0] for other in contest.rivals[light] & contest.mixed & free.keys())
        last = min(firsts, default=now) - _SLIPS
        own = _passages(state.left[light], max(ready[light], now), ())
        passages[light] = [time for time in own if time < last]
    gaps = zip(times, [*times[1:], math.inf], strict=True)
    ends = [time for time, later in gaps if later > min(time + _GAP, times[0] + _LONGEST)][:2]
    for end in ([ends[0], times[0], *ends[1:]] if lengths > 1 else ends)[:lengths]:
        yield _until(contest, _State(cost, state.left, ready, green), passages, end), end


def _passages(
    jobs: Sequence[Job], ready: float, oncoming: Sequence[tuple[str, list[float]]]
) -> list[float]:
    times, last = [], -math.inf
    for time, headway, *_, gives_way in jobs:
        last = max(time, ready, last + headway)
        for light, others in oncoming:
            if chance := gives_way.get(light):
                clear = last
                for other in others:
                    if other - _TO_TURN < clear < other + _AFTER:
                        clear = other + _AFTER
                last += clear - last if chance == 1 else chance * min(clear - last, _BLOCKED)
        times.append(last)
    return times


def _until(
    contest: Contest, state: _State, passages: Mapping[str, list[float]], end: float
) -> _State:
    cost, left, ready = state.cost, dict(state.left), dict(state.ready)
    for light, times in passages.items():
        jobs, yellow = left[light], state.green.get(light, -math.inf)
        passes = (
            time <= max(end, yellow + job.drives_on) for job, time in zip(jobs, times, strict=False)
        )
        count = sum(takewhile(bool, passes))
        for job, time in zip(jobs[:count], times, strict=False):
            cost += job.weight * (time - job.time + _STOPPING * (time > job.time + _STOPPING))
        if count:
            ready[light] = times[count - 1] + jobs[count - 1].headway
            for other in contest.rivals[light]:
                ready[other] = max(ready.get(other, 0.0), times[count - 1] + _CLEARING)
        left[light] = jobs[count:]
    return _State(cost, {light: jobs for light, jobs in left.items() if jobs}, ready, state.green)
