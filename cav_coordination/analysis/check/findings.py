"""What the checker reports."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, worst_of_each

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


def worst_findings(
    trips: Sequence[Mapping[str, Any]],
    kind: str,
    trip: Array,
    time: Array,
    excess: Array,
    text: str,
    *columns: Array,
    is_note: bool = False,
) -> Iterator[Finding]:
    """Yield each trip's worst row with an excess above 0. Its `columns` fill in the `text`."""
    # Written so that NaN, from an overflow, counts as broken.
    broken = np.flatnonzero(~(excess <= 0))
    for row in broken[worst_of_each(trip[broken], excess[broken])] if len(broken) else ():
        name = trips[trip[row]]["id"]
        message = f"{name} {text.format(*(column[row] for column in columns))}"
        yield Finding(kind, (name,), float(time[row]), message, is_note)


def collisions_among(violations: Iterable[Finding]) -> set[frozenset[str]]:
    """Return each pair that touched: two vehicles, or a vehicle and a person."""
    return {frozenset(found.trips) for found in violations if found.kind in _CONTACTS}
