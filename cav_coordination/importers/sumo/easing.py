"""The lines that a car would drive on a network's lanes, whose shapes are full of corners."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...motion.limits import Body
from ...road.curvature import signed_turns
from ...road.graph import Lane, LaneGraph
from ...road.path import points_of
from ..maps.lanelet import Lanelet
from ..maps.rods import xy
from ..maps.smoothing import smoothed, thinned
from .streets import pinned

_ROOM = 0.3  # metres to each side for easing a bend, which a bus has too in a usual lane
_SLIVER = 0.3  # metres
_HAIRPIN = 1.7  # radians between the first and the last segment, of which a U-turn has 2


def eased(graph: LaneGraph, body: Body) -> LaneGraph:
    """Return the graph with smooth lanes. A corner would count as a bend, and slow everyone."""
    graph = _without_slivers(graph)
    turns = {turn for route in graph.routes for turn in pairwise(route.lanes)}
    leaving, entering = Counter(turn[0] for turn in turns), Counter(turn[1] for turn in turns)
    # No car can steer SUMO's U-turns. To ease them would bend the roads at their ends.
    drawn = {
        lane.id: lane
        for lane in graph.lanes
        if not (leaving[lane.id] == entering[lane.id] == 1 and _is_hairpin(lane, body))
    }
    successors: dict[str, list[str]] = defaultdict(list)
    for name, later in sorted(turns):
        successors[name] += [later] * (later in drawn)
    width = body.width + 2 * _ROOM
    lanelets = [_lanelet(lane, width, successors[lane.id]) for lane in drawn.values()]
    lines = {
        name: thinned(lane, body) for name, lane in smoothed(drawn, lanelets, body, np.inf).items()
    }
    starts = {later: lines[name].points[-1] for name, later in turns if name in lines}
    ends = {name: lines[later].points[0] for name, later in turns if later in lines}
    lanes = []
    for lane in graph.lanes:
        joints = starts.get(lane.id, lane.points[0]), ends.get(lane.id, lane.points[-1])
        shape = pinned(lane.line.vertices, *np.array(joints)).round(4)
        new = lines.get(lane.id) or replace(lane, points=points_of(shape))
        stretch = new.line.length / lane.line.length
        lanes.append(replace(new, heights=tuple((s * stretch, z) for s, z in lane.heights)))
    return replace(graph, lanes=tuple(lanes))


def _is_hairpin(lane: Lane, body: Body) -> bool:
    turn = abs(float(signed_turns(lane.line).sum()))
    return turn > _HAIRPIN and lane.line.length < turn * body.length


def _without_slivers(graph: LaneGraph) -> LaneGraph:
    """Join the lanes on both sides of a tiny one, which may point any way, even backwards."""
    ends = {route.lanes[end] for route in graph.routes for end in (0, -1)}
    kept = {lane.id: lane for lane in graph.lanes if lane.line.length > _SLIVER or lane.id in ends}
    routes = (
        route._replace(lanes=tuple(filter(kept.__contains__, route.lanes)))
        for route in graph.routes
    )
    return replace(graph, lanes=tuple(kept.values()), routes=tuple(routes))


def _lanelet(lane: Lane, width: float, successors: list[str]) -> Lanelet:
    centre, tangents = lane.line.vertices, lane.line.tangents @ (1, 1j)
    headings = np.angle(np.r_[tangents, 0] + np.r_[0, tangents])
    left = xy(0.5j * width * np.exp(1j * headings))
    bounds = centre + left, centre - left
    return Lanelet(lane.id, centre, bounds, width, tuple(successors), speed=lane.speed)
