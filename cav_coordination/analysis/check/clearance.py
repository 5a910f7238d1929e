"""The least distance between two vehicles' bodies, over all time and not on samples.

As in the search for overlaps, a span of time is halved until a bound shows that nothing in it is
nearer than the nearest found so far.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..record.files import Record
from .arrays import Array
from .bodies import ReferenceBodies, slice_time_of, true_bodies
from .layout import layout_of
from .motions import Motions
from .overlaps import Bodies, Envelope, gaps_along, near_pairs
from .tolerances import POSITION, TIME

# A platoon in a long bend is about equally near at every moment. So of the spans whose bound is
# within this share of a width, only the most promising of each chunk are halved further.
_NEARLY_KNOWN, _MOST_FOLLOWED = 0.05, 1000
# In widths of the usual vehicle: where neighbours are sought, until every answer is certain.
_MARGINS = (2.0, 16.0, 1e9)
_CHUNK = 20_000
_CORNERS = np.array([0.5j, -0.5j, 1 + 0.5j, 1 - 0.5j])[:, None]  # of a body of 1 by 1
_ZOOMS, _ZOOM_POINTS = 6, 17


def least_clearance(record: Record, known: float | None = None) -> float | None:
    """Return the least distance, or `known` if that is less; None if nobody ever has company."""
    least = np.array([math.inf if known is None else known])
    with np.errstate(all="ignore"):
        for bodies in _bodies_of(record):
            _lower(least, np.zeros(len(bodies.names), dtype=int), bodies, record)
    return float(least[0]) if least[0] < math.inf else None


def clearances(record: Record) -> Array:
    """Return each finished trip's least distance from any other vehicle; NaN if it was alone."""
    count, numbers = len(record.trips), {trip["id"]: k for k, trip in enumerate(record.trips)}
    least = np.append(np.full(count, math.inf), 0.0)  # nothing is sought for the last: all others
    with np.errstate(all="ignore"):
        for bodies in _bodies_of(record):
            group = np.array([numbers.get(name, count) for name in bodies.names], dtype=int)
            _lower(least, group, bodies, record)
    return np.where(least < math.inf, least, np.nan)[:count]


def _bodies_of(record: Record) -> Iterator[Bodies]:
    """Yield the true bodies, and the references too unless every trip has poses."""
    trips, posed = record.trips + record.unfinished, true_bodies(record)
    if posed is not None:
        yield posed
    if {trip["id"] for trip in trips} - set(posed.names if posed else ()):
        yield ReferenceBodies(layout_of(record.run), Motions(trips), record.run.get("sight"))


def _lower(least: Array, group: Array, bodies: Bodies, record: Record) -> None:
    """Lower `least`, for each group of bodies, to the distance from one of them to any other."""
    open_ = least[group] > 0
    for widths in _MARGINS:
        if not open_.any():
            return
        margin = min(widths * record.run["vehicle"]["width"], float(least[group].max()))
        for a, b, low, high in near_pairs(bodies, slice_time_of(record), margin):
            wanted = open_[a] | open_[b]
            _search(least, group, bodies, a[wanted], b[wanted], low[wanted], high[wanted])
        open_ &= least[group] > margin


def _search(least: Array, group: Array, bodies: Bodies, *spans: Array) -> None:
    pending = [spans]
    nearest = np.full((4, len(least)), np.nan)  # the span in which each group's least was found
    while pending:
        rows = pending.pop()
        if len(rows[0]) > _CHUNK:
            pending.append(tuple(row[_CHUNK:] for row in rows))
        a, b, low, high = rows = tuple(row[:_CHUNK] for row in rows)
        if not len(a):
            continue
        distance, bound = _distances(bodies, *rows)
        before = least.copy()
        for body in a, b:
            np.fmin.at(least, group[body], distance)
        for own in group[a], group[b]:
            best = (distance == least[own]) & (distance < before[own])
            nearest[:, own[best]] = [row[best] for row in rows]
        width = np.minimum(bodies.width[a], bodies.width[b])
        promise = np.maximum(least[group[a]], least[group[b]]) - np.maximum(bound, 0.0)
        middle = (low + high) / 2
        open_ = (promise > POSITION * width) & (high - low > TIME)
        open_ &= (low < middle) & (middle < high)
        ties = np.flatnonzero(open_ & (distance - bound < _NEARLY_KNOWN * width))
        open_[ties[(-promise[ties]).argsort()[_MOST_FOLLOWED:]]] = False
        halves = ((a, a), (b, b), (low, middle), (middle, high))
        pending.append(tuple(np.append(left[open_], right[open_]) for left, right in halves))
    found = np.flatnonzero(np.isfinite(nearest[0]))
    a, b, low, high = nearest[:, found]
    least[found] = np.fmin(least[found], _zoomed(bodies, a.astype(int), b.astype(int), low, high))


def _zoomed(bodies: Bodies, a: Array, b: Array, low: Array, high: Array) -> Array:
    """Return the distance at the nearest moment in or beside each span, to many more digits."""
    first = np.maximum(bodies.begin[a], bodies.begin[b])
    last = np.minimum(bodies.end[a], bodies.end[b])
    time, reach, pair = (low + high) / 2, 8 * (high - low), np.arange(len(a))
    a, b = np.tile(a, _ZOOM_POINTS), np.tile(b, _ZOOM_POINTS)
    for _ in range(_ZOOMS):
        times = np.clip(time + np.linspace(-reach, reach, _ZOOM_POINTS), first, last)
        distance = _distances(bodies, a, b, times.ravel(), times.ravel())[0].reshape(times.shape)
        time, reach = times[distance.argmin(axis=0), pair], 2 * reach / (_ZOOM_POINTS - 1)
    least: Array = distance.min(axis=0)
    return least


def _distances(bodies: Bodies, a: Array, b: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the distance at the middle of each span, and a lower bound over all of it."""
    one, two = bodies.envelope(a, low, high), bodies.envelope(b, low, high)
    # Of two rectangles that are apart, the nearest points include a corner.
    ways = np.vstack([_to_corners(bodies, a, one, b, two), _to_corners(bodies, b, two, a, one)])
    shortest = ways[np.abs(ways).argmin(axis=0), np.arange(len(a))]
    axes = np.array([np.exp(1j * np.angle(shortest)), one.heading * 1j, two.heading * 1j])
    gap, bound = gaps_along(axes, bodies, a, b, one, two, high - low)
    return np.maximum(gap, 0.0), bound


def _to_corners(bodies: Bodies, a: Array, one: Envelope, b: Array, two: Envelope) -> Array:
    """Return the shortest way (x + iy) from the first body to each corner of the second."""
    outline = _CORNERS.real * bodies.length[b] + 1j * _CORNERS.imag * bodies.width[b]
    corners = (two.rear + two.heading * outline - one.rear) * one.heading.conj()
    half = bodies.width[a] / 2
    inside = np.clip(corners.real, 0.0, bodies.length[a]) + 1j * np.clip(corners.imag, -half, half)
    ways: Array = (corners - inside) * one.heading
    return ways
