"""A beam search for the order in which vehicles cross with the least total delay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...motion.trajectory import Floats
from ..timelines import Interval

WIDTH = 48  # orders that are kept at each step


class Contest(NamedTuple):
    """Vehicles go by their number. Times are those at which they reach the junction."""

    soonest: Floats
    gaps: Floats  # [i, j] is the least time from i to j, if j goes second; -inf if they never meet
    behind: NDArray[np.bool_]  # [i, j] says that i cannot pass j
    taken: Sequence[Sequence[Interval]]  # for each, the disjoint times that are not free
    weights: Floats | float = 1.0  # what a second of its delay counts for


def best_times(contest: Contest, lost_after: float, width: int = WIDTH) -> Floats:
    """Return a time for each vehicle. The work grows with `width` and the square of their number.

    An unfinished order is judged by when the remaining vehicles could go. Free time that is more
    than `lost_after` seconds past earns nothing, or leaving one lane idle would look good.
    """
    soonest, gaps, behind, taken, weights = contest
    count, ahead = len(soonest), behind.T.astype(float)
    spans = np.full((2, count, max(map(len, taken), default=0) + 1), -np.inf)
    for number, intervals in enumerate(taken):
        spans[:, number, : len(intervals)] = np.reshape(intervals, (-1, 2)).T
    # Equal costs mostly mean one state reached in two orders. This keeps the rest apart.
    tie_break = 1e-7 * np.sqrt(np.arange(2.0, 2 + count))
    times, waits, front = soonest[None].copy(), np.ones((1, count), dtype=bool), np.array([-np.inf])
    for _ in range(count):
        parent, vehicle = np.nonzero(waits & (waits @ ahead == 0))
        if not len(parent):
            break
        rows, time = np.arange(len(parent)), times[parent, vehicle][:, None]
        is_taken = (spans[0, vehicle] < time) & (time < spans[1, vehicle])
        time = np.where(is_taken, spans[1, vehicle], time).max(axis=1, keepdims=True)
        times, waits = times[parent], waits[parent]
        times[rows, vehicle], waits[rows, vehicle] = time[:, 0], False
        cleared = np.where(waits, time + gaps[vehicle], -np.inf)
        times, front = np.maximum(times, cleared), np.maximum(front[parent], cleared.max(axis=1))
        likely = np.where(waits, np.maximum(times, front[:, None] - lost_after), times)
        costs = (likely * weights).sum(axis=1) + waits @ tie_break
        kept = np.unique(costs, return_index=True)[1][:width]
        times, waits, front = times[kept], waits[kept], front[kept]
    best: Floats = times[0]
    return best
