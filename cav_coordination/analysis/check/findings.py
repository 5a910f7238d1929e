"""What the checker reports."""

from collections.abc import Iterable
from typing import NamedTuple

_CONTACTS = ("overlap", "pose-overlap", "person")


class Finding(NamedTuple):
    """A broken rule or, if `is_note`, something that the record allows and a reader should know."""

    kind: str
    trips: tuple[str, ...]
    time: float | None
    message: str
    is_note: bool = False

    def __str__(self) -> str:
        when = "" if self.time is None else f" at t = {self.time:.3f} s"
        text = f"{self.kind}{when}: {self.message}"
        # Ids come from a file, and must not steer the terminal.
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def collisions_among(violations: Iterable[Finding]) -> set[frozenset[str]]:
    """Return each pair that touched: two vehicles, or a vehicle and a person."""
    return {frozenset(found.trips) for found in violations if found.kind in _CONTACTS}
