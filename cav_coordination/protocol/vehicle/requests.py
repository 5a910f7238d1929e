"""What the coordinator asks of one vehicle, and whether the vehicle will still do it."""

import math

from ...conflicts.windows import GIVE_WAY, HURRY, NEWCOMERS, Ask
from ..messages import Snapshot
from .journey import Journey

MOST_REVISIONS = 4  # for each junction. After that, a vehicle keeps its plan whatever it is asked.


class Requests:
    """Holds the asks of the newest broadcast."""

    def __init__(self, vehicle: str, journey: Journey) -> None:
        self._vehicle, self._journey = vehicle, journey
        self._own: Ask | None = None
        self._general: Ask | None = None
        self.is_revising = False  # the pending plan changes a granted crossing, as was asked

    def hear(self, snapshot: Snapshot) -> bool:
        """Take in a broadcast. Return whether giving way or hurrying begins or ends with it."""
        before = self.time
        self._own, self._general = (
            _sound(snapshot.asks.get(it)) for it in (self._vehicle, NEWCOMERS)
        )
        return before != self.time and not {before, self.time}.isdisjoint((GIVE_WAY, HURRY))

    @property
    def time(self) -> float | None:
        """When it is to reach the junction. With its first grant, it is a newcomer no more."""
        ask = self._own or (self._general if self._journey.trajectory is None else None)
        return ask.time if ask else None

    @property
    def room(self) -> float:
        """How far short of the junction it is to stop, if it gives way."""
        return self._own.room if self._own else 0.0

    @property
    def gives_way(self) -> bool:
        """Whether it is asked to, and will."""
        return self.time == GIVE_WAY and self._is_willing()

    @property
    def hurries(self) -> bool:
        """Whether it is asked to, and will."""
        return self.time == HURRY and self._is_willing()

    def _is_willing(self) -> bool:
        journey = self._journey
        most = MOST_REVISIONS * max(len(journey.grants), 1)
        return journey.revisions < most or journey.priority > 0


def _sound(ask: Ask | None) -> Ask | None:
    return None if ask is None or math.isnan(ask.time) or math.isnan(ask.room) else ask
