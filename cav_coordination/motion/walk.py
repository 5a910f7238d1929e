"""One person's way over one pedestrian crossing."""

from typing import NamedTuple


class Walk(NamedTuple):
    """A scenario states all but `start`. Rows with one id are one person's, in turn."""

    id: str
    crossing: str
    arrival: float  # at the kerb
    speed: float
    pause: float = 0.0  # seconds for which the person stands half-way
    backwards: bool = False  # from the crossing's last point to its first
    jaywalks: bool = False  # without waiting for a signal
    start: float = 0.0

    def duration(self, length: float) -> float:
        """Return how long it takes on a crossing of this length."""
        return length / self.speed + self.pause

    def walked(self, time: float, length: float) -> float:
        """Return how far the person has come by this time."""
        unbroken = self.speed * (time - self.start)
        return min(max(min(unbroken, length / 2), unbroken - self.speed * self.pause, 0.0), length)
