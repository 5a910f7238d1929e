"""A network's edges as streets, and its lane connections as turns."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.graph import Lane
from ...road.path import Point, points_of, stations_of
from ...road.shapes import angle_between, joining_curve
from ...road.streets import Street, Turn
from ...scenario.scenario import StreetName
from .network import SumoNetwork, inner_lanes
from .overpasses import with_levels

# Metres. Shapes in a network are rounded to centimetres, so closer points give no direction.
_SHORTEST, _LEAST_STEP = 0.05, 0.1
# netconvert's rule for turning speeds, which old networks lack.
_TURN_ACCELERATION, _FREE_TURN = 5.5, math.radians(15)

_STRETCHED = "lanes state a length unlike their shape's; the shape counts."
_CURVED = "connections have no internal lane and were given a smooth curve."
_SLOWED = "turns have no speed limit of their own, and were given netconvert's for this system."


def streets_of(
    network: SumoNetwork, edges: Iterable[Any], bodies: tuple[Body, Body], notes: list[str]
) -> tuple[dict[str, Street], list[Turn]]:
    """Return these edges and the turns between them. `bodies` are the usual and the largest."""
    changed: Counter[str] = Counter()
    by_name = {edge.getID(): edge for edge in edges}
    streets = {name: _street(network, edge, changed) for name, edge in by_name.items()}
    lanes = {lane.id: lane for street in streets.values() for lane in street.lanes}
    turns = list(_turns(network, by_name.values(), lanes, changed))
    notes += (f"{count} {what}" for what, count in (+changed).items())
    return with_levels(by_name, streets, turns, bodies, notes)


def names_of(network: SumoNetwork, edges: Iterable[Any]) -> tuple[StreetName, ...]:
    """Return the line of each edge that has a name and is long enough to carry it."""
    named = (edge for edge in dict.fromkeys(edges) if edge.getName().strip())
    shapes = ((edge.getName(), network.shape_of(edge.getLane(0))) for edge in named)
    return tuple(
        StreetName(" ".join(name.split()), _points(shape))
        for name, shape in shapes
        if _length(shape) > 1
    )


def _street(network: SumoNetwork, edge: Any, changed: Counter[str]) -> Street:
    lanes = []
    for lane in edge.getLanes():
        shape = network.shape_of(lane)
        if math.dist(shape[0], shape[-1]) < _SHORTEST and _length(shape) < 1:
            chord = np.subtract(edge.getToNode().getCoord(), edge.getFromNode().getCoord())[:2]
            chord = chord / np.hypot(*chord) if chord.any() else np.array([1.0, 0.0])
            shape = np.array([shape[0], shape[0] + _SHORTEST * chord])
        changed[_STRETCHED] += abs(_length(shape) - lane.getLength()) > 0.05 * lane.getLength() + 1
        lanes.append(Lane(lane.getID(), _points(shape), lane.getSpeed()))
    return Street(edge.getID(), tuple(lanes))


def _turns(
    network: SumoNetwork, edges: Iterable[Any], lanes: Mapping[str, Lane], changed: Counter[str]
) -> Iterator[Turn]:
    connections = (lane.getOutgoing() for edge in edges for lane in edge.getLanes())
    for connection in chain.from_iterable(connections):
        source, target = connection.getFromLane(), connection.getToLane()
        if target.getID() not in lanes:
            continue
        before, after = (lanes[lane.getID()].line for lane in (source, target))
        start, end = before.vertices[-1], after.vertices[0]
        headings, inner = (before.tangents[-1], after.tangents[0]), inner_lanes(network, connection)
        if inner:
            shape = pinned(np.vstack([network.shape_of(lane) for lane in inner]), start, end)
        else:
            shape = joining_curve(start, headings[0], end, headings[1])
            changed[_CURVED] += _length(shape) > 1
        road_speed = min(source.getSpeed(), target.getSpeed())
        speed = min((lane.getSpeed() for lane in inner), default=road_speed)
        turning = _turning_speed(shape, abs(angle_between(*headings)), source.getWidth())
        if road_speed <= speed and turning < speed:
            speed = turning
            changed[_SLOWED] += 1
        points = before.points[-1], *_points(shape)[1:-1], after.points[0]
        via = Lane(f"{source.getID()}>{target.getID()}", points, speed)
        yield Turn(source.getID(), (via,) if points[0] != points[-1] else (), target.getID())


def _turning_speed(curve: Floats, turn: float, lane_width: float) -> float:
    if turn <= _FREE_TURN or _length(curve) < 1:
        return math.inf
    radius = _length(curve) / (turn - _FREE_TURN) + lane_width / 4
    return round(math.sqrt(_TURN_ACCELERATION * radius), 2)


def _length(points: Floats) -> float:
    return float(np.hypot(*np.diff(points, axis=0).T).sum())


def pinned(curve: Floats, start: Floats, end: Floats) -> Floats:
    """Return a curve moved onto two ends. Custom shapes can miss their lanes by a metre or more."""
    along = stations_of(curve)[:, None]
    share = along / (along[-1] or 1.0)
    return curve + (1 - share) * (start - curve[0]) + share * (end - curve[-1])


def _points(shape: Floats) -> tuple[Point, ...]:
    """Return a polyline with its two ends, but without tiny steps and steps back."""
    kept = [shape[0]]
    for point in shape[1:-1]:
        if min(math.dist(point, kept[-1]), math.dist(point, shape[-1])) >= _LEAST_STEP:
            kept.append(point)
    kept.append(shape[-1])
    index = 1
    while index < len(kept) - 1:
        if (kept[index] - kept[index - 1]) @ (kept[index + 1] - kept[index]) < 0 and (
            min(math.dist(kept[index], kept[index + step]) for step in (-1, 1)) < 1
        ):
            del kept[index]
        else:
            index += 1
    return points_of(np.round(kept, 3) + 0.0)
