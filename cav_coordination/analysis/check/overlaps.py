"""Find moving rectangles that overlap at any instant, however brief.

A span of time is cleared when the gap along a separating axis at its middle exceeds all that the
two bodies can move along that axis within it. Other spans are halved, until they are cleared or an
overlap is found.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from . import tolerances
from .arrays import Array, expand, keyed, worst_of_each

_CHUNK = 20_000
_MOST_SLICES = 200  # for each body, on average
_SHORTEST_SPAN = tolerances.TIME / 10


class Envelope(NamedTuple):
    """A body at the middle of a span of time, and bounds on its movement within the span."""

    rear: Array  # x + iy
    heading: Array  # of modulus 1
    reach: Array  # how far it moves along its heading, either way
    speed: Array  # at the middle
    drift: Array  # by how much that movement can differ from one at constant speed
    sway: Array  # how far any of its points moves besides
    floor: Array  # the height of the road under its lower end
    top: Array  # the lowest at which another road clears it
    climb: Array  # how far either of those moves


class Bodies(Protocol):
    """Rectangles that exist from `begin` to `end`."""

    names: list[str]
    begin: Array
    end: Array
    length: Array
    width: Array

    def envelope(self, body: Array, low: Array, high: Array) -> Envelope:
        """Return the envelope of each body between two times."""


class Overlap(NamedTuple):
    """Two bodies that reach `depth` into each other at `time`."""

    first: int
    second: int
    time: float
    depth: float
    place: complex


def find_overlaps(bodies: Bodies, slice_time: float, split: int | None = None) -> list[Overlap]:
    """Return one instant for each pair that overlaps. `slice_time` affects only the speed.

    With `split`, a pair is one of the bodies before that number and one of the rest.
    """
    found: dict[tuple[int, int], Overlap] = {}
    for spans in near_pairs(bodies, slice_time):
        wanted = slice(None) if split is None else (spans[0] < split) & (spans[1] >= split)
        for overlap in _search(bodies, *(column[wanted] for column in spans)):
            found.setdefault((overlap.first, overlap.second), overlap)
    return list(found.values())


def near_pairs(
    bodies: Bodies, slice_time: float, margin: float = 0.0
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Cut time into slices. Yield (body, body, from, to) where boxes come within the margin."""
    if not len(bodies.begin):
        return
    slice_time = max(slice_time, (bodies.end - bodies.begin).mean() / _MOST_SLICES)
    first, last = ((time // slice_time).astype(np.int64) for time in (bodies.begin, bodies.end))
    all_bodies, all_slices = expand(first, last + 1)
    order = all_slices.argsort(kind="stable")
    all_bodies, all_slices = all_bodies[order], all_slices[order]
    edges = np.unique(all_slices.searchsorted(all_slices[::_CHUNK]))
    for start, stop in pairwise([*edges, len(order)]):
        body, index = all_bodies[start:stop], all_slices[start:stop]
        low = np.clip(index * slice_time, bodies.begin[body], bodies.end[body])
        high = np.clip((index + 1) * slice_time, low, bodies.end[body])
        shape = bodies.envelope(body, low, high)
        centre = shape.rear + shape.heading * bodies.length[body] / 2
        along, across = bodies.length[body] / 2 + shape.reach, bodies.width[body] / 2
        cos, sin = np.abs(shape.heading.real), np.abs(shape.heading.imag)
        half_x = along * cos + across * sin + shape.sway + margin / 2
        half_y = along * sin + across * cos + shape.sway + margin / 2

        lefts = keyed(index, centre.real - half_x)
        by_left = lefts.argsort()
        rights = keyed(index, centre.real + half_x)[by_left]
        a, b = expand(np.arange(1, len(body) + 1), lefts[by_left].searchsorted(rights))
        a, b = by_left[a], by_left[b]
        near = np.abs(centre.imag[a] - centre.imag[b]) < half_y[a] + half_y[b]
        a, b = a[near], b[near]
        begin, end = np.maximum(low[a], low[b]), np.minimum(high[a], high[b])
        a, b = np.minimum(body[a], body[b]), np.maximum(body[a], body[b])
        together = (begin <= end) & ~_hands_over(bodies, a, b) & ~_hands_over(bodies, b, a)
        yield a[together], b[together], begin[together], end[together]


def _hands_over(bodies: Bodies, earlier: Array, later: Array) -> Array:
    """On a circuit, a car's next trip begins where and when its last one ends."""
    touching: Array = np.abs(bodies.end[earlier] - bodies.begin[later]) <= tolerances.TIME
    touching &= bodies.begin[earlier] < bodies.begin[later] - tolerances.TIME
    touching &= bodies.end[earlier] < bodies.end[later] - tolerances.TIME
    return touching


def _search(bodies: Bodies, *spans: Array) -> Iterator[Overlap]:
    pending = [(np.arange(len(spans[0])), *spans)]
    settled = np.zeros(len(spans[0]), dtype=bool)
    while pending:
        rows = pending.pop()
        if len(rows[0]) > _CHUNK:
            pending.append(tuple(row[_CHUNK:] for row in rows))
        root, a, b, low, high = (row[:_CHUNK][~settled[rows[0][:_CHUNK]]] for row in rows)
        if not len(root):
            continue
        gap, least_gap, place = _gaps(bodies, a, b, low, high)
        slack = tolerances.POSITION * np.minimum(bodies.width[a], bodies.width[b])
        middle = (low + high) / 2
        hits = np.flatnonzero(gap < -slack)
        settled[root[hits]] = True
        for k in hits[worst_of_each(root[hits], -gap[hits])] if len(hits) else ():
            yield Overlap(int(a[k]), int(b[k]), float(middle[k]), float(-gap[k]), complex(place[k]))
        # Twice the slack, so that a gap of exactly -slack does not go on being halved.
        open_ = (least_gap < -2 * slack) & (high - low > _SHORTEST_SPAN) & ~settled[root]
        open_ &= (low < middle) & (middle < high)
        halves = ((root, root), (a, a), (b, b), (low, middle), (middle, high))
        pending.append(tuple(np.append(left[open_], right[open_]) for left, right in halves))


def _gaps(bodies: Bodies, a: Array, b: Array, low: Array, high: Array) -> tuple[Array, ...]:
    """Return the gap at the middle of each span, a lower bound over all of it, and the place."""
    one, two = bodies.envelope(a, low, high), bodies.envelope(b, low, high)
    centre = one.rear + one.heading * bodies.length[a] / 2
    apart = two.rear + two.heading * bodies.length[b] / 2 - centre
    axes = np.array([one.heading, one.heading * 1j, two.heading, two.heading * 1j])
    gap, least_gap = gaps_along(axes, bodies, a, b, one, two, high - low)
    return gap, least_gap, centre + apart / 2


def gaps_along(
    axes: Array, bodies: Bodies, a: Array, b: Array, one: Envelope, two: Envelope, span: Array
) -> tuple[Array, Array]:
    """Return each pair's widest gap along the rows of `axes`, and a lower bound over its span."""
    apart = two.rear - one.rear
    apart += (two.heading * bodies.length[b] - one.heading * bodies.length[a]) / 2
    axes = axes.conj()
    first, second = one.heading * axes, two.heading * axes
    along_one, along_two = np.abs(first.real), np.abs(second.real)
    extent = bodies.length[a] * along_one + bodies.width[a] * np.abs(first.imag)
    extent += bodies.length[b] * along_two + bodies.width[b] * np.abs(second.imag)
    gap = np.abs((apart * axes).real) - extent / 2
    each_alone = one.reach * along_one + two.reach * along_two
    # Far tighter for a platoon, whose members move much but not towards each other.
    relative = np.abs(one.speed * first.real - two.speed * second.real) * span / 2
    relative += one.drift * along_one + two.drift * along_two
    least_gap = (gap - np.minimum(each_alone, relative)).max(axis=0) - one.sway - two.sway
    # Bodies on two levels are not near each other at all.
    above = np.maximum(one.floor - two.top, two.floor - one.top)
    stays_above = above >= one.climb + two.climb
    return np.where(above >= 0, np.inf, gap.max(axis=0)), np.where(stays_above, np.inf, least_gap)
