"""Who follows whom on each shared stretch, and who passes each conflict point when."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, expand, keyed
from .layout import Layout
from .motions import Motions
from .polynomials import HALVINGS
from .tolerances import POSITION

_AT_THE_END = 0.1  # body widths

_ROUGH = 8  # halvings


class Following(NamedTuple):
    """Pairs of trips, with their common road in the follower's positions."""

    leader: Array
    follower: Array
    begin: Array
    end: Array
    offset: Array  # the leader's position less the follower's, at one place


class Passages(NamedTuple):
    """Side 2k is conflict point k on its `path`, and side 2k + 1 the same point on its `other`."""

    side: Array
    trip: Array
    time: Array


class Crossing(NamedTuple):
    """Pairs of trips, with the times at which they pass a conflict point."""

    point: Array
    first: Array
    first_time: Array
    second: Array
    second_time: Array


def following_pairs(layout: Layout, motions: Motions) -> Following:
    """Return each trip with the one ahead. Headways to those further ahead follow from these."""
    sides = []

    def is_used(part: str) -> bool:
        return any(path in motions.by_path for path, _ in layout.uses[part])

    for index, stretch in enumerate(layout.stretches):
        if is_used(stretch.path) and is_used(stretch.other):
            sides.append((index, stretch.path, stretch.begin, stretch.end))
            if stretch.other != stretch.path or stretch.offset:
                shift = stretch.offset
                sides.append((index, stretch.other, stretch.begin + shift, stretch.end + shift))
    side, trip, shifts = _members(layout, motions, [path for _, path, _, _ in sides])
    group, begin, end = (np.array([row[k] for row in sides])[side] for k in (0, 2, 3))
    begin, end = begin + shifts, end + shifts
    driven_from = np.maximum(begin, motions.begin_position[trip])
    driven_to = np.minimum(end, motions.end_position[trip])
    on_it = np.flatnonzero(driven_to > driven_from)
    falls_short = (end - driven_to)[on_it] > _AT_THE_END * motions.width[trip[on_it]]
    through, short = on_it[~falls_short], on_it[falls_short]
    # Ordered at the far end, which a car that was put down on the stretch passes too.
    leaves = motions.time_past(trip[through], driven_to[through])
    order = through[np.lexsort((leaves, group[through]))]
    pairs = [(order[:-1], order[1:])]
    # A trip that ends on the stretch has its neighbours among those that pass its last place.
    for own in short:
        last = driven_to[own] - POSITION * motions.width[trip[own]]
        others = on_it[group[on_it] == group[own]]
        place = last - begin[own] + begin[others]
        passes = (driven_from[others] <= place) & (place <= driven_to[others]) | (others == own)
        order = others[passes][motions.time_past(trip[others[passes]], place[passes]).argsort()]
        is_own = (order[:-1] == own) | (order[1:] == own)
        pairs.append((order[:-1][is_own], order[1:][is_own]))
    ahead, behind = map(np.concatenate, zip(*pairs, strict=True))
    two_sided = np.bincount([row[0] for row in sides] or [0]) > 1
    wanted = (group[ahead] == group[behind]) & (trip[ahead] != trip[behind])
    # Two trips of one path are already a pair on that path's own stretch.
    wanted &= (side[ahead] != side[behind]) | ~two_sided[group[ahead].astype(int)]
    ahead, behind = ahead[wanted], behind[wanted]
    offset = begin[ahead] - begin[behind]
    low = np.maximum(driven_from[behind], driven_from[ahead] - offset)
    high = np.minimum(driven_to[behind], driven_to[ahead] - offset)
    common = high > low
    return Following(*(row[common] for row in (trip[ahead], trip[behind], low, high, offset)))


def passages(layout: Layout, motions: Motions) -> Passages:
    """Return every passage of a conflict point, by side and then by time."""
    paths = [path for point in layout.points for path in (point.path, point.other)]
    positions = [at for point in layout.points for at in (point.position, point.other_position)]
    side, trip, shifts = _members(layout, motions, paths)
    position = np.array(positions)[side] + shifts
    slack = POSITION * motions.width[trip]
    passes = position >= motions.begin_position[trip] - slack
    passes &= position <= motions.end_position[trip] + slack
    side, trip = side[passes], trip[passes]
    time = motions.time_past(trip, position[passes])
    order = np.lexsort((time, side))
    return Passages(side[order], trip[order], time[order])


def crossing_pairs(layout: Layout, motions: Motions, within: float = 0.0) -> Crossing:
    """Return each passage with the last from the other path, and with all others `within`."""
    side, trip, time = passages(layout, motions)
    keys, opposite = keyed(side, time), side ^ 1
    stop = keys.searchsorted(keyed(opposite, time), side="right")
    first = np.minimum(keys.searchsorted(keyed(opposite, time - within)), stop - 1)
    late, early = expand(np.maximum(first, side.searchsorted(opposite)), stop)
    distinct = (trip[early] != trip[late]) & ((time[late] > time[early]) | (late > early))
    early, late = early[distinct], late[distinct]
    return Crossing(side[early] // 2, trip[early], time[early], trip[late], time[late])


def rear_end_headways(
    motions: Motions, pairs: Following, places: int = 24, halvings: int = HALVINGS
) -> Array:
    """Return each pair's smallest headway at evenly spaced places: a figure, not a check."""
    at = np.linspace(pairs.begin, pairs.end, places)
    behind = motions.time_past(np.tile(pairs.follower, places), at.ravel(), halvings)
    ahead = motions.time_past(np.tile(pairs.leader, places), (at + pairs.offset).ravel(), halvings)
    smallest: Array = (behind - ahead).reshape(at.shape).min(axis=0)
    return smallest


def least_rear_end_headway(motions: Motions, pairs: Following, known: float) -> float:
    """Return the least of those and `known`. A rough look rules out most pairs."""
    enters = motions.time_past(pairs.follower, pairs.begin, _ROUGH)
    left = motions.time_past(pairs.leader, pairs.end + pairs.offset, _ROUGH)
    error = motions.duration.max(initial=0.0) / 2**_ROUGH
    pairs = Following._make(column[enters - left - error <= known] for column in pairs)
    rough = rear_end_headways(motions, pairs, halvings=_ROUGH)
    near = rough - error <= min(known, rough.min(initial=known) + error)
    close = Following._make(column[near] for column in pairs)
    return float(rear_end_headways(motions, close).min(initial=known))


def _members(layout: Layout, motions: Motions, parts: list[str]) -> tuple[Array, Array, Array]:
    """Return (k, trip, the position at which it begins that part) for every trip on parts[k]."""
    uses = [
        (k, motions.by_path[path], shift)
        for k, part in enumerate(parts)
        for path, shift in layout.uses[part]
        if path in motions.by_path
    ]
    sides, trips, shifts = zip((0, np.zeros(0, dtype=int), 0.0), *uses, strict=True)
    counts = list(map(len, trips))
    return np.repeat(sides, counts), np.concatenate(trips), np.repeat(shifts, counts)
