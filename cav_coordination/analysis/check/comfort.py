"""The comfort that a record states: bounds on acceleration and jerk, and no steps."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import polynomials, tolerances
from .arrays import Array, keyed
from .findings import Finding, worst_findings
from .layout import Layout
from .motions import Motions

Spans = list[list[Sequence[float]]]  # for each trip, times from and to

_LARGEST_STEP = 1e3  # m/s2. Larger ones count as this, lest they drown the others in a sum.


class _Parts(NamedTuple):
    """The parts of pieces in which comfort binds, in the order in which each car drove them."""

    piece: Array
    low: Array  # seconds into the piece
    high: Array
    goes_on: Array  # whether comfort binds all the way from the part before


def danger_stops_of(trip: Mapping[str, Any]) -> list[Sequence[float]]:
    """Return when a trip braked for danger. One that does not say may be marked `emergency`."""
    implied = trip.get("safety_stops", ()) if trip.get("emergency") else ()
    return list(trip.get("danger_stops") or implied)


class ComfortRules:
    """Each rule reports a trip at most once, where it is broken worst."""

    def __init__(self, run: Mapping[str, Any], layout: Layout, motions: Motions) -> None:
        self._motions, self._layout = motions, layout
        self._comfort, self._limits = run["comfort"], run["limits"]
        self._report = partial(worst_findings, motions.trips)
        self._slack = tolerances.ACCELERATION * min(
            max(abs(each["u_min"]), abs(each["u_max"])) for each in (self._comfort, self._limits)
        )
        self._jerk = self._comfort["jerk"] * (1 + tolerances.JERK)

    def findings(self) -> Iterator[Finding]:
        """Yield each way in which a trip's ride is rougher than stated."""
        trips, zones = self._motions.trips, self._free_zones()
        stops = [own + danger_stops_of(trip) for own, trip in zip(zones, trips, strict=True)]
        # Danger is no reason to speed up.
        yield from self._bound("u_max", 1, self._outside(zones))
        parts = self._outside(stops)
        yield from self._bound("u_min", -1, parts)
        yield from self._jerks(parts)
        yield from self._steps(parts)

    def _free_zones(self) -> Spans:
        """Return when each trip is in a control zone in which comfort does not bind."""
        m = self._motions
        spans: Spans = [[] for _ in m.trips]
        if self._comfort.get("in_zones", True):
            return spans
        for path, trips in m.by_path.items():
            slack = tolerances.POSITION * m.width[trips]
            for zone in self._layout.roads[path].zones(self._limits["v_min"]):
                begin, end = zone.begin - slack, zone.end + slack
                meets = (m.begin_position[trips] <= end) & (m.end_position[trips] >= begin)
                rows = zip(
                    trips, meets, *(m.time_past(trips, s) for s in (begin, end)), strict=True
                )
                for trip, is_met, *span in rows:
                    spans[trip] += [span] if is_met else []
        return spans

    def _outside(self, excused: Spans) -> _Parts:
        """Cut the trips down to the times outside these spans, and outside both their ends."""
        m = self._motions
        earlier, later = m.laps_in_a_row(self._layout)
        next_lap = np.full(len(m), -1)
        next_lap[earlier] = later
        rows = []
        for index in m.by_car:
            since, until = m.begin[index], m.end[index]
            for begin, end in sorted(map(tuple, excused[index])):
                if begin <= end:
                    rows.append((index, since, min(begin - tolerances.TIME, until)))
                    since = max(since, end + tolerances.TIME)
            rows.append((index, since, until))
        trip, since, until = map(np.array, zip(*rows, strict=True))
        trip, since, until = (column[since < until] for column in (trip, since, until))
        span, piece, low, high = m.cut(trip, since, until)
        one, two = span[:-1], span[1:]
        drives_on = (next_lap[trip[one]] == trip[two]) & (until[one] == m.end[trip[one]])
        drives_on &= since[two] == m.begin[trip[two]]
        return _Parts(piece, low, high, np.append(False, (one == two) | drives_on)[: len(span)])

    def _bound(self, key: str, sign: int, parts: _Parts) -> Iterator[Finding]:
        m, (piece, low, high, _) = self._motions, parts
        _, _, peak, elapsed = polynomials.extremes(sign * m.acceleration_table[:, piece], low, high)
        excess = peak - sign * self._comfort[key] - self._slack
        text = f"reaches {{:.6g}} m/s^2; comfort allows {self._comfort[key]:g}"
        time = m.start[piece] + elapsed
        yield from self._report(f"comfort-{key}", m.owner[piece], time, excess, text, sign * peak)

    def _jerks(self, parts: _Parts) -> Iterator[Finding]:
        m, (piece, low, high, _) = self._motions, parts
        table = polynomials.slope(m.acceleration_table[:, piece])
        least, least_at, most, most_at = polynomials.extremes(table, low, high)
        jerk, elapsed = np.where(most > -least, (most, most_at), (least, least_at))
        # What happens within an instant is a step.
        excess = np.where(high - low > tolerances.TIME, np.abs(jerk) - self._jerk, 0.0)
        text = f"has a jerk of {{:.6g}} m/s^3; comfort allows {self._comfort['jerk']:g}"
        time = m.start[piece] + elapsed
        yield from self._report("comfort-jerk", m.owner[piece], time, excess, text, jerk)

    def _steps(self, parts: _Parts) -> Iterator[Finding]:
        """Between any two times, the acceleration may change by only what the jerk allows.

        So small steps add up, unless the pieces between them give the time for it.
        """
        m, (piece, low, high, goes_on) = self._motions, parts
        first, last = (polynomials.value(m.acceleration_table[:, piece], x) for x in (low, high))
        allowed, is_instant = self._jerk * (high - low), high - low <= tolerances.TIME
        stretch = np.repeat((~goes_on).cumsum(), 2)
        sizes = []
        for sign in (1, -1):
            between = np.where(goes_on, sign * (first - np.roll(last, 1)), 0.0)
            inside = sign * (last - first) - allowed
            inside = np.where(is_instant, inside, np.minimum(inside, 0.0))  # or else it is a jerk
            total = np.c_[between, inside].ravel().clip(-_LARGEST_STEP, _LARGEST_STEP).cumsum()
            # The keys make the running minimum begin anew with each stretch.
            sizes.append(total - np.minimum.accumulate(keyed(-stretch, total)).imag)
        size, time = np.maximum(*sizes), (m.start[piece, None] + np.c_[low, high]).ravel()
        # A step is still in the sum after a part at full jerk, and belongs where it was made.
        grows = np.any(np.diff(sizes, prepend=0.0) > 0, axis=0)
        excess, trip = np.where(grows, size - self._slack, 0.0), np.repeat(m.owner[piece], 2)
        text = "has a step in acceleration of {:.6g} m/s^2; comfort allows none"
        yield from self._report("comfort-step", trip, time, excess, text, size)
