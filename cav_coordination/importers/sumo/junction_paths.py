"""The routes through one area as a layout of paths, which every planner and policy can run."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...road.path import Path, Point
from ...road.streets import Passing
from .network import SumoNetwork, admits
from .passages import Itinerary, itinerary_of
from .stretches import EXIT, Stretch, Way
from .vehicle_classes import ROAD_CLASSES

LEAD_IN = 30.0  # metres from the zone's start to the stop line
_LEAD_IN_SHARE = 0.2  # of a shorter road
_COMPASS = ("e", "ne", "n", "nw", "w", "sw", "s", "se")
_SHORTEST_ROAD, _FURTHEST = 0.5, 500.0


def unused_itineraries(
    network: SumoNetwork,
    area: Collection[Any],
    used: Collection[Itinerary],
    approach: float,
    body: float,
) -> Iterator[Itinerary]:
    """Yield an itinerary for each road into the area and out of it that no vehicle takes."""
    crossed = (route.edges[route.crossing[0] : route.crossing[1] + 1] for route in used)
    taken = {
        (way[0], way[-1]) for way in crossed if all(edge.getToNode() in area for edge in way[:-1])
    }
    entries = [edge for node in area for edge in node.getIncoming() if not edge.getFunction()]
    for entry in sorted(entries, key=lambda edge: edge.getID()):
        if entry.getFromNode() in area and entry.getLength() < approach + EXIT:
            continue
        for inner in _ways_through(entry, area):
            if (entry, inner[-1]) not in taken:
                before = _straight_on(entry, "getIncoming", area)[::-1]
                way = Way(network, [*before, *inner, *_straight_on(inner[-1], "getOutgoing", area)])
                trip = Stretch(0.0, way.ends[-1] - min(body, way.lengths[-1] / 2))
                names = (name for name in ROAD_CLASSES if all(edge.allows(name) for edge in inner))
                stretch = next(way.through(area, approach, trip, body))
                yield itinerary_of(way, stretch, next(names, ROAD_CLASSES[0]))


def _roads(connections: dict[Any, list[Any]], directions: str | None = None) -> list[Any]:
    def suits(connection: Any) -> bool:
        is_wanted = not directions or connection.getDirection() in directions
        return is_wanted and admits(connection, ROAD_CLASSES)

    edges = (edge for edge, ways in connections.items() if any(map(suits, ways)))
    return sorted((edge for edge in edges if not edge.getFunction()), key=lambda edge: edge.getID())


def _ways_through(entry: Any, area: Collection[Any]) -> Iterator[list[Any]]:
    """Yield the way with the fewest edges to each exit."""
    ways, seen = [[entry]], {entry}
    for way in ways:
        for edge in _roads(way[-1].getOutgoing()):
            if edge not in seen:
                seen.add(edge)
                if edge.getToNode() in area:
                    ways.append([*way, edge])
                else:
                    yield [*way, edge]


def _straight_on(edge: Any, side: str, area: Collection[Any]) -> list[Any]:
    edges: list[Any] = []
    while sum(road.getLength() for road in edges) < _FURTHEST:
        roads = _roads(getattr(edge, side)(), "sLR")
        if not roads or (edge := roads[0]) in edges:
            break
        if edge.getFromNode() in area or edge.getToNode() in area:
            break
        edges.append(edge)
    return edges


def with_zone(path: Path, itinerary: Itinerary, v_max: float) -> Path:
    """Return a path whose zone begins shortly before the stop line, with the limits that bind."""
    line = max(itinerary.approach - itinerary.skip, _SHORTEST_ROAD)
    start = round(line - min(LEAD_IN, _LEAD_IN_SHARE * line), 2)
    limits = tuple(limit for limit in path.speed_limits if limit.speed < v_max)
    return replace(path, zone_start=start, speed_limits=limits)


def path_name(
    path: Path, itinerary: Itinerary, lanes: Sequence[Passing], taken: Counter[str]
) -> str:
    """Name a path by compass points and by its lanes at the junction, as in `w1-n0`."""
    enters, leaves = lanes[itinerary.crossing[0]], lanes[itinerary.crossing[1]]
    before, after = enters.street.lanes[enters.leaves], leaves.street.lanes[leaves.enters]
    source = f"{_compass(before.points[-1], path.points[0])}{enters.leaves}"
    name = f"{source}-{_compass(after.points[0], path.points[-1])}{leaves.enters}"
    taken[name] += 1
    return f"{name}.{taken[name]}" if taken[name] > 1 else name


def _compass(near: Point, far: Point) -> str:
    return _COMPASS[round(math.atan2(far[1] - near[1], far[0] - near[0]) / math.tau * 8) % 8]
