"""Lanes cut or extended to a set length, and the curves that join them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from ...motion.trajectory import Floats
from ...road.shapes import unit

# Shapes in a network are rounded to centimetres, so closer points give no direction.
_LEAST_STEP = 0.1
_DIRECTION_REACH = 8.0
_SWERVES = [0, *(sign * degrees for degrees in range(2, 46, 2) for sign in (1, -1))]
_HALVINGS = 4
_MOUTH = 5.0


def length_of(points: Floats) -> float:
    """Return a polyline's length."""
    return float(np.hypot(*np.diff(points, axis=0).T).sum())


def thinned(points: Floats) -> Floats:
    """Return a polyline with its two ends, but without tiny steps and steps back."""
    kept = [points[0]]
    for point in points[1:-1]:
        if min(math.dist(point, kept[-1]), math.dist(point, points[-1])) >= _LEAST_STEP:
            kept.append(point)
    kept.append(points[-1])
    index = 1
    while index < len(kept) - 1:
        if (kept[index] - kept[index - 1]) @ (kept[index + 1] - kept[index]) < 0 and (
            min(math.dist(kept[index], kept[index + step]) for step in (-1, 1)) < 1
        ):
            del kept[index]
        else:
            index += 1
    return np.array(kept)


def outward_lane(points: Floats, outward: Floats, length: float) -> Floats:
    """Return at most `length` of a lane whose points lead away from the junction.

    A lane too short to have a direction takes `outward`.
    """
    if math.dist(points[0], points[-1]) < _LEAST_STEP:
        return np.array([points[0], points[0] + outward * _LEAST_STEP])
    return _part(points, length)


class Placement(NamedTuple):
    """Each road's lanes; the roads that were cut back; those that still meet another."""

    lanes: dict[str, list[Floats]]
    cut: list[str]
    blocked: list[str]


def place_roads(
    roads: Mapping[str, Sequence[Floats]], lengths: Mapping[str, float], clearance: float
) -> Placement:
    """Bring each road's outward lanes to its length, apart from the other roads.

    A road that curls round into another (a loop, a bridge) is cut back, and extended from there.
    """
    kept, cut = dict(roads), set()
    first = placed, blocked = _extend_roads(kept, lengths, clearance)
    for _ in range(_HALVINGS):
        if not blocked:
            break
        in_the_way = {name for pair in _meetings(placed, blocked, clearance / 2) for name in pair}
        for name in in_the_way.union(blocked):
            if _is_curved(kept[name][0]):
                kept[name] = [_part(lane, length_of(lane) / 2) for lane in kept[name]]
                cut.add(name)
        placed, blocked = _extend_roads(kept, lengths, clearance)
    return Placement(first[0], [], first[1]) if blocked else Placement(placed, sorted(cut), [])


def _part(lane: Floats, length: float) -> Floats:
    return thinned(np.array(substring(shapely.LineString(lane), 0, length).coords))


def _is_curved(lane: Floats) -> bool:
    return length_of(lane) > 1.01 * math.dist(lane[0], lane[-1])


def _meetings(
    roads: Mapping[str, Sequence[Floats]], names: Iterable[str], gap: float
) -> list[tuple[str, str]]:
    """Return the pairs of a road in `names` and another that come within `gap`.

    The lanes' mouths do not count: there they are part of the junction.
    """
    lines = {
        name: shapely.MultiLineString(
            [substring(line, _MOUTH, line.length) for line in map(shapely.LineString, lanes)]
        )
        for name, lanes in roads.items()
        if min(map(length_of, lanes)) > _MOUTH
    }
    return [
        (name, other)
        for name in names
        for other in lines
        if name in lines and other != name and lines[name].distance(lines[other]) <= gap
    ]


def _extend_roads(
    roads: Mapping[str, Sequence[Floats]], lengths: Mapping[str, float], clearance: float
) -> tuple[dict[str, list[Floats]], list[str]]:
    """Extend each road's outward lanes to its length, straight and side by side.

    An extension swerves as little as keeps it `clearance` from the other roads. Also return the
    roads for which no swerve does, and those that cross another.
    """
    placed = {name: list(lanes) for name, lanes in roads.items()}
    blocked = []
    # Exits are short and have first call on the space.
    for name in sorted(roads, key=lambda name: (lengths[name], name)):
        lanes = roads[name]
        missing = [lengths[name] - length_of(lane) for lane in lanes]
        short = [index for index, metres in enumerate(missing) if metres > 1e-6]
        if not short:
            continue
        others = shapely.MultiLineString(
            [lane.tolist() for other, each in placed.items() if other != name for lane in each]
        )
        ahead = unit(np.sum([_far_direction(lanes[index]) for index in short], axis=0))
        starts = np.array([lanes[index][-1] for index in short])
        reach = np.array([missing[index] for index in short])[:, None]
        # Lanes that already run close to another road may stay that close.
        needed = np.minimum(clearance, 0.98 * shapely.distance(shapely.points(starts), others))
        for degrees in _SWERVES:
            ends = starts + reach * _turned(ahead, math.radians(degrees))
            lines = shapely.linestrings(np.stack([starts, ends], axis=1))
            if others.is_empty or (shapely.distance(lines, others) >= needed).all():
                break
        else:
            ends = starts + reach * ahead
            blocked.append(name)
        for index, end in zip(short, ends, strict=True):
            placed[name][index] = thinned(np.vstack([lanes[index], end]))
    return placed, sorted({*blocked, *(name for name, _ in _meetings(placed, placed, 0.0))})


def _far_direction(lane: Floats) -> Floats:
    line = shapely.LineString(lane[::-1])
    return unit(lane[-1] - np.array(line.interpolate(_DIRECTION_REACH).coords[0]))


def _turned(vector: Floats, angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]]) @ vector


def pinned(curve: Floats, start: Floats, end: Floats) -> Floats:
    """Return a curve moved onto two ends. Custom shapes can miss their lanes by a metre or more."""
    along = np.r_[0.0, np.hypot(*np.diff(curve, axis=0).T).cumsum()][:, None]
    share = along / (along[-1] or 1.0)
    return curve + (1 - share) * (start - curve[0]) + share * (end - curve[-1])
