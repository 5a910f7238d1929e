"""What a policy from outside the package sees of one junction."""

from collections.abc import Callable
from typing import NamedTuple


class Waiting(NamedTuple):
    """A vehicle that has not booked its crossing."""

    id: str
    path: str
    lane: str
    distance: float  # to the stop line
    speed: float
    soonest: float  # at that line, on an empty road
    delay: float  # by which `soonest` has slipped since the coordinator first heard it
    priority: int  # 1 for an emergency vehicle
    can_go: bool  # not if it has failed, has no place beyond, or is behind such a vehicle


class Booked(NamedTuple):
    """A crossing that is granted, and not over."""

    id: str
    path: str
    lane: str
    enters: float
    leaves: float


class JunctionView(NamedTuple):
    """Times are those of the coordinator's clock."""

    time: float
    area: str
    lanes: tuple[str, ...]
    headway: float
    waiting: tuple[Waiting, ...]  # by `soonest`
    booked: tuple[Booked, ...]  # by `enters`
    # The least time from one at the line to another that goes second; -inf if they never meet.
    gap: Callable[[Waiting, Waiting], float]
