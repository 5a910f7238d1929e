"""When an automated vehicle comes to touch the ground that a human needs to stop in.

That ground is the human's body at each place from where it is to where it would come to rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..record.files import Record, is_human
from .arrays import Array, expand
from .layout import layout_of
from .lights import Line
from .motions import Motions
from .overlaps import Envelope, find_overlaps

_STEP = 1 / 3  # of the time in which a vehicle drives its length
_MOST_STEPS = 20_000  # of one trip, on average, beyond which they grow longer
_LONGEST = 50  # lengths of ground
_AT_ONCE = 50_000  # samples


class Touch(NamedTuple):
    """The first moment of one. With its rear at `place`, the human would hit the vehicle."""

    human: int
    vehicle: int
    time: float
    place: float
    is_at_the_end: bool  # only the ground's last length is touched


class Grounds:
    """Those of the humans among some trips, at instants that are `step` apart."""

    def __init__(self, record: Record, motions: Motions, lines: list[list[Line]]) -> None:
        run = record.run
        self._motions, self._layout = motions, layout_of(run)
        self._brakes, self._sight = -run["drivers"]["u_min"], run.get("sight")
        self._is_human = np.array(list(map(is_human, motions.trips)))
        self._road = np.array([self._layout.index[trip["path"]] for trip in motions.trips])
        self._length = np.array([self._layout.roads[trip["path"]].length for trip in motions.trips])
        self._lines = np.full((2, max(map(len, lines)) + 1, len(lines)), np.inf)
        for trip, own in enumerate(lines):
            for number, line in enumerate(own):
                self._lines[:, number, trip] = line.position, line.green
        usual = _STEP * run["vehicle"]["length"] / run["limits"]["v_max"]
        self.step = float(max(usual, (motions.end - motions.begin).mean() / _MOST_STEPS))

    def rest(self, human: Array, time: Array) -> Array:
        """Return where a ground ends. It reaches past a line only with the green that is taken."""
        m, (lines, greens) = self._motions, self._lines[:, :, human]
        braking = m.sample(m.speed_table, human, time) ** 2 / (2 * self._brakes)
        rest = m.sample(m.table, human, time) + np.minimum(braking, _LONGEST * m.length[human])
        closed = np.where(time < greens, lines, np.inf).min(axis=0)
        return np.asarray(np.minimum.reduce([rest, closed, self._length[human]]))

    def touches(self) -> Iterator[Touch]:
        """Yield each one, in order of time."""
        m, step = self._motions, self.step
        first, last = np.ceil(m.begin / step).astype(int), np.floor(m.end / step).astype(int)
        trips, ticks = expand(first, last + 1)
        order = ticks.argsort(kind="stable")
        edges = np.unique(ticks[order].searchsorted(ticks[order][::_AT_ONCE]))
        seen: dict[tuple[int, int], int] = {}
        for rows in np.split(order, edges[1:]):
            for tick, human, vehicle, place, back in sorted(self._hits(trips[rows], ticks[rows])):
                if seen.get((human, vehicle), -np.inf) < tick - 1:
                    yield Touch(human, vehicle, tick * step, place, not back)
                seen[human, vehicle] = tick

    def _hits(self, trip: Array, tick: Array) -> Iterator[tuple[int, int, int, float, int]]:
        """Yield (tick, human, vehicle, place, how many lengths that is before the ground's end)."""
        m, time = self._motions, tick * self.step
        position, by_hand = m.sample(m.table, trip, time), self._is_human[trip]
        ends = np.where(by_hand, self.rest(trip, time), position)
        counts = np.where(by_hand, np.ceil((ends - position) / m.length[trip] - 1e-3), 1)
        row, back = expand(np.zeros(len(trip), dtype=int), counts.astype(int))
        order = by_hand[row].argsort(kind="stable")
        row, back = row[order], back[order]
        trip, tick, place = trip[row], tick[row], ends[row] - back * m.length[trip[row]]
        bodies = _Stills(tick + 0.5, m.length[trip], m.width[trip], self._shapes(trip, place))
        for vehicle, human, *_ in find_overlaps(bodies, 1.0, int((~by_hand).sum())):
            yield tick[human], trip[human], trip[vehicle], place[human], back[human]

    def _shapes(self, trip: Array, place: Array) -> Envelope:
        layout, road, length = self._layout, self._road[trip], self._motions.length[trip]
        rear, none = layout.place(road, place), np.zeros(len(trip))
        heading = np.exp(1j * np.angle(layout.place(road, place + (self._sight or length)) - rear))
        heights = np.array([layout.height(road, at)[0] for at in (place, place + length)])
        floor, top = heights.min(axis=0), heights.max(axis=0) + layout.headroom
        return Envelope(rear, heading, none, none, none, none, floor, top, none)


class _Stills:
    """Bodies that exist for one instant each."""

    def __init__(self, time: Array, length: Array, width: Array, shapes: Envelope) -> None:
        self.names: list[str] = []
        self.begin = self.end = time
        self.length, self.width, self._shapes = length, width, shapes

    def envelope(self, body: Array, low: Array, high: Array) -> Envelope:
        return Envelope._make(column[body] for column in self._shapes)
