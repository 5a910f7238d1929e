"""Rear-end headways on shared stretches, and lateral headways at conflict points."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import polynomials, tolerances
from .arrays import Array
from .findings import Finding
from .layout import Layout
from .motions import Motions
from .passages import Following, crossing_pairs, following_pairs


def check_rear_end(layout: Layout, motions: Motions, headway: float) -> Iterator[Finding]:
    """Yield each pair in which the follower is ever beyond where its leader was `headway` ago."""
    pairs = following_pairs(layout, motions)
    pair, time = _overruns(motions, pairs, headway - tolerances.TIME)
    if not len(pair):
        return
    position = motions.sample(motions.table, pairs.follower[pair], time)
    gap = time - motions.time_past(pairs.leader[pair], position + pairs.offset[pair])
    reported = set()
    for row in gap.argsort():
        ahead, behind = (motions.trips[side[pair[row]]] for side in (pairs.leader, pairs.follower))
        span = time[row] - headway, time[row]
        excused = _in_emergency(ahead, *span) or _in_emergency(behind, time[row], time[row])
        names = ahead["id"], behind["id"]
        if (names, excused) not in reported:
            reported.add((names, excused))
            message = (
                f"{names[1]} is {gap[row]:.6g} s behind {names[0]} at s = {position[row]:.5g} m "
                f"of {behind['path']}{_rule(headway, excused)}"
            )
            yield Finding("rear-end", names, float(time[row]), message, excused)


def check_lateral(layout: Layout, motions: Motions, headway: float) -> Iterator[Finding]:
    """Yield each pair whose rear bumpers pass a conflict point less than `headway` apart."""
    pairs = crossing_pairs(layout, motions, within=headway)
    gap = pairs.second_time - pairs.first_time
    for row in np.flatnonzero(gap < headway - tolerances.TIME):
        first, second = motions.trips[pairs.first[row]], motions.trips[pairs.second[row]]
        point = layout.points[pairs.point[row]]
        span = pairs.first_time[row], pairs.second_time[row]
        excused = _in_emergency(first, *span) or _in_emergency(second, *span)
        message = (
            f"{second['id']} passes {gap[row]:.6g} s after {first['id']} where {point.path} "
            f"(s = {point.position:.5g} m) meets {point.other}{_rule(headway, excused)}"
        )
        yield Finding("lateral", (first["id"], second["id"]), float(span[1]), message, excused)


def _overruns(motions: Motions, pairs: Following, lag: float) -> tuple[Array, Array]:
    """Return (pair, time) at which a follower is beyond its leader's position `lag` earlier."""
    slack = tolerances.POSITION * motions.width[pairs.follower]
    enters, leaves, leader_enters = motions.time_past(
        np.concatenate([pairs.follower, pairs.follower, pairs.leader]),
        np.concatenate([pairs.begin + slack, pairs.end - slack, pairs.begin + pairs.offset]),
    ).reshape(3, -1)
    # The polynomials below say nothing of times before the leader was on the map.
    at_entry = np.flatnonzero(enters - leader_enters < lag)

    pair, own, low, high = motions.cut(pairs.follower, enters, leaves)
    earlier = motions.start[own] - lag
    span, other, other_low, other_high = motions.cut(
        pairs.leader[pair], earlier + low, earlier + high
    )
    pair, own = pair[span], own[span]
    low = motions.start[other] + other_low - earlier[span]
    excess = polynomials.shifted(motions.table[:, own], low)
    excess -= polynomials.shifted(motions.table[:, other], other_low)
    excess[0] += pairs.offset[pair] - slack[pair]
    _, _, most, elapsed = polynomials.extremes(excess, 0 * low, other_high - other_low)
    broken = most > 0
    time = (motions.start[own] + low + elapsed)[broken]
    return np.append(at_entry, pair[broken]), np.append(enters[at_entry], time)


def _in_emergency(trip: Mapping[str, Any], begin: float, end: float) -> bool:
    return trip.get("emergency", False) and any(
        stop_begin <= end + tolerances.TIME and begin - tolerances.TIME <= stop_end
        for stop_begin, stop_end in trip.get("safety_stops", ())
    )


def _rule(headway: float, excused: bool) -> str:
    return ", in an emergency stop" if excused else f"; the headway is {headway:g} s"
