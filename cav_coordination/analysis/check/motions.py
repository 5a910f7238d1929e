"""The pieces of many trips in one table, so that each question is asked of all trips at once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..record.files import is_human
from . import polynomials, tolerances
from .arrays import Array, expand, keyed
from .layout import Layout

_STRONGEST_VEHICLE = 20  # times the run's limits on acceleration


class Motions:
    """Trips as read from trips.jsonl. A trip is named by its index; `owner` is that of a piece."""

    def __init__(self, trips: Sequence[dict[str, Any]]) -> None:
        self.trips = trips
        self.length = np.array([trip["length"] for trip in trips], dtype=float)
        self.width = np.array([trip["width"] for trip in trips], dtype=float)
        counts = np.array([len(trip["pieces"]) for trip in trips], dtype=int)
        self.last = counts.cumsum() - 1
        self.first = self.last + 1 - counts
        self.owner = np.repeat(np.arange(len(trips)), counts)

        pieces = [piece for trip in trips for piece in trip["pieces"]]
        self.start = np.array([piece["start"] for piece in pieces], dtype=float)
        self.duration = np.array([piece["duration"] for piece in pieces], dtype=float)
        rows = zip_longest(*(piece["coefficients"] for piece in pieces), fillvalue=0.0)
        self.table = np.array(list(rows) or [[]], dtype=float)
        self.speed_table = polynomials.slope(self.table)
        self.acceleration_table = polynomials.slope(self.speed_table)
        self.reached = polynomials.value(self.table, self.duration)

        self.begin = self.start[self.first]
        self.end = np.maximum((self.start + self.duration)[self.last], self.begin)
        self.begin_position = self.table[0, self.first]
        self.end_position = self.reached[self.last]
        # The running maximum keeps the keys sorted even where a broken trip goes backwards.
        self._by_time = np.maximum.accumulate(keyed(self.owner, self.start))
        self._by_position = np.maximum.accumulate(keyed(self.owner, self.reached))

    def __len__(self) -> int:
        return len(self.trips)

    @property
    def automated(self) -> "Motions":
        """The same without the humans' trips."""
        trips = [trip for trip in self.trips if not is_human(trip)]
        return self if len(trips) == len(self) else Motions(trips)

    @cached_property
    def by_path(self) -> dict[str, Array]:
        """The trips on each path that has any."""
        found: dict[str, list[int]] = {}
        for index, trip in enumerate(self.trips):
            found.setdefault(trip["path"], []).append(index)
        return {path: np.array(indices) for path, indices in found.items()}

    @cached_property
    def by_car(self) -> list[int]:
        """The trips in an order in which each lap of a circuit follows the car's lap before."""
        return sorted(range(len(self)), key=lambda index: (self._car(index), self.begin[index]))

    def laps_in_a_row(self, layout: Layout) -> Array:
        """Return the trips of a circuit, and below each the one with which its car drives on."""
        pairs = [
            (earlier, later)
            for earlier, later in pairwise(self.by_car)
            if layout.roads[self.trips[earlier]["path"]].leads_on
            and self._car(earlier) == self._car(later)
            and abs(self.begin[later] - self.end[earlier]) <= tolerances.TIME
        ]
        return np.array(pairs, dtype=int).reshape(-1, 2).T

    def _car(self, trip: int) -> str:
        return str(self.trips[trip]["id"].rpartition(".")[0])

    @cached_property
    def speed_range(self) -> tuple[Array, Array, Array, Array]:
        """Each piece's (least speed, seconds into the piece, greatest speed, seconds into it)."""
        return polynomials.extremes(self.speed_table, 0 * self.duration, self.duration)

    @cached_property
    def acceleration_range(self) -> tuple[Array, Array, Array, Array]:
        """As `speed_range`, for the acceleration."""
        return polynomials.extremes(self.acceleration_table, 0 * self.duration, self.duration)

    def own_limit(self, key: str, limits: Mapping[str, Any]) -> Array:
        """Return each trip's `u_min`, `u_max` or `v_max`. None may declare just any."""
        own = np.array([trip.get(key) or limits[key] for trip in self.trips], dtype=float)
        most = abs(limits[key]) * (1 if key == "v_max" else _STRONGEST_VEHICLE)
        return np.clip(own, -most, most)

    def piece_at(self, trip: Array, time: Array) -> Array:
        """Return the piece in force at each time, or the nearest."""
        index = self._by_time.searchsorted(keyed(trip, time), side="right") - 1
        return np.maximum(index, self.first[trip])

    def sample(self, table: Array, trip: Array, time: Array) -> Array:
        """Evaluate `table`, or one of its derivatives. Outside a trip, its nearer end counts."""
        piece = self.piece_at(trip, time)
        elapsed = np.minimum(np.maximum(time - self.start[piece], 0.0), self.duration[piece])
        return polynomials.value(table[:, piece], elapsed)

    def time_past(
        self, trip: Array, position: Array, halvings: int = polynomials.HALVINGS
    ) -> Array:
        """Return when each trip first gets beyond its position, or the trip's end if never."""
        index = self._by_position.searchsorted(keyed(trip, position), side="right")
        piece = np.minimum(index, self.last[trip])
        table = self.table[:, piece]
        table[0] -= position
        span = self.duration[piece]
        time: Array = self.start[piece] + polynomials.first_positive(
            table, 0 * span, span, halvings
        )
        return time

    def cut(self, trip: Array, begin: Array, end: Array) -> tuple[Array, Array, Array, Array]:
        """Cut spans of time at the pieces' edges: (span, piece, from, to in the piece's time)."""
        span, piece = expand(self.piece_at(trip, begin), self.piece_at(trip, end) + 1)
        low = np.maximum(begin[span] - self.start[piece], 0.0)
        high = np.minimum(end[span] - self.start[piece], self.duration[piece])
        kept = high > low
        return span[kept], piece[kept], low[kept], high[kept]

    def top_speeds(
        self, sections: Mapping[str, ArrayLike], slack: float = 0.0
    ) -> tuple[Array, Array, Array, Array]:
        """Return (trip, time, top speed, section) for each piece in each section of its path.

        A section is (begin, end, any value). `slack` seconds are left out at both its ends.
        """
        rows = [np.zeros((4, 0))]
        for path, trips in self.by_path.items():
            table = np.reshape(sections[path], (-1, 3)).T
            rows.append(np.vstack([np.repeat(trips, table.shape[1]), np.tile(table, len(trips))]))
        table = np.hstack(rows)
        trip = table[0].astype(int)
        enters, leaves = self.time_past(trip, table[1]), self.time_past(trip, table[2])
        row, piece, low, high = self.cut(trip, enters + slack, leaves - slack)
        _, _, speed, elapsed = polynomials.extremes(self.speed_table[:, piece], low, high)
        return trip[row], self.start[piece] + elapsed, speed, table[1:, row]
