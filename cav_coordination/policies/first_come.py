"""The paper's policy: no advice, so whoever asks first gets any window that is free."""

from collections.abc import Sequence

from ..conflicts.intersection import Intersection
from ..conflicts.reservation import Reservation
from .policy import Advice, Queued


class FirstCome:
    """The smallest policy, and the one to copy for a new one."""

    def __init__(self, intersection: Intersection, now: float) -> None:
        pass

    def advise(
        self, now: float, reservations: Sequence[Reservation], queue: Sequence[Queued]
    ) -> Advice:
        """Leave every path free to choose."""
        return lambda path: None
