"""From lanelets to a lane graph, with a route from each entry of the map to each exit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ...errors import InputError
from ...motion.limits import Body
from ...road.graph import Lane, LaneGraph
from ...road.streets import NoWay, Street, StreetMap, Turn
from ...scenario.reading.network import MAX_ROUTES
from ...scenario.reading.spelling import quoted
from .lanelet import Lanelet

_WIDEST_GAP = 0.25  # between a lanelet and its successor, in vehicle widths
_DETAIL = 0.01  # in vehicle widths: how far a centre line may be straightened
_SHORTEST_FOR_A_CHANGE = 3.0  # vehicle lengths


def lane_graph(file: Path, lanelets: Sequence[Lanelet], body: Body) -> LaneGraph:
    """Return the lanes that the routes use. A route is named `<first lanelet>-<last lanelet>`."""
    lanes = {name: _plain(lane, body) for name, lane in joined(file, lanelets, body).items()}
    lengths = {name: shapely.LineString(lane.points).length for name, lane in lanes.items()}
    neighbours = {
        it.id: it.left
        for it in lanelets
        if it.left in lanes and lengths[it.id] >= _SHORTEST_FOR_A_CHANGE * body.length
    }
    streets = {street.id: street for street in _streets(lanes, neighbours)}
    street_of = {lane.id: street.id for street in streets.values() for lane in street.lanes}
    turns = [Turn(it.id, (), later) for it in lanelets for later in it.successors]
    street_map = StreetMap(streets, turns, body, body)
    named = set()
    for way in _ways(file, lanelets, lengths, street_of):
        through = [street for street, _ in groupby(street_of[name] for name in way)]
        name = f"{through[0]}-{through[-1]}"
        if name not in named and sum(map(lengths.__getitem__, way)) > 2 * body.length:
            with suppress(NoWay):
                street_map.add_route(name, through)
                named.add(name)
    return street_map.graph()


def joined(file: Path, lanelets: Sequence[Lanelet], body: Body) -> dict[str, Lane]:
    """Return lanes that begin exactly where those before them end."""
    numbers = {it.id: number for number, it in enumerate(lanelets)}
    ends = np.array([point for it in lanelets for point in it.centre[[0, -1]]])
    joints = []
    for number, lanelet in enumerate(lanelets):
        place = f"{file}: lanelet {quoted(lanelet.id)}"
        for later in lanelet.successors:
            if later not in numbers:
                raise InputError(f"{place}: its successor {quoted(later)} is not in the map.")
            joints.append((2 * number + 1, 2 * numbers[later]))
            if (gap := math.dist(*ends[list(joints[-1])])) > _WIDEST_GAP * body.width:
                raise InputError(
                    f"{place}: its successor {quoted(later)} begins {gap:.3g} m from its end. "
                    "Close the gap, or take the successor out."
                )
    groups = connected_components(cost_matrix(dict.fromkeys(joints, 1.0), len(ends)), False)[1]
    firsts = np.unique(groups, return_index=True)[1]
    lanes = {}
    for lanelet, (start, end) in zip(lanelets, ends[firsts[groups]].reshape(-1, 2, 2), strict=True):
        line = shapely.LineString([start, *lanelet.centre[1:-1], end])
        if not line.length > _DETAIL * body.width:
            raise InputError(f"{file}: lanelet {quoted(lanelet.id)} has no length; take it out.")
        points = tuple((x, y) for (x, y), _ in groupby(line.coords))
        lanes[lanelet.id] = Lane(lanelet.id, points, lanelet.speed)
    return lanes


def _plain(lane: Lane, body: Body) -> Lane:
    corners = np.round(shapely.LineString(lane.points).simplify(_DETAIL * body.width).coords, 4)
    return replace(lane, points=tuple((x, y) for (x, y), _ in groupby(corners.tolist())))


def _streets(lanes: Mapping[str, Lane], left_of: Mapping[str, str | None]) -> Iterator[Street]:
    """Yield the lanes side by side, each street under the name of its lane at the right."""
    left = dict(lanes)
    for first in sorted(lanes, key=set(left_of.values()).__contains__):
        abreast, name = [], first
        while name in left:
            abreast.append(left.pop(name))
            name = left_of.get(name) or ""
        if abreast:
            yield Street(first, tuple(abreast))


def _ways(
    file: Path,
    lanelets: Sequence[Lanelet],
    lengths: Mapping[str, float],
    street_of: Mapping[str, str],
) -> Iterator[list[str]]:
    """Yield the lanelets of the shortest way from each street that begins to each that ends."""
    numbers = {it.id: number for number, it in enumerate(lanelets)}
    steps = {(it.id, later): lengths[later] for it in lanelets for later in it.successors}
    reached, left = ({street_of[pair[side]] for pair in steps} for side in (1, 0))
    for lanelet in lanelets:
        if lanelet.left in numbers and street_of[lanelet.left] == street_of[lanelet.id]:
            steps[lanelet.id, lanelet.left] = steps[lanelet.left, lanelet.id] = lanelet.width + 1e-3
    entries, exits = (
        [numbers[it.id] for it in lanelets if street_of[it.id] not in inner]
        for inner in (reached, left)
    )
    if not (entries and exits):
        raise InputError(
            f"{file}: the map is closed, as no road {'leaves' if entries else 'enters'} it. "
            "Put circulating cars on it with --cars N, in place of --volume."
        )
    if len(entries) * len(exits) > MAX_ROUTES:
        raise InputError(f"{file}: it has over {MAX_ROUTES:,} routes; import a part of the map.")
    costs = cost_matrix(
        {(numbers[a], numbers[b]): cost for (a, b), cost in steps.items()}, len(numbers)
    )
    distances, before = dijkstra(costs, indices=entries, return_predecessors=True)
    for row, last in ((row, last) for row in range(len(entries)) for last in exits):
        way = [last]
        while before[row, way[-1]] >= 0:
            way.append(before[row, way[-1]])
        if distances[row, last] < math.inf:
            yield [lanelets[number].id for number in reversed(way)]


def cost_matrix(entries: Mapping[tuple[int, int], float], size: int) -> coo_matrix:
    """Return a graph of `size` nodes with these edges."""
    places = np.array(list(entries), dtype=int).reshape(-1, 2).T
    return coo_matrix((list(entries.values()), places), shape=(size, size))
