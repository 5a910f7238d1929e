"""Where a path's top speed is below v_max: on curves, and where the path sets a limit."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence

import numpy as np

from ..motion.limits import Body, Limits, SpeedLimit
from ..motion.trajectory import Floats
from .curvature import bends, signed_turns
from .path import Path

# Planners take neighbouring sections as one when their speeds differ by less than this ratio, and
# the faster is no longer than this many gaps.
_SIMILAR_SPEEDS, _SHORT = 1.1, 8
# Each section costs the planners rows and pieces. While there are more than this many, they are
# joined more freely: (times the gap, ratio of speeds).
_MANY_SECTIONS = 40
_FREER_JOINS = ((2, 1.1), (4, 1.15), (8, 1.2), (16, 1.3))


def turn_angles(path: Path) -> Floats:
    """Return the unsigned turn at each inner vertex, in radians."""
    return np.abs(signed_turns(path))


def speed_sections(path: Path, limits: Limits, body: Body) -> tuple[SpeedLimit, ...]:
    """Return the disjoint sections with a top speed below v_max, in order."""
    sections = list(path.speed_limits)
    if limits.lateral_acceleration is not None:
        sections += [
            SpeedLimit(begin, end, speed)
            for begin, end, curvature in bends(path, body)
            if (speed := math.sqrt(limits.lateral_acceleration / curvature)) < limits.v_max
        ]
    binding = [section for section in sections if section.speed < limits.v_max]
    return tuple(highest_limits([binding]))


def highest_limits(alternatives: Collection[Sequence[SpeedLimit]]) -> list[SpeedLimit]:
    """Return the disjoint limits that a vehicle keeps if it keeps any one of these lists."""
    edges = sorted({edge for sections in alternatives for part in sections for edge in part[:2]})
    speeds = np.full((len(alternatives), len(edges)), np.inf)
    for row, sections in zip(speeds, alternatives, strict=True):
        for begin, end, speed in sections:
            covered = row[bisect_left(edges, begin) : bisect_left(edges, end)]
            np.minimum(covered, speed, out=covered)
    parts = zip(edges, edges[1:], speeds.max(axis=0).tolist(), strict=False)
    return [SpeedLimit(*part) for part in parts if part[2] < math.inf]


def coarsen(sections: tuple[SpeedLimit, ...], gap: float) -> tuple[SpeedLimit, ...]:
    """Join sections of similar speed that lie within `gap`, at the lower speed."""
    joined = _join(sections, gap, _SIMILAR_SPEEDS)
    for factor, similar in _FREER_JOINS:
        if len(joined) > _MANY_SECTIONS:
            joined = _join(sections, factor * gap, similar)
    return joined


def _join(sections: tuple[SpeedLimit, ...], gap: float, similar: float) -> tuple[SpeedLimit, ...]:
    joined: list[SpeedLimit] = []
    fastest = 0.0
    for section in sections:
        if joined and section.begin - joined[-1].end <= gap:
            slowest = min(joined[-1].speed, section.speed)
            slowed = max(joined[-1], section, key=lambda part: part.speed)
            short = slowed.end - slowed.begin <= _SHORT * gap
            if max(fastest, section.speed) <= (similar if short else 1.0) * slowest:
                joined[-1] = SpeedLimit(joined[-1].begin, section.end, slowest)
                fastest = max(fastest, section.speed)
                continue
        joined.append(section)
        fastest = section.speed
    return tuple(joined)
