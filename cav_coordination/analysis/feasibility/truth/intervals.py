"""Sets of real numbers, as arrays of intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....motion.trajectory import Floats


class Intervals(NamedTuple):
    """What `union` returns is sorted and disjoint, as `gaps` and `contains` require."""

    lows: Floats
    highs: Floats

    def moved(self, by: Floats | float) -> Intervals:
        """Return the intervals moved up."""
        return Intervals(self.lows + by, self.highs + by)

    def where(self, keep: NDArray[np.bool_]) -> Intervals:
        """Return some of the intervals, as flat arrays."""
        return Intervals(self.lows[keep], self.highs[keep])

    def at_least(self, width: float) -> Intervals:
        """Return the intervals, with the narrower ones widened about their middles."""
        growth = np.maximum(width - (self.highs - self.lows), 0.0) / 2
        return Intervals(self.lows - growth, self.highs + growth)

    def gaps(self) -> Intervals:
        """Return all that lies outside the intervals."""
        lows, highs = np.append(-np.inf, self.highs), np.append(self.lows, np.inf)
        return Intervals(lows, highs).where(lows < highs)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """Return which of the points lie in an interval."""
        return self.lows.searchsorted(points, "right") > self.highs.searchsorted(points, "left")


def union(*sets: Intervals) -> Intervals:
    """Return the union, sorted and disjoint."""
    # A stable sort merges runs that are in order already, as nearly all of these are.
    lows, highs = (np.sort(np.concatenate(ends), kind="stable") for ends in zip(*sets, strict=True))
    apart = np.ones(len(lows) + 1, dtype=bool)
    apart[1:-1] = lows[1:] > highs[:-1]
    return Intervals(lows[apart[:-1]], highs[apart[1:]])
