"""The rhythm policy: periodic slots, and whether they pay."""

import random
from functools import lru_cache

import numpy as np

from ...conflicts.area import Area
from ..ordered.ordered import LOST_AFTER
from ..ordered.search import Contest, best_times
from ..policy import Policy
from .ideal_crossing import IdealCrossing
from .pattern import Pattern, design_pattern
from .slots import Slots

# Ordering gains only once queues have formed, so a pattern with this share of its flow wins.
_PATTERN_SUFFICES = 0.95
# In rear-end headways. A longer period makes everyone wait, so it must be needed for the flow.
_SHORT_PERIOD = 3
# The estimate for ordering sees every arrival, and lets platoons grow without end.
_WITHOUT_FORESIGHT = 0.85
_SAMPLE, _WIDTH = 160, 8


def rhythm(area: Area, now: float) -> Policy:
    """Return the slots of an area whose pattern pays."""
    ideal, pattern = design(area)
    assert pattern is not None
    return Slots(area, ideal, pattern, now)


@lru_cache(maxsize=1024)  # The record asks for every area, and then each coordinator for its own.
def design(area: Area) -> tuple[IdealCrossing, Pattern | None]:
    """Return the pattern, or None if ordering serves better.

    A slot must suit every path of its lane, which wastes time where a lane has several.
    """
    ideal, headway = IdealCrossing(area), area.rear_end_lag
    if not ideal.volumes.any():
        return ideal, None
    pattern, in_order = design_pattern(area, ideal), _capacity_in_order(ideal, headway)
    if pattern.period <= _SHORT_PERIOD * headway:
        pays = pattern.capacity > _PATTERN_SUFFICES * in_order
    else:
        pays = _WITHOUT_FORESIGHT * in_order < min(pattern.capacity, 1.0)
    return ideal, pattern if pays else None


def _capacity_in_order(ideal: IdealCrossing, headway: float) -> float:
    """Return the multiple of the demand at which a sample crosses, in the best order found."""
    lanes = np.array([ideal.lanes[path] for path in ideal.spans])
    draw, paths = random.Random(0), []
    for lane in dict.fromkeys(lanes):
        shares = np.where(lanes == lane, ideal.volumes / ideal.volumes.sum(), 0.0)
        if count := round(_SAMPLE * shares.sum()):
            paths += draw.choices(range(len(lanes)), shares.tolist(), k=count)
    behind = np.tril(lanes[paths][:, None] == lanes[paths], -1)
    contest = Contest(np.zeros(len(paths)), ideal.after[np.ix_(paths, paths)], behind, ())
    duration = best_times(contest, LOST_AFTER * headway, _WIDTH).max() + headway
    return float(3600 * len(paths) / duration / ideal.volumes.sum())
