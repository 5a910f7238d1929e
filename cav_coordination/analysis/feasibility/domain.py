"""The feasible domain of one path, and how much of it each planner finds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...motion.trajectory import Floats

Flags = NDArray[np.bool_]

PLANNERS = {
    "cubic": "Problem 2",
    "paper": "Problem 2, then the paper's Problem 3",
    "quartic": "Problem 2, then the quartic QP",
    "spline": "the spline alone",
    "auto": "Problem 2, the quartic QP, then the spline",
}
NOT_APPLICABLE = "not applicable, as Problem 3 needs exactly three conflict points"


@dataclass(frozen=True)
class Domain:
    """Flags by entry time and speed. `found` lacks a planner that does not apply to the path."""

    path: str
    times: Floats
    speeds: Floats
    exists: Flags
    found: dict[str, Flags]
    lane_entries: list[tuple[float, float]]  # when and how fast others enter the zone on this lane
    area: str = ""

    @property
    def title(self) -> str:
        """The path, with the area if that has a name."""
        return f"{self.path} in {self.area}" if self.area else self.path

    @property
    def disputed(self) -> Flags:
        """Where a planner has a verified plan, and the sweep finds no trajectory."""
        disputed: Flags = np.any(list(self.found.values()), axis=0) & ~self.exists
        return disputed

    def missed(self, planner: str) -> Flags:
        """Return where a trajectory exists, and the planner finds none."""
        return self.exists & ~self.found[planner]

    def served(self, planner: str) -> int:
        """Return how many feasible entries the planner serves. Disputed ones do not count."""
        return int((self.exists & self.found[planner]).sum())

    def share(self, planner: str) -> float:
        """Return how much of the feasible domain the planner serves; NaN if there is none."""
        return self.served(planner) / int(self.exists.sum()) if self.exists.any() else math.nan

    def entries(self, flags: Flags) -> list[tuple[float, float]]:
        """Return the time and speed of each entry that is flagged."""
        return [(float(self.times[at]), float(self.speeds[row])) for at, row in np.argwhere(flags)]

    def rows(self) -> Iterator[Sequence[object]]:
        """Yield a header, then a row for each entry."""
        yield "path", "time", "speed", *PLANNERS, "exists"
        columns = [*map(self.found.get, PLANNERS), self.exists]
        for cell in np.ndindex(self.exists.shape):
            flags = (None if column is None else int(column[cell]) for column in columns)
            yield self.path, self.times[cell[0]], self.speeds[cell[1]], *flags


def percent(served: int, feasible: int) -> str:
    """Return a share rounded down, so that only the whole reads as 100%."""
    return f"{1000 * served // feasible / 10:.1f}%" if feasible else "n/a"
