"""A car on a closed route through a network. It is put down anywhere, and drives lap after lap."""

import math
from collections.abc import Collection

from ....conflicts.intersection import Intersection
from ....conflicts.network.course import Circuit
from ..actor import Outbox
from ..phases import CROSSING, FAILED, Event
from ..vehicle import Vehicle
from .traveller import Traveller


class Circulating(Traveller):
    """Positions count from the start of its present lap."""

    _course: Circuit

    def legs_held(self, now: float) -> Collection[tuple[str, str]] | None:
        """Return each area that holds road for it, with its name there; None until all show it."""
        held = [link for link in self._links if link.following]
        is_shown = all(link.left_at <= now or link.is_confirmed() for link in held)
        return {(link.area.name, link.name) for link in held} if is_shown else None

    def exchange(self, now: float) -> Outbox:
        """A failed car has left a leg once it is seen to have, and no sooner."""
        self._stay_where_seen()
        return super().exchange(now)

    def _stay_where_seen(self) -> None:
        if self.phase is FAILED and self._observed is not None:
            for link in self._links:
                if self._observed < link.stage.end:
                    link.left_at = math.inf

    def _tell_links(self, is_resumed: bool = False) -> None:
        super()._tell_links(is_resumed)
        self._stay_where_seen()

    def _listens_from(self) -> float:
        """A lab's lanes are short. Until it says what it waits for, nobody may follow onto one."""
        return -math.inf

    def _first_visit(self, number: int) -> int:
        return 1

    def _wants_plan(self) -> bool:
        assert self.trajectory is not None
        has_road_ahead = self.trajectory.end_position < self._course.stages[-1].offset
        wants_more = self._may_drive_on and has_road_ahead
        is_asked = self._requests.time is not None
        return (self._yields or wants_more or is_asked) and (
            self.phase is CROSSING or super()._wants_plan()
        )

    def _finish_trip(self, now: float) -> None:
        lap, grants, period = self._lap, self._journey.grants, self._course.period
        super()._finish_trip(now)
        if self._lap > lap:
            self._journey.carry_on(grants[period:])
            self._opened -= period
            for link in self._links:
                link.next_lap(period, self._journey.lap.length)

    def _declare(self, event: Event, now: float) -> None:
        super()._declare(event, now)
        if event in (Event.PUT_DOWN, Event.RECOVERS):
            self._report_where_it_stands(now)

    def _report_where_it_stands(self, now: float) -> None:
        """If that is not road that it holds, it speaks to other coordinators from now on.

        Those that it leaves find it silent, and keep its road until the driver's roll call.
        """
        assert self.trajectory is not None
        position, stages = self.trajectory.end_position, enumerate(self._course.stages)
        under = [number for number, stage in stages if stage.offset <= position < stage.end]
        held = {link.number for link in self._links if link.following and link.left_at > now}
        if not held.issuperset(under):
            self._links.clear()
            self._opened, self._asked, self._surplus = under[0], [], []
            self._open_up_to(under[-1], now)
            for link in self._links:
                link.following = self._handshake.following[0]
        self._journey.grants += (now,) * (under[-1] + 1 - len(self._journey.grants))
        self._tell_links()


def kind_of_car(course: Intersection) -> type[Vehicle]:
    """Return the class of a car that is placed on this road."""
    return Circulating if isinstance(course, Circuit) else Vehicle
