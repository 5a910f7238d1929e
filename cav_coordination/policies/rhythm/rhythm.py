"""The rhythm policy: periodic slots where they pay, and `ordered` where they do not."""

import random
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from ...conflicts.area import Area
from ..ordered.ordered import LOST_AFTER, Ordered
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
# Ordered vehicles sprint. That suits the planners which seek the soonest exit, whatever the curve.
_SOONEST = "auto", "spline"

# The record asks for every area, and then each coordinator for its own.
_suited: WeakKeyDictionary[Area, str] = WeakKeyDictionary()


def rhythm(area: Area, now: float) -> Policy:
    """Return the policy that suits the layout and its demand."""
    if (name := suited_to(area)) != "rhythm":
        return (Ordered if name == "ordered" else Policy)(area, now)
    ideal, pattern = design(area)
    assert pattern is not None
    return Slots(area, ideal, pattern, now)


def suited_to(area: Area) -> str:
    """Return the name of that policy."""
    if area not in _suited:
        otherwise = "ordered" if area.scenario.planner in _SOONEST else "first_come"
        _suited[area] = "rhythm" if design(area)[1] else otherwise
    return _suited[area]


@lru_cache(maxsize=4)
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
