"""Routes for open traffic: from each lane that enters a map, and inside its closed parts."""

import math
import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components, dijkstra

from ...motion.limits import Body
from ...road.graph import Lane, LaneGraph, Route, traced
from ...road.levels import part_of
from ..notes import note
from .lane_changes import Place, lane_changes
from .lanelet import Lanelet, cost_matrix, drawn_id, predecessors_of, turns_of
from .smoothing import thinned

_SHORTEST, _SLIVER = 2.0, 0.01  # a route and a lane, in body lengths
# Each route costs memory. On a larger map the origins share this many, but each keeps a few.
_MOST_ROUTES, _LEAST_EACH = 400, 3
_JOINT = 1e-9  # the cost of going on from one lanelet to the next, as a cost of 0 is no edge
_TRIED = 12  # origins, and as many destinations, for a route over a lanelet that has none

_Way = list[int]


class Routed(NamedTuple):
    """The lanes that the routes use, the lanelets that those lie on, and notes."""

    graph: LaneGraph
    used: set[str]
    notes: list[str]


def routed(
    lanes: Mapping[str, Lane],
    lanelets: Sequence[Lanelet],
    inner: Collection[str],
    body: Body,
    seed: int,
) -> Routed:
    """Return routes over smooth lanes. Each is named `<first lanelet>-<last lanelet>`.

    No lane enters the map on the `inner` lanelets, which follow another there.
    """
    roads = _Roads(lanes, lanelets, body)
    origins, exits = roads.entries_and_exits(inner)
    stops = roads.stops_inside(origins, [node for road in exits for node in road])
    origins, exits = origins + stops, exits + [[stop] for stop in stops]
    ways = [list(roads.ways_from(origin, exits)) for origin in origins]
    notes = note(
        "Part of the map is closed, so trips begin and end on these lanelets",
        (drawn_id(roads.places[stop].lane) for stop in stops),
    )
    if sum(map(len, ways)) > _MOST_ROUTES:
        draw, share = random.Random(f"routes {seed}"), max(_MOST_ROUTES // len(ways), _LEAST_EACH)
        ways = [draw.sample(own, min(share, len(own))) for own in ways]
        notes.append(f"The map is large, so --seed chooses {share} destinations for each origin.")
    chosen = [way for own in ways for way in own]
    used = {name for way in chosen for name in roads.lanelets_on(way)}
    ends = [node for road in exits for node in road]
    for lanelet in lanelets:
        if lanelet.id not in used and (way := roads.way_over(lanelet.id, origins, ends)):
            chosen.append(way)
            used.update(roads.lanelets_on(way))
    return Routed(roads.graph(chosen), used, notes)


class _Roads:
    """A graph whose nodes are each lane's ends and middle, and the ends of the lane changes."""

    def __init__(self, lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body) -> None:
        self._lanes, self._lanelets, self._body = lanes, lanelets, body
        self._lines = {each.id: lanes[each.id].line for each in lanelets}
        changes = sorted(lane_changes(lanes, lanelets, body), key=lambda change: -change.cost)
        marks = {self._place(name, share) for name in self._lines for share in (0, 0.5, 1)}
        marks |= {place for change in changes for place in (change.leaves[0], change.joins[-1])}
        self.places = sorted(marks)
        self._nodes = nodes = {place: node for node, place in enumerate(self.places)}
        costs = {
            (node, node + 1): self._station(later) - self._station(place)
            for node, (place, later) in enumerate(pairwise(self.places))
            if place.lane == later.lane
        }
        for name, later in turns_of(lanelets):
            costs[self._node(name, 1), self._node(later, 0)] = _JOINT
        self._changes = {(nodes[each.leaves[0]], nodes[each.joins[-1]]): each for each in changes}
        costs |= {pair: change.cost for pair, change in self._changes.items()}
        self._onward = cost_matrix(costs, len(nodes)).tocsr()
        self._back = self._onward.T.tocsr()

    def _place(self, lane: str, share: float) -> Place:
        return Place(lane, round(share * (len(self._lanes[lane].points) - 1)))

    def _node(self, lane: str, share: float) -> int:
        return self._nodes[self._place(lane, share)]

    def _station(self, place: Place) -> float:
        return float(self._lines[place.lane].stations[place.point])

    def _reached(self, nodes: Sequence[int], backwards: bool = False) -> set[int]:
        graph = self._back if backwards else self._onward
        costs = dijkstra(graph, indices=nodes, min_only=True) if nodes else []
        return set(np.flatnonzero(np.isfinite(costs)).tolist())

    def entries_and_exits(self, following: Collection[str]) -> tuple[list[int], list[list[int]]]:
        """Return where lanes enter the map, and where each road's lanes leave it.

        A lane that opens or closes beside another does neither, if cars can change to or from it.
        """
        lanelets = self._lanelets
        numbers = {lanelet.id: number for number, lanelet in enumerate(lanelets)}
        beside = {
            (numbers[lanelet.id], numbers[other]): 1.0
            for lanelet in lanelets
            for other in lanelet.neighbours
            if other in numbers
        }
        road = connected_components(cost_matrix(beside, len(numbers)), directed=False)[1].tolist()

        def edge(is_inner: Sequence[bool], share: int) -> list[tuple[int, int]]:
            inner = [number for number, flag in enumerate(is_inner) if flag]
            linked = self._reached([self._node(lanelets[k].id, share) for k in inner], bool(share))
            goes_on = {road[number] for number in inner}
            return [
                (road[number], self._node(lanelet.id, share))
                for number, lanelet in enumerate(lanelets)
                if not is_inner[number]
                and not (road[number] in goes_on and self._node(lanelet.id, 1 - share) in linked)
            ]

        exits = defaultdict(list)
        for number, node in edge([bool(lanelet.successors) for lanelet in lanelets], 1):
            exits[number].append(node)
        entries = edge([lanelet.id in following for lanelet in lanelets], 0)
        return [node for _, node in entries], list(exits.values())

    def stops_inside(self, entries: Sequence[int], exits: Sequence[int]) -> list[int]:
        """Return where trips begin and end in each part that cars cannot enter, or cannot leave."""
        open_ = self._reached(entries) & self._reached(exits, backwards=True)
        parts = defaultdict(list)
        for node, part in enumerate(connected_components(self._onward, connection="strong")[1]):
            parts[part].append(node)
        closed = (nodes for nodes in parts.values() if len(nodes) > 1 and nodes[0] not in open_)
        return [stop for nodes in closed for stop in self._stops(nodes)]

    def _stops(self, nodes: list[int]) -> list[int]:
        """Spread as many over a part as give its average lane half the volume of one of them."""
        names = {self.places[node].lane for node in nodes}
        before = predecessors_of(self._lanelets)
        turns = [each.successors for each in self._lanelets] + list(map(tuple, before.values()))
        roads = names - {name for branches in turns if len(branches) > 1 for name in branches}
        middles = sorted({self._node(name, 0.5) for name in roads}.intersection(nodes))
        choice = middles if len(middles) > 1 else nodes
        trip = dijkstra(self._onward, indices=choice[:: len(choice) // 20 + 1])[:, nodes].mean()
        count = max(round(sum(self._lines[name].length for name in names) / trip / 2), 2)
        places = np.array([self._point(node) for node in choice])
        stops: list[int] = []
        gaps = np.full(len(choice), np.inf)
        while len(stops) < count and gaps.max() > _SHORTEST * self._body.length:
            stops.append(choice[furthest := int(gaps.argmax())])
            gaps = np.minimum(gaps, np.hypot(*(places - places[furthest]).T))
        return stops

    def _point(self, node: int) -> tuple[float, float]:
        lane, point = self.places[node]
        return self._lanes[lane].points[point]

    def ways_from(self, origin: int, exits: Iterable[Sequence[int]]) -> Iterator[_Way]:
        """Yield the best way to each exit, in whichever of its lanes is the easiest to reach."""
        costs, before = dijkstra(self._onward, indices=origin, return_predecessors=True)
        for road in exits:
            last = min(road, key=costs.__getitem__)
            if _SHORTEST * self._body.length < costs[last] < np.inf:
                yield traced(before, last)[::-1]

    def way_over(self, lane: str, origins: Sequence[int], ends: Sequence[int]) -> _Way | None:
        """Return a short way that takes a lanelet and passes no place twice, if one is found."""
        middle, halves = self._node(lane, 0.5), []
        for graph, nodes in (self._back, origins), (self._onward, ends):
            costs, before = dijkstra(graph, indices=middle, return_predecessors=True)
            nearest = sorted(nodes, key=costs.__getitem__)[:_TRIED]
            halves.append([(costs[k], traced(before, k)) for k in nearest if costs[k] < np.inf])
        for (cost, first), (more, second) in product(*halves):
            way = first + second[-2::-1]
            if len(set(way)) == len(way) and cost + more > _SHORTEST * self._body.length:
                return way
        return None

    def lanelets_on(self, way: _Way) -> list[str]:
        """Return those that a way touches, in order."""
        places = [self.places[way[0]]]
        for step in pairwise(way):
            change = self._changes.get(step)
            places += (*change.leaves, *change.joins) if change else (self.places[step[1]],)
        return [lane for lane, _ in groupby(place.lane for place in places)]

    def graph(self, ways: Sequence[_Way]) -> LaneGraph:
        """Return the ways as routes. A lanelet is cut where a route comes onto it or leaves it."""
        steps = {step for way in ways for step in pairwise(way)}
        cuts = {node for step in steps & self._changes.keys() for node in step}
        cuts |= {way[end] for way in ways for end in (0, -1)}
        cuts |= {self._node(name, share) for name in self._lines for share in (0, 1)}
        pieces: dict[tuple[int, int], Lane] = {}
        routes: dict[str, Route] = {}
        for way in ways:
            names = []
            for step in pairwise(node for node in way if node in cuts):
                if step in self._changes or _is_along(*(self.places[node] for node in step)):
                    if step not in pieces:
                        pieces[step] = thinned(self._piece(step), self._body)
                    names.append(pieces[step].id)
            name = plain = "-".join(drawn_id(self.places[way[end]].lane) for end in (0, -1))
            while name in routes:
                name = f"{plain}.{int(name[len(plain) + 1 :] or 1) + 1}"
            routes[name] = Route(name, tuple(names))
        return _without_slivers(
            LaneGraph(tuple(pieces.values()), tuple(routes.values()), self._body)
        )

    def _piece(self, step: tuple[int, int]) -> Lane:
        if step in self._changes:
            return self._changes[step].as_lane(self._lanes)
        first, last = (self.places[node] for node in step)
        lane = self._lanes[first.lane]
        points = lane.points[first.point : last.point + 1]
        heights = part_of(lane.heights, self._station(first), self._station(last))
        name = lane.id if points == lane.points else f"{lane.id}/{first.point}"
        return Lane(name, points, lane.speed, heights)


def _without_slivers(graph: LaneGraph) -> LaneGraph:
    """Shrink each lane that is too short to have a direction, so that its neighbours meet."""
    shortest = _SLIVER * graph.largest.length
    slivers = {name for name, line in graph.shapes.items() if line.length < shortest}
    meeting = DisjointSet(lane.points[end] for lane in graph.lanes for end in (0, -1))
    for name in sorted(slivers):
        meeting.merge(graph.shapes[name].points[0], graph.shapes[name].points[-1])
    lanes = []
    for lane in (lane for lane in graph.lanes if lane.id not in slivers):
        first, last = (min(meeting.subset(lane.points[end])) for end in (0, -1))
        inner = (
            at
            for at in lane.points[1:-1]
            if min(math.dist(at, first), math.dist(at, last)) > 4 * shortest
        )
        lanes.append(replace(lane, points=(first, *inner, last)))
    routes = (
        route._replace(lanes=tuple(name for name in route.lanes if name not in slivers))
        for route in graph.routes
    )
    return LaneGraph(tuple(lanes), tuple(routes), graph.largest)


def _is_along(first: Place, last: Place) -> bool:
    return first.lane == last.lane and first.point < last.point
