"""When each vehicle should pass its stop line, in the order with the least delay.

The search is that of `ordered`, with the gaps that lights need. Times are seconds from now.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...conflicts.humans.lights import Lights
from ..ordered.search import Contest, best_times

_IN_A_QUEUE = {True: 1.9, False: 2.3}  # the headway of a human, and of an automated vehicle
_MAY_TURN = 0.4  # what one who may have to give way adds to that
# Between rivals, by whether the first and the second need a green. Two that need one add a yellow.
_BETWEEN_RIVALS = {
    (True, True): 3.0,
    (True, False): 3.5,
    (False, True): 4.5,
    (False, False): -math.inf,
}
# One who gives way needs these gaps before and after an oncoming vehicle, as a human or not.
_TO_TURN, _AFTER_ONCOMING = {True: 6.0, False: 9.5}, {True: 2.0, False: 4.0}
_PULLING_AWAY = 3.5  # that an automated vehicle needs more from a standstill, to be sure of a gap
_SLOW = 2.0  # for which one from a standstill is in the junction longer
_LOST_AFTER, _WIDTH = 5.0, 32


class Job(NamedTuple):
    """A vehicle that could pass its light at `soonest`."""

    light: str
    soonest: float
    weight: float
    is_human: bool
    needs_green: bool
    gives_way_to: set[str]  # whichever turn it takes
    may_give_way: bool
    is_slow: bool
    passes: bool  # even if the green is not drawn out


def timetable(lights: Lights, jobs: Sequence[Job], yellow: float) -> list[float]:
    """Return a time for each. Those of one light are in the order of its queue."""
    gaps = np.array([[gap_between(lights, first, then, yellow) for then in jobs] for first in jobs])
    names = np.array([job.light for job in jobs])
    behind = np.tril(names[:, None] == names, -1)
    soonest, weights = np.array([(job.soonest, job.weight) for job in jobs]).T
    contest = Contest(soonest, gaps, behind, [()] * len(jobs), weights)
    times: list[float] = best_times(contest, _LOST_AFTER, _WIDTH).tolist()
    return times


def gap_between(lights: Lights, first: Job, then: Job, yellow: float) -> float:
    if first.light == then.light:
        return _IN_A_QUEUE[then.is_human] + _MAY_TURN * first.may_give_way
    if then.light in lights.rivals.get(first.light, ()):
        greens = first.needs_green, then.needs_green
        pulls_away = first.is_slow and not first.is_human
        return (
            _BETWEEN_RIVALS[greens] + (yellow if all(greens) else 0.0) + _PULLING_AWAY * pulls_away
        )
    if not (first.needs_green or then.needs_green):
        return -math.inf
    turns = then.light in first.gives_way_to, first.light in then.gives_way_to
    if turns[0] == turns[1]:
        return -math.inf
    return (
        _TO_TURN[first.is_human]
        if turns[0]
        else _AFTER_ONCOMING[then.is_human] + _SLOW * first.is_slow
    )
