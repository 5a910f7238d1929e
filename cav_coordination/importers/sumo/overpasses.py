"""Edges that cross without a junction. In SUMO their vehicles never meet, so one passes over.

Most networks have no heights. There, one of the two is raised, with the roads that lead to it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.digraph import Digraph
from ...road.graph import Lane
from ...road.levels import are_apart, headroom, heights_from
from ...road.path import stations_of
from ...road.streets import Street, Turn
from ..bridges import bridges
from ..notes import note

_RISE, _SLOPE = 1.25, 0.1  # of a road that is raised: in headrooms, and of its ramps
_STEP = 5.0  # metres between the heights along an edge
_LONGEST_OVERLAP = 60.0  # metres, to each side of a crossing at a shallow angle
_PASSES = 3  # To raise one road may spoil another's crossing.


class _Crossing(NamedTuple):
    """Two places. Bodies may be over each other within `reach` of them."""

    places: tuple[int, int]
    names: tuple[str, str]
    reach: float


def with_levels(
    edges: Mapping[str, Any],
    streets: Mapping[str, Street],
    turns: Sequence[Turn],
    bodies: tuple[Body, Body],
    notes: list[str],
) -> tuple[dict[str, Street], list[Turn]]:
    """Return the lanes with heights, if any passes over another."""
    usual, largest = bodies
    places, room = _Places(edges, streets), headroom(usual.width)
    crossings = list(places.crossings(turns, largest))
    flat = [crossing for crossing in crossings if not places.are_apart(crossing, room)]
    for crossing in flat * _PASSES:
        places.separate(crossing, room)
    failed = [crossing for crossing in crossings if not places.are_apart(crossing, room)]
    notes += note(
        "Roads that cross without a junction, of which one is taken to pass over the other",
        (" and ".join(crossing.names) for crossing in flat if crossing not in failed),
    )
    notes += note(
        "Roads that cross too near to a junction for a bridge, and so count as a crossing",
        (" and ".join(crossing.names) for crossing in failed),
    )
    raised = {name: places.on_street(street) for name, street in streets.items()}
    turned = [places.on_turn(turn) for turn in turns]
    lanes = [lane for street in raised.values() for lane in street.lanes]
    if bridges(lanes + [lane for turn in turned for lane in turn.via], usual):
        return raised, turned
    return dict(streets), list(turns)


class _Places:
    """A graph of places with heights. A junction is one place, and an edge is a row of them."""

    def __init__(self, edges: Mapping[str, Any], streets: Mapping[str, Street]) -> None:
        self._edges, self._streets = edges, streets
        self._street_of = {lane.id: name for name in streets for lane in streets[name].lanes}
        self._rows: dict[str, list[int]] = {}
        heights: list[float] = []
        junctions: dict[Any, int] = {}
        links: dict[tuple[int, int], float] = {}
        for name, edge in edges.items():
            shape = np.array(edge.getLanes()[0].getShape3D())
            stations = stations_of(shape)
            count = max(math.ceil(stations[-1] / _STEP), 2)
            own = np.interp(np.linspace(0.0, stations[-1], count + 1), stations, shape[:, 2])
            row = self._rows[name] = list(range(len(heights), len(heights) + count + 1))
            heights += np.nan_to_num(own, posinf=0.0, neginf=0.0).tolist()
            for end, junction in (0, edge.getFromNode()), (-1, edge.getToNode()):
                row[end] = junctions.setdefault(junction, row[end])
            links |= dict.fromkeys(pairwise(row), max(stations[-1] / count, 1e-3))
        self.heights = np.array(heights)
        self._links = Digraph(range(len(heights)), links).matrix

    def crossings(self, turns: Sequence[Turn], largest: Body) -> Iterator[_Crossing]:
        """Yield where two lanes cross, other than within one junction."""
        owned = [
            (lane, name, self._rows[name])
            for name, street in self._streets.items()
            for lane in street.lanes
        ]
        for turn in turns:
            street = self._street_of[turn.source]
            junction = self._edges[street].getToNode().getID()
            owned += ((lane, junction, self._rows[street][-1:]) for lane in turn.via)
        lines = [shapely.LineString(lane.points) for lane, _, _ in owned]
        seen = set()
        pairs = shapely.STRtree(lines).query(lines, "crosses").T.tolist() if lines else []
        for pair in sorted(pair for pair in pairs if pair[0] < pair[1]):
            both, rows = [lines[k] for k in pair], [owned[k][2] for k in pair]
            for point in shapely.points(shapely.get_coordinates(shapely.intersection(*both))):
                shares = shapely.line_locate_point(both, point, normalized=True)
                one, two = (
                    row[round(at * (len(row) - 1))] for row, at in zip(rows, shares, strict=True)
                )
                if (one, two) not in seen and one != two:
                    seen.add((one, two))
                    poses = (
                        owned[k][0].line.pose(at * lines[k].length, 0.1)
                        for k, at in zip(pair, shares, strict=True)
                    )
                    angle = np.ptp([yaw for _, _, yaw in poses])
                    overlap = 2 * largest.width / max(abs(math.sin(angle)), 1e-3)
                    reach = largest.length + 2 * _STEP + min(overlap, _LONGEST_OVERLAP)
                    yield _Crossing((one, two), (owned[pair[0]][1], owned[pair[1]][1]), reach)

    def _distances(self, crossing: _Crossing) -> Floats:
        return np.asarray(dijkstra(self._links, directed=False, indices=crossing.places, limit=1e3))

    def are_apart(self, crossing: _Crossing, room: float) -> bool:
        """Return whether the two roads are on two levels where they cross."""
        one, two = (self.heights[row <= crossing.reach / 2] for row in self._distances(crossing))
        return bool(are_apart((one.min(), one.max()), (two.min(), two.max()), room))

    def separate(self, crossing: _Crossing, room: float) -> None:
        """Raise the higher of the two roads, unless the other would come up with it."""
        if self.are_apart(crossing, room):
            return
        distances = self._distances(crossing)
        lower, upper = distances[np.argsort(self.heights[list(crossing.places)], kind="stable")]
        top = self.heights[below := lower <= crossing.reach].max() + _RISE * room
        raised = top - _SLOPE * np.maximum(upper - crossing.reach, 0.0)
        if raised[below].max() <= top - room:
            self.heights = np.maximum(self.heights, raised)

    def on_street(self, street: Street) -> Street:
        """Return a street with the heights of its places."""
        heights = self.heights[self._rows[street.id]]
        return street._replace(lanes=tuple(_with(lane, heights) for lane in street.lanes))

    def on_turn(self, turn: Turn) -> Turn:
        """Return a turn at the height of its junction."""
        heights = self.heights[self._rows[self._street_of[turn.source]][-1:] * 2]
        return turn._replace(via=tuple(_with(lane, heights) for lane in turn.via))


def _with(lane: Lane, heights: Floats) -> Lane:
    stations = np.linspace(0.0, lane.line.length, len(heights))
    line = shapely.LineString(np.c_[stations, heights]).simplify(0.05)
    return replace(lane, heights=heights_from(*shapely.get_coordinates(line).round(3).T))
