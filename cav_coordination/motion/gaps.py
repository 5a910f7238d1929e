"""How far one trajectory gets beyond another: the exact test behind every rule on a shared lane.

All functions compare back(t) with front(t - lag) + offset.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import zip_longest
from typing import TYPE_CHECKING

from .polynomial import evaluate, extremes, recentre, upper_bound
from .time_grid import TICK, snap

if TYPE_CHECKING:
    from .trajectory import Trajectory

_MOST_LEAPS = 24


def overrun(
    back: Trajectory, front: Trajectory, lag: float, offset: float, begin: float, end: float
) -> tuple[float, float]:
    """Return the largest excess on [begin, end] and its time, or (0, begin) if there is none."""
    since = begin - back.start
    until = min(end - back.start, max(back.duration, front.end + lag - back.start))
    clear = surely_behind(back, front, lag, offset, since, until)
    if since < clear == until:
        return 0.0, begin
    later = max(back.start + snap(clear) - TICK, begin)
    excess, time = overrun_by_pieces(back, front, lag, offset, later, end)
    return excess, time if excess else begin


def surely_behind(
    back: Trajectory,
    front: Trajectory,
    lag: float,
    offset: float,
    since: float,
    until: float,
    u_min: float = -math.inf,
    front_u_min: float = -math.inf,
) -> float:
    """Return how far from `since` to `until` a quick test proves that there is no excess.

    Times count from the start of `back`. Given their brakes, the test is of the two stopping
    points, which move at v (1 - u / u_min). A gap closes no faster than the most of one's rate
    less the least of the other's, so the test leaps ahead by the time that this would take.
    """
    skew, shortest = back.start - front.start - lag, (until - since) / _MOST_LEAPS
    _, fastest, hardest, most = back.envelope
    furthest = back.stopping_point(until, u_min) if hardest >= u_min else math.inf
    closing = fastest * (1 - most / u_min) if most > u_min else 0.0
    slowest, _, least, _ = front.envelope
    moves = since + skew >= 0 and until + skew <= front.duration + TICK
    if moves and slowest > 0 and least > front_u_min:
        opening = slowest * (1 - least / front_u_min)
        closing, offset = closing - opening, offset - opening * TICK
    while since < until:
        ceiling = front.stopping_point(since + skew, front_u_min) + offset
        if ceiling >= furthest:
            break
        gap = ceiling - back.stopping_point(since, u_min)
        if gap >= 0.0 and gap >= closing * (until - since):
            break
        if not (gap > 0.0 and gap > closing * shortest):
            return since
        since += gap / closing
    return until


# In one process, the ledger may ask again what the planner has just asked.
@lru_cache(maxsize=64)
def overrun_by_pieces(
    back: Trajectory, front: Trajectory, lag: float, offset: float, begin: float, end: float
) -> tuple[float, float]:
    """Return the same as `overrun`, from the extrema of each pair of pieces."""
    skew, elapsed = back.start - front.start - lag, begin - back.start
    stop = max(min(end - back.start, max(back.duration, front.duration - skew)), elapsed)
    worst, worst_at = 0.0, elapsed
    mine = bisect_right(back.breaks, elapsed) - 1
    theirs = bisect_right(front.breaks, elapsed + skew) - 1
    own, own_begin, own_end = _stretch(back, mine)
    other, other_begin, other_end = _stretch(front, theirs)
    while True:
        until = min(own_end, other_end - skew, stop)
        # Neither reverses, so comparing the ends settles most stretches.
        ahead = evaluate(other, elapsed + skew - other_begin) + offset
        if evaluate(own, until - own_begin) - ahead > worst:
            own_now = recentre(own, elapsed - own_begin)
            other_now = recentre(other, elapsed + skew - other_begin)
            difference = [a - b for a, b in zip_longest(own_now, other_now, fillvalue=0.0)]
            if upper_bound(difference, until - elapsed) - offset > worst:
                _, _, most, most_at = extremes(difference, 0.0, until - elapsed)
                if most - offset > worst:
                    worst, worst_at = most - offset, elapsed + most_at
        if until >= stop:
            return worst, back.start + snap(worst_at)
        elapsed = until
        if own_end <= until:
            own, own_begin, own_end = _stretch(back, mine := mine + 1)
        else:
            other, other_begin, other_end = _stretch(front, theirs := theirs + 1)


def _stretch(trajectory: Trajectory, index: int) -> tuple[tuple[float, ...], float, float]:
    if index < 0:
        return (trajectory.start_position,), 0.0, 0.0
    if index >= len(trajectory.coefficients):
        return (trajectory.end_position,), trajectory.duration, math.inf
    return trajectory.coefficients[index], trajectory.breaks[index], trajectory.breaks[index + 1]
