"""The rhythm policy: periodic slots where they pay, and turns where they do not."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

from ..model.intersection import Intersection
from ..model.reservation import Reservation
from .nominal import Nominal
from .pattern import Pattern, design_pattern
from .policy import Offer, Queued
from .sequencing import capacity_in_turns
from .slots import Slots
from .turns import Turns

# Turns gain only once queues have formed, so a pattern that carries this share of theirs wins.
_PATTERN_SUFFICES = 0.95
# In rear-end headways. A longer period makes everyone wait, so it must be needed for the flow.
_SHORT_PERIOD = 3
# The estimate for turns sees every arrival, and lets platoons grow without end.
_WITHOUT_FORESIGHT = 0.85


@lru_cache(maxsize=4)
def design(intersection: Intersection) -> tuple[Nominal, Pattern | None]:
    """Return the pattern, or None if taking turns serves better.

    A slot must suit every path of its lane, which wastes time where a lane has several.
    """
    nominal = Nominal(intersection)
    pattern = design_pattern(intersection, nominal)
    in_turns = capacity_in_turns(nominal)
    if pattern.period <= _SHORT_PERIOD * intersection.rear_end_lag:
        pays = pattern.capacity > _PATTERN_SUFFICES * in_turns
    else:
        pays = _WITHOUT_FORESIGHT * in_turns < min(pattern.capacity, 1.0)
    return nominal, pattern if pays else None


class Rhythm:
    """Offers the slots of a pattern, or else has the lanes take turns."""

    def __init__(self, intersection: Intersection, now: float) -> None:
        nominal, pattern = design(intersection)
        self._slots = pattern and Slots(intersection, nominal, pattern, now)
        self._turns = Turns(intersection, nominal)

    def offer(
        self, now: float, reservations: Sequence[Reservation], queue: Sequence[Queued]
    ) -> Offer:
        """Return the advice for one broadcast."""
        if self._slots:
            return partial(self._slots.offered, now=now, reservations=reservations)
        return self._turns.held_back(now, reservations, queue).get
