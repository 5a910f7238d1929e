"""The rhythm policy: periodic slots where they pay, and turns where they do not."""

from collections.abc import Sequence
from functools import lru_cache, partial

from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ..policy import Advice, Queued
from .booking_order import BookingOrder
from .ideal_crossing import IdealCrossing
from .pattern import Pattern, design_pattern
from .sequencing import capacity_in_order
from .slots import Slots

# Turns gain only once queues have formed, so a pattern that carries this share of theirs wins.
_PATTERN_SUFFICES = 0.95
# In rear-end headways. A longer period makes everyone wait, so it must be needed for the flow.
_SHORT_PERIOD = 3
# The estimate for turns sees every arrival, and lets platoons grow without end.
_WITHOUT_FORESIGHT = 0.85


@lru_cache(maxsize=4)
def design(intersection: Intersection) -> tuple[IdealCrossing, Pattern | None]:
    """Return the pattern, or None if taking turns serves better.

    A slot must suit every path of its lane, which wastes time where a lane has several.
    """
    ideal = IdealCrossing(intersection)
    pattern = design_pattern(intersection, ideal)
    in_order = capacity_in_order(ideal)
    if pattern.period <= _SHORT_PERIOD * intersection.rear_end_lag:
        pays = pattern.capacity > _PATTERN_SUFFICES * in_order
    else:
        pays = _WITHOUT_FORESIGHT * in_order < min(pattern.capacity, 1.0)
    return ideal, pattern if pays else None


class Rhythm:
    """Offers the slots of a pattern, or else has the lanes take turns."""

    def __init__(self, intersection: Intersection, now: float) -> None:
        ideal, pattern = design(intersection)
        self._slots = pattern and Slots(intersection, ideal, pattern, now)
        self._order = BookingOrder(intersection, ideal)

    def advise(
        self, now: float, reservations: Sequence[Reservation], queue: Sequence[Queued]
    ) -> Advice:
        """Return the advice for one broadcast."""
        if self._slots:
            return partial(self._slots.offered, now=now, reservations=reservations)
        return self._order.held_back(now, reservations, queue).get
