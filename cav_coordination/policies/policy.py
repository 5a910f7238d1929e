"""What a policy is: the coordinator's advice on when each path should cross the junction.

Advice is no safety rule. A vehicle that cannot follow it plans without, and the ledger checks
every plan alike.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from ..conflicts.reservation import Reservation
from ..conflicts.windows import Windows

# The vehicles of one lane's queue that the coordinator looks at.
QUEUE_DEPTH = 8

# Gives a path's windows for the junction. None leaves its vehicles free to choose, and windows
# without any times ask those off the map to let others book first.
Advice = Callable[[str], Windows | None]


class Queued(NamedTuple):
    """A vehicle that has come, and holds no reservation yet."""

    vehicle: str
    path: str


class Policy(Protocol):
    """A policy is made anew, with the intersection and the time, whenever a coordinator starts."""

    def advise(
        self, now: float, reservations: Sequence[Reservation], queue: Sequence[Queued]
    ) -> Advice:
        """Return the advice for one broadcast. `queue` waits off the map, in order of arrival."""
