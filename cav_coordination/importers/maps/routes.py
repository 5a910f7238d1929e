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

from ...motion.limits import Body
from ...road.digraph import Digraph, Search, groups_of
from ...road.graph import Lane, LaneGraph, Route
from ...road.levels import part_of
from ..notes import note
from .lane_changes import Place, lane_changes
from .lanelet import Lanelet, drawn_id, predecessors_of, turns_of
from .smoothing import thinned

_SHORTEST, _SLIVER = 2.0, 0.01  # a route and a lane, in body lengths
# Each route costs memory. On a larger map the origins share this many, but each keeps a few.
_MOST_ROUTES, _LEAST_EACH = 400, 3
_JOINT = 1e-9  # the cost of going on from one lanelet to the next, as a cost of 0 is no edge
_TRIED = 12  # origins, and as many destinations, for a route over a lanelet that has none

_Way = list[Place]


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
        (drawn_id(stop.lane) for stop in stops),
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
        self._places = places = sorted(marks)
        costs = {
            (place, later): self._station(later) - self._station(place)
            for place, later in pairwise(places)
            if place.lane == later.lane
        }
        for name, later in turns_of(lanelets):
            costs[self._place(name, 1), self._place(later, 0)] = _JOINT
        self._changes = {(each.leaves[0], each.joins[-1]): each for each in changes}
        costs |= {pair: change.cost for pair, change in self._changes.items()}
        self._steps, self._onward = list(costs), Digraph(places, costs)
        self._back = Digraph(places, {(to, since): cost for (since, to), cost in costs.items()})

    def _place(self, lane: str, share: float) -> Place:
        return Place(lane, round(share * (len(self._lanes[lane].points) - 1)))

    def _station(self, place: Place) -> float:
        return float(self._lines[place.lane].stations[place.point])

    def entries_and_exits(self, inner: Collection[str]) -> tuple[list[Place], list[list[Place]]]:
        """Return where lanes enter the map, and where each road's lanes leave it.

        A lane that opens or closes beside another does neither, if cars can change to or from it.
        """
        names = self._lines
        beside = ((each.id, to) for each in self._lanelets for to in each.neighbours if to in names)
        road = groups_of(names, beside)

        def edge(linked: Collection[str], share: int, graph: Digraph[Place]) -> list[Place]:
            search = Search(graph, [self._place(name, share) for name in names if name in linked])
            goes_on = {road[name] for name in names if name in linked}
            return [
                self._place(name, share)
                for name in names
                if name not in linked
                and not (road[name] in goes_on and search.reaches(self._place(name, 1 - share)))
            ]

        exits = defaultdict(list)
        for place in edge({name for name, _ in turns_of(self._lanelets)}, 1, self._back):
            exits[road[place.lane]].append(place)
        return edge(inner, 0, self._onward), list(exits.values())

    def stops_inside(self, entries: Sequence[Place], exits: Sequence[Place]) -> list[Place]:
        """Return where trips begin and end in each part that cars cannot enter, or cannot leave."""
        entering, leaving = Search(self._onward, entries), Search(self._back, exits)
        parts = defaultdict(list)
        for place, part in groups_of(self._places, self._steps, "strong").items():
            parts[part].append(place)
        stops = []
        for nodes in parts.values():
            if len(nodes) > 1 and not (entering.reaches(nodes[0]) and leaving.reaches(nodes[0])):
                stops += self._stops(nodes)
        return stops

    def _stops(self, nodes: list[Place]) -> list[Place]:
        """Spread as many over a part as give its average lane half the volume of one of them."""
        names = {node.lane for node in nodes}
        before = predecessors_of(self._lanelets)
        turns = [each.successors for each in self._lanelets] + list(map(tuple, before.values()))
        roads = names - {name for branches in turns if len(branches) > 1 for name in branches}
        middles = sorted({self._place(name, 0.5) for name in roads}.intersection(nodes))
        choice = middles if len(middles) > 1 else nodes
        searches = (Search(self._onward, [node]) for node in choice[:: len(choice) // 20 + 1])
        trip = np.mean([search.cost(node) for search in searches for node in nodes])
        count = max(round(sum(self._lines[name].length for name in names) / trip / 2), 2)
        places = np.array([self._lanes[lane].points[point] for lane, point in choice])
        stops: list[Place] = []
        gaps = np.full(len(choice), np.inf)
        while len(stops) < count and gaps.max() > _SHORTEST * self._body.length:
            stops.append(choice[furthest := int(gaps.argmax())])
            gaps = np.minimum(gaps, np.hypot(*(places - places[furthest]).T))
        return stops

    def ways_from(self, origin: Place, exits: Iterable[Sequence[Place]]) -> Iterator[_Way]:
        """Yield the best way to each exit, in whichever of its lanes is the easiest to reach."""
        search = Search(self._onward, [origin])
        for road in exits:
            last = min(road, key=search.cost)
            if _SHORTEST * self._body.length < search.cost(last) < math.inf:
                yield search.way(last)

    def way_over(self, lane: str, origins: Sequence[Place], ends: Sequence[Place]) -> _Way | None:
        """Return a short way that takes a lanelet and passes no place twice, if one is found."""
        halves = []
        for graph, nodes in (self._back, origins), (self._onward, ends):
            search = Search(graph, [self._place(lane, 0.5)])
            nearest = filter(search.reaches, sorted(nodes, key=search.cost)[:_TRIED])
            halves.append([(search.cost(node), search.way(node)) for node in nearest])
        for (cost, first), (more, second) in product(*halves):
            way = first[::-1] + second[1:]
            if len(set(way)) == len(way) and cost + more > _SHORTEST * self._body.length:
                return way
        return None

    def lanelets_on(self, way: _Way) -> list[str]:
        """Return those that a way touches, in order."""
        places = [way[0]]
        for step in pairwise(way):
            change = self._changes.get(step)
            places += (*change.leaves, *change.joins) if change else (step[1],)
        return [lane for lane, _ in groupby(place.lane for place in places)]

    def graph(self, ways: Sequence[_Way]) -> LaneGraph:
        """Return the ways as routes. A lanelet is cut where a route comes onto it or leaves it."""
        steps = {step for way in ways for step in pairwise(way)}
        cuts = {node for step in steps & self._changes.keys() for node in step}
        cuts |= {way[end] for way in ways for end in (0, -1)}
        cuts |= {self._place(name, share) for name in self._lines for share in (0, 1)}
        pieces: dict[tuple[Place, Place], Lane] = {}
        routes: dict[str, Route] = {}
        for way in ways:
            names = []
            for step in pairwise(node for node in way if node in cuts):
                if step in self._changes or _is_along(*step):
                    if step not in pieces:
                        pieces[step] = thinned(self._piece(*step), self._body)
                    names.append(pieces[step].id)
            name = plain = "-".join(drawn_id(way[end].lane) for end in (0, -1))
            while name in routes:
                name = f"{plain}.{int(name[len(plain) + 1 :] or 1) + 1}"
            routes[name] = Route(name, tuple(names))
        return _without_slivers(
            LaneGraph(tuple(pieces.values()), tuple(routes.values()), self._body)
        )

    def _piece(self, first: Place, last: Place) -> Lane:
        if change := self._changes.get((first, last)):
            return change.as_lane(self._lanes)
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
