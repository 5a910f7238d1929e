"""A junction's lane connections as paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...motion.limits import SpeedLimit
from ...motion.trajectory import Floats
from ...road.path import Path
from ...road.shapes import angle_between, joining_curve, unit
from .lane_shapes import (
    length_of,
    outward_lane,
    pinned,
    place_roads,
    thinned,
)
from .network import Network, check_lane, inner_lanes
from .site import Link

# netconvert's rule for turning speeds, which old networks lack.
_TURN_ACCELERATION = 5.5
_FREE_TURN = math.radians(15)

_CLEARANCE = 3.0
_COMPASS = ("e", "ne", "n", "nw", "w", "sw", "s", "se")
_DIGITS = 3


@dataclass(frozen=True)
class Stretch:
    """The metres of road that each path has: before the control zone, in it, and after."""

    approach: float
    lead_in: float  # from the zone's start to the stop line
    exit: float


@dataclass(frozen=True)
class Movement:
    """A path, and the sumolib connection that it came from."""

    path: Path
    link: Link
    connection: Any


def trace_movements(
    network: Network, connections: Sequence[Any], stretch: Stretch, notes: list[str]
) -> list[Movement]:
    """Return a movement for each connection, with the junction's centre at (0, 0)."""
    origin = np.array(connections[0].getJunction().getCoord())
    # A road that leaves the junction and comes back to it has two ends here.
    entries = _lanes([each.getFromLane() for each in connections])
    exits = _lanes([each.getToLane() for each in connections])
    roads: dict[str, list[Any]] = {}
    for side, lanes in (("in", entries), ("out", exits)):
        for lane in lanes:
            check_lane(network, lane)
            roads.setdefault(f"{side} {lane.getEdge().getID()}", []).append(lane)
    shapes = _road_shapes(roads, origin, stretch, notes)
    arms = _arm_names(roads, shapes)
    movements: list[Movement] = []
    curves = slowed = 0
    for connection in connections:
        source, target = connection.getFromLane(), connection.getToLane()
        before, after = shapes["in", source][::-1], shapes["out", target]
        inner = inner_lanes(network, connection)
        for lane in inner:
            check_lane(network, lane)
        headings = unit(before[-1] - before[-2]), unit(after[1] - after[0])
        if inner:
            middle = np.vstack([np.array(lane.getShape()) - origin for lane in inner])
            middle = pinned(middle, before[-1], after[0])
        else:
            middle = joining_curve(before[-1], headings[0], after[0], headings[1])
            curves += 1
        middle = thinned(np.vstack([before[-1], middle.round(_DIGITS), after[0]]))
        road_speed = min(source.getSpeed(), target.getSpeed())
        speed = min((lane.getSpeed() for lane in inner), default=road_speed)
        turning = _turning_speed(middle, abs(angle_between(*headings)), source.getWidth())
        if road_speed <= speed and turning < speed:
            speed, slowed = turning, slowed + 1
        name = f"{arms['in', source]}-{arms['out', target]}"
        if not any(name == other.path.id for other in movements):
            movements.append(_movement(name, connection, (before, middle, after), speed, stretch))
    if curves:
        notes.append(f"{curves} connections have no internal lane and were given a smooth curve.")
    if slowed:
        notes.append(
            f"{slowed} turns have no speed limit of their own and were given netconvert's."
        )
    return movements


def _lanes(lanes: list[Any]) -> list[Any]:
    return sorted(set(lanes), key=lambda lane: (lane.getEdge().getID(), lane.getIndex()))


