"""The lines that a car would drive on a network's lanes, whose shapes are full of corners."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...motion.limits import Body
from ...road.graph import Lane, LaneGraph
from ..maps.lanelet import Lanelet
from ..maps.rods import xy
from ..maps.smoothing import smoothed, thinned

_ROOM = 0.3  # metres to each side for easing a bend, which a bus has too in a usual lane


def eased(graph: LaneGraph, body: Body) -> LaneGraph:
    """Return the graph with smooth lanes. A corner would count as a bend, and slow everyone."""
    successors: dict[str, set[str]] = defaultdict(set)
    for route in graph.routes:
        for lane, later in pairwise(route.lanes):
            successors[lane].add(later)
    width, drawn = body.width + 2 * _ROOM, {lane.id: lane for lane in graph.lanes}
    lanelets = [_lanelet(lane, width, sorted(successors[lane.id])) for lane in graph.lanes]
    lanes = []
    for lane in smoothed(drawn, lanelets, body, np.inf).values():
        lane = thinned(lane, body)
        stretch = lane.line.length / drawn[lane.id].line.length
        lanes.append(replace(lane, heights=tuple((s * stretch, z) for s, z in lane.heights)))
    return replace(graph, lanes=tuple(lanes))


def _lanelet(lane: Lane, width: float, successors: list[str]) -> Lanelet:
    centre, tangents = lane.line.vertices, lane.line.tangents @ (1, 1j)
    headings = np.angle(np.r_[tangents, 0] + np.r_[0, tangents])
    left = xy(0.5j * width * np.exp(1j * headings))
    bounds = centre + left, centre - left
    return Lanelet(lane.id, centre, bounds, width, tuple(successors), speed=lane.speed)
