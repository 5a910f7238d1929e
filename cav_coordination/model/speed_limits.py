"""Where a path's top speed is below v_max: on curves, and where the path sets a limit."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from .path import Path, SpeedLimit
from .scenario import Body, Limits
from .trajectory import Floats

# Planners take neighbouring sections as one when their speeds differ by less than this ratio, and
# the faster is no longer than this many gaps.
_SIMILAR_SPEEDS, _SHORT = 1.1, 8


def turn_angles(path: Path) -> Floats:
    """Return the unsigned turn at each inner vertex, in radians."""
    before, after = path.tangents[:-1], path.tangents[1:]
    cross = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    return np.abs(np.arctan2(cross, (before * after).sum(axis=1)))


def speed_sections(path: Path, limits: Limits, body: Body) -> tuple[SpeedLimit, ...]:
    """Return the disjoint sections with a top speed below v_max, in order.

    A vertex's curvature is its turn over the mean of the segments beside it. Each segment counts
    for at most a body length, so a kink between long straights is a sharp curve.
    """
    sections = list(path.speed_limits)
    if limits.lateral_acceleration is not None:
        reach = np.minimum(np.diff(path.stations), body.length) / 2
        for index, turn in enumerate(turn_angles(path)):
            if turn > 0:
                before, after, at = reach[index], reach[index + 1], path.stations[index + 1]
                speed = math.sqrt(limits.lateral_acceleration * (before + after) / turn)
                sections.append(SpeedLimit(float(at - before), float(at + after), speed))
    sections = [section for section in sections if section.speed < limits.v_max]
    edges = sorted({edge for section in sections for edge in section[:2]})
    lowest = np.full(len(edges), np.inf)
    for begin, end, speed in sections:
        covered = lowest[bisect_left(edges, begin) : bisect_left(edges, end)]
        np.minimum(covered, speed, out=covered)
    parts = zip(edges, edges[1:], lowest.tolist(), strict=False)
    return tuple(SpeedLimit(*part) for part in parts if part[2] < math.inf)


def coarsen(sections: tuple[SpeedLimit, ...], gap: float) -> tuple[SpeedLimit, ...]:
    """Join sections of similar speed that lie within `gap`, at the lower speed."""
    joined: list[SpeedLimit] = []
    fastest = 0.0
    for section in sections:
        if joined and section.begin - joined[-1].end <= gap:
            slowest = min(joined[-1].speed, section.speed)
            slowed = max(joined[-1], section, key=lambda part: part.speed)
            short = slowed.end - slowed.begin <= _SHORT * gap
            if max(fastest, section.speed) <= (_SIMILAR_SPEEDS if short else 1.0) * slowest:
                joined[-1] = SpeedLimit(joined[-1].begin, section.end, slowest)
                fastest = max(fastest, section.speed)
                continue
        joined.append(section)
        fastest = section.speed
    return tuple(joined)
