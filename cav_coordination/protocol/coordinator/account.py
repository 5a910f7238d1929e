"""What the coordinator knows of one vehicle."""

from dataclasses import dataclass, replace

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ..messages import visit_name


@dataclass
class Account:
    """The vehicle follows `confirmed` or `offered`; both stay clear until it says which."""

    session: int
    heard: float
    position: float = 0.0
    serial: int = -1
    settled: int = 0
    confirmed: Reservation | None = None
    offered: Reservation | None = None
    past: Reservation | None = None  # a finished trip, for the headways of those behind
    silent: bool = False

    @property
    def following(self) -> int:
        """The sequence that the vehicle is known to follow; 0 off the map."""
        return self.confirmed.sequence if self.confirmed else 0

    @property
    def present(self) -> bool:
        """Whether the vehicle may be on the map."""
        return self.confirmed is not None or self.offered is not None


def on_the_next_leg(account: Account, area: Area) -> Account | None:
    """Return the second account of a car whose plans run on beyond its leg, if they do.

    The journals of version 0.1 hold such plans.
    """
    held = account.confirmed or account.offered
    leg = held and area.legs[held.path]
    if not (leg and leg.next):
        return None

    def moved(plan: Reservation | None) -> Reservation | None:
        if plan is None or plan.trajectory.end_position <= leg.length + area.tolerance:
            return None
        return plan._replace(
            vehicle=visit_name(plan.vehicle, 2),
            path=str(leg.next),
            trajectory=plan.trajectory.moved(metres=-leg.boundary),
            stuck_at=None if plan.stuck_at is None else plan.stuck_at - leg.boundary,
        )

    onward = replace(account, position=account.position - leg.boundary, past=None)
    onward.confirmed, onward.offered = moved(account.confirmed), moved(account.offered)
    return onward if onward.present else None
