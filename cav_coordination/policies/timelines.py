"""Ways through the junction as tables of times, and the delays at which two of them clash."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..conflicts.area import Area
from ..conflicts.reservation import Reservation
from ..conflicts.rules import Rule
from ..motion.limits import Body
from ..motion.trajectory import Floats

Interval = tuple[float, float]

_SAMPLES, _PLACES = 200, 32


class Timeline(NamedTuple):
    """When a body is at each position of a path. Before `since`, it is free to arrange itself."""

    path: str
    body: Body
    positions: Floats
    times: Floats
    since: float = 0.0

    def time_at(self, position: float) -> float:
        """Return the time at a position, or at the nearer end."""
        return float(np.interp(position, self.positions, self.times))


def timeline_of(held: Reservation, origin: float) -> Timeline:
    """Return that of a crossing. Its times count from `origin`, as ROS times are too coarse."""
    motion = held.trajectory
    elapsed = np.linspace(0.0, motion.duration, _SAMPLES)
    positions = np.maximum.accumulate(motion.sample(elapsed)[0])
    return Timeline(held.path, held.body, positions, motion.start - origin + elapsed, positions[0])


def clashing_delays(area: Area, own: Timeline, other: Timeline) -> list[Interval]:
    """Return the ranges of seconds by which `own` must not be delayed, in order."""
    return union(
        (-_least_delay(rule.mirror, other, own), _least_delay(rule, own, other))
        for rule in area.rules(own.path, own.body, other.path, other.body)
        if rule.begin < area.boundary(own.path) and rule.other_begin < area.boundary(other.path)
    )


def _least_delay(rule: Rule, back: Timeline, front: Timeline) -> float:
    if not rule.shared:
        return front.time_at(rule.other_end) + rule.lag - back.time_at(rule.begin)
    last = rule.other_end + rule.behind
    positions = np.linspace(min(max(rule.begin, back.since), last), last, _PLACES)
    ahead = np.interp(positions - rule.behind, front.positions, front.times)
    return float((ahead + rule.lag - np.interp(positions, back.positions, back.times)).max())


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Return the union as disjoint intervals, in order."""
    joined: list[Interval] = []
    for low, high in sorted(intervals):
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def first_free(time: float, taken: Iterable[Interval]) -> float:
    """Return the first time from this one on that is inside none of these intervals."""
    for low, high in sorted(taken):
        if low < time < high:
            time = high
    return time
