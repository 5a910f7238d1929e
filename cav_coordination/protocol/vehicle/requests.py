"""What the coordinator asks of one vehicle, and whether the vehicle will still do it."""

import math

from ...conflicts.windows import GIVE_WAY, HURRY, NEWCOMERS, Ask
from ..messages import Snapshot
from .journey import Journey

MOST_REVISIONS = 4  # for each junction. After that, a vehicle keeps its plan whatever it is asked.


class Requests:
    """`time` and `room` are those of the present ask; `time` is None without one."""

    def __init__(self, vehicle: str, journey: Journey) -> None:
        self._vehicle, self._journey = vehicle, journey
        self.time: float | None = None
        self.room = 0.0
        self.is_revising = False  # the pending plan changes a granted crossing, as was asked

    def hear(self, snapshot: Snapshot) -> bool:
        """Take in a broadcast. Return whether giving way or hurrying begins or ends with it."""
        general = snapshot.asks.get(NEWCOMERS) if self._journey.trajectory is None else None
        before, ask = self.time, snapshot.asks.get(self._vehicle, general)
        self.time, self.room = ask if ask and _is_sound(ask) else (None, 0.0)
        return before != self.time and not {before, self.time}.isdisjoint((GIVE_WAY, HURRY))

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


def _is_sound(ask: Ask) -> bool:
    return not (math.isnan(ask.time) or math.isnan(ask.room))