def _road_shapes(
    roads: dict[str, list[Any]], origin: Floats, stretch: Stretch, notes: list[str]
) -> dict[tuple[str, Any], Floats]:
    """Return each lane's points, leading away from the junction, by side and lane."""
    lengths = {
        name: stretch.approach + stretch.lead_in if name.startswith("in") else stretch.exit
        for name in roads
    }
    real: dict[str, list[Floats]] = {}
    stretched = 0
    for name, lanes in roads.items():
        inward, edge = name.startswith("in"), lanes[0].getEdge()
        far = np.array((edge.getFromNode() if inward else edge.getToNode()).getCoord()) - origin
        outward = unit(far) if far.any() else np.array([1.0, 0.0])
        real[name] = []
        for lane in lanes:
            points = (np.array(lane.getShape()) - origin)[:: -1 if inward else 1]
            stretched += abs(length_of(points) - lane.getLength()) > 0.05 * lane.getLength() + 1
            real[name].append(outward_lane(points, outward, lengths[name]))
    placed, cut, blocked = place_roads(real, lengths, _CLEARANCE)
    for side, what in (("in", "entry"), ("out", "exit")):
        names = [name for name in roads if name.startswith(side)]
        wanted = lengths[names[0]]
        short = [m for name in names for m in map(length_of, real[name]) if m < wanted - 0.5]
        if short:
            notes.append(
                f"{len(short)} {what} lanes (the shortest {min(short):.1f} m) were extended "
                f"straight on to {wanted:g} m."
            )
    if stretched:
        notes.append(f"{stretched} lanes state a length unlike their shape's; the shape counts.")
    if cut:
        notes.append(f"Straightened, to keep clear of other roads: {_edge_list(cut)}.")
    if blocked:
        notes.append(
            "Vehicles may also give way outside the junction, where these meet another road: "
            f"{_edge_list(blocked)}. A shorter --approach may avoid that."
        )
    return {
        (name.split()[0], lane): points.round(_DIGITS) + 0.0
        for name, lanes in roads.items()
        for lane, points in zip(lanes, placed[name], strict=True)
    }


def _edge_list(roads: list[str]) -> str:
    return ", ".join(f"edge {road.split(' ', 1)[1]}" for road in roads)


def _arm_names(
    roads: dict[str, list[Any]], shapes: dict[tuple[str, Any], Floats]
) -> dict[tuple[str, Any], str]:
    """Name each lane by the compass point of its road and SUMO's lane index, as in `nw2`."""
    names = {}
    taken: list[tuple[str, str]] = []
    for road, lanes in roads.items():
        side = road.split()[0]
        points = shapes[side, lanes[0]]
        x, y = points[-1] - points[0]
        compass = _COMPASS[round(math.atan2(y, x) / math.tau * 8) % 8]
        repeats = taken.count((side, compass))
        taken.append((side, compass))
        arm = f"{compass}{repeats + 1}." if repeats else compass
        names.update({(side, lane): f"{arm}{lane.getIndex()}" for lane in lanes})
    return names


def _turning_speed(curve: Floats, turn: float, lane_width: float) -> float:
    if turn <= _FREE_TURN or length_of(curve) < 1:
        return math.inf
    radius = length_of(curve) / (turn - _FREE_TURN) + lane_width / 4
    return round(math.sqrt(_TURN_ACCELERATION * radius), 2)


def _movement(
    name: str, connection: Any, parts: tuple[Floats, Floats, Floats], speed: float, stretch: Stretch
) -> Movement:
    before, middle, after = parts
    source, target = connection.getFromLane(), connection.getToLane()
    points = tuple((x + 0.0, y + 0.0) for x, y in np.vstack([before, middle[1:-1], after]).tolist())
    enters = round(length_of(before), _DIGITS)
    leaves = round(enters + max(length_of(middle), 0.1), _DIGITS)
    end = round(leaves + length_of(after) + 10**-_DIGITS, _DIGITS)
    limits = (
        SpeedLimit(0.0, enters, source.getSpeed()),
        SpeedLimit(enters, leaves, speed),
        SpeedLimit(leaves, end, target.getSpeed()),
    )
    light = connection.getTLLinkIndex() if connection.getTLSID() else None
    link = Link(source.getID(), target.getID(), enters, leaves, light)
    return Movement(Path(name, points, stretch.approach, limits), link, connection)
