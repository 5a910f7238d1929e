"""What the coordinator knows of one vehicle."""

from dataclasses import dataclass

from ...conflicts.reservation import Reservation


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
