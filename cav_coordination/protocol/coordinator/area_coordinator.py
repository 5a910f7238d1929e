"""The coordinator of one area of a network. It also hands out the places on its waiting lanes."""

from collections.abc import Callable

from ...conflicts.intersection import Intersection
from ...conflicts.network.area import Area
from ...conflicts.windows import LaneAdvice
from ...motion.refusal import Refusal
from ..messages import Decision, Proposal, Status
from .coordinator import Coordinator
from .journal import Journal
from .places import Places


class AreaCoordinator(Coordinator):
    """It hears only vehicles, and never another coordinator."""

    def __init__(self, area: Area, epoch: int, now: float, journal: Journal) -> None:
        super().__init__(area, epoch, now, journal)
        self._places = Places(area, self.ledger, now)
        self._legs, self._reviewed, self._reviewed_at = area.legs, 0, now

    def on_proposal(self, proposal: Proposal, now: float) -> Decision:
        """Grant or refuse. A repeat gets the same grant."""
        decision = super().on_proposal(proposal, now)
        self._review(now)
        return decision

    def _hear(self, status: Status, now: float) -> None:
        super()._hear(status, now)
        self._review(now)
        if self._places.hear(status, now):
            self.wake_time = min(self.wake_time, now + self._timing.retry / 2)

    def _screen(self, proposal: Proposal, now: float) -> Refusal | None:
        self._review(now)
        return super()._screen(proposal, now) or self._places.judge(proposal, now)

    def _review(self, now: float) -> None:
        is_stale = self._places.is_changing and now >= self._reviewed_at + self._timing.retry
        if is_stale or self._reviewed != self.ledger.version:
            self._reviewed, self._reviewed_at = self.ledger.version, now
            self._places.review(now)

    def _lane_advice(self, now: float) -> Callable[[str], LaneAdvice | None]:
        self._review(now)
        advice = self._places.advice(now)
        return lambda path: advice.get(self._legs[path].lane)


def coordinator_for(area: Intersection, epoch: int, now: float, journal: Journal) -> Coordinator:
    """Return the coordinator of one area of a district."""
    if isinstance(area, Area):
        return AreaCoordinator(area, epoch, now, journal)
    return Coordinator(area, epoch, now, journal)
