"""A scenario from a SUMO network, or from one junction of it, with the traffic that SUMO makes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...motion.limits import Body
from ...road.graph import LaneGraph
from ...road.streets import StreetMap
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Scenario
from ..full_size import FULL_SIZE
from .configuration import Configuration
from .demand import Demand, run_demand
from .easing import eased
from .junction_paths import LEAD_IN, path_name, unused_itineraries, with_zone
from .network import SumoNetwork, find_area, is_plain
from .passages import Itinerary, Passage, passages_of
from .streets import streets_of
from .stretches import Way
from .traffic import Imported, LaidRoute, with_traffic

_CAR, _APPROACH, _CHANGE_TIME = Body(5.0, 1.8), 120.0, 2.5
# m. With the full margins, two such bodies could not pass each other on lanes of 3.2 m.
_WIDE, _BESIDE = 2.3, 0.1
# In a whole network, a route with more vehicles an hour than this is spread over its lanes.
_BUSY = 120.0


def import_whole(network: SumoNetwork, given: Configuration, seed: int = 0) -> Imported:
    """Import the vehicles that depart in the period, each on its whole route."""
    demand = run_demand(given, seed)
    usual = _usual_body(demand)
    passages = passages_of(network, demand, lambda way, trip: [way.whole(*trip[:2])], usual.length)
    times = [passage.time for passage in passages]
    busy = _BUSY * max(max(times, default=0) - min(times, default=0), 300.0) / 3600
    graph, routes = _lay_out(network, demand, passages, [], busy)
    if not routes:
        raise InputError(
            f"{network.file}: no motor vehicle departs in the period, and a network is imported "
            f"along its vehicles' routes. {demand.account()} Check --routes, --begin and --end."
        )
    scenario = _rules(graph, demand, seed)
    lanes = (
        replace(lane, speed=None) if lane.speed == scenario.limits.v_max else lane
        for lane in graph.lanes
    )
    graph = replace(graph, lanes=tuple(lanes))
    scenario = replace(scenario, paths=graph.paths(), network=graph)
    nodes = network.net.getNodes()
    signalled = [node for node in nodes if "traffic_light" in (node.getType() or "")]
    return with_traffic(network, scenario, graph, routes, passages, demand, signalled)


def import_junction(
    network: SumoNetwork,
    name: str,
    given: Configuration,
    approach: float | None = None,
    seed: int = 0,
) -> Imported:
    """Import a junction's area with the roads to it, and the vehicles that cross it."""
    area = find_area(network, name)
    reach = _approach(area, approach) + LEAD_IN
    demand = run_demand(given, seed)
    length = _usual_body(demand).length
    passages = passages_of(
        network, demand, lambda way, trip: way.through(area, reach, trip, length), length
    )
    if given.routes and not passages:
        raise InputError(
            f"{given.routes[0]}: no motor vehicle crosses junction {quoted(name)} in the period. "
            f"{demand.account()} Check --junction, --begin and --end."
        )
    used = {passage.itinerary for passage in passages}
    unused = list(unused_itineraries(network, area, used, reach, length))
    x, y = np.mean([node.getCoord()[:2] for node in area], axis=0).round(2).tolist()
    network = replace(network, centre=(x, y))
    graph, routes = _lay_out(network, demand, passages, unused, 0.0)
    if not routes:
        raise InputError(
            f"{network.file}: no road for motor vehicles leads through junction {quoted(name)}; "
            "without --junction the candidates are listed"
        )
    named = partial(path_name, taken=Counter())
    names = {path.id: named(path, *routes[path.id]) for path in graph.paths()}
    renamed = (route._replace(id=names[route.id]) for route in graph.routes)
    graph = replace(graph, routes=tuple(renamed))
    routes = {names[name]: route for name, route in routes.items()}
    scenario = _rules(graph, demand, seed)
    paths = tuple(
        with_zone(path, routes[path.id].itinerary, scenario.limits.v_max) for path in graph.paths()
    )
    scenario = replace(scenario, paths=paths)
    demand.notes.extend(_area_notes(area, {route.itinerary for route in routes.values()}, reach))
    return with_traffic(network, scenario, graph, routes, passages, demand, area)


def _approach(area: Sequence[Any], given: float | None) -> float:
    speeds = (
        lane.getSpeed() for node in area for edge in node.getIncoming() for lane in edge.getLanes()
    )
    fastest = max((speed for speed in speeds if speed < 1e3), default=0.0)
    stopping = fastest**2 / (-2 * FULL_SIZE.limits.u_min)
    if given is not None and given < stopping:
        raise InputError(
            f"--approach {given:g} is too short to stop in from {fastest:g} m/s; "
            f"give at least {math.ceil(stopping)}"
        )
    return given or max(_APPROACH, 10.0 * math.ceil(2 * stopping / 10))


def _area_notes(area: Sequence[Any], itineraries: set[Itinerary], reach: float) -> list[str]:
    notes = []
    if len(area) > 1:
        notes.append(f"The area has {len(area)} nodes: {', '.join(node.getID() for node in area)}.")
    if short := {way.edges[0] for way in itineraries if not way.skip and way.approach < reach - 1}:
        notes.append(
            f"{len(short)} roads in are shorter than {reach:g} m, as the map, a trip or a signal "
            "begins them. Vehicles enter those slowly enough to stop."
        )
    passed = {edge.getToNode() for way in itineraries for edge in way.edges[:-1]} - set(area)
    if others := sorted(node.getID() for node in passed if not is_plain(node)):
        notes.append(
            f"The roads also pass {', '.join(others)}. Traffic that does not cross this junction "
            "is there only as it is today."
        )
    return notes


def _usual_body(demand: Demand) -> Body:
    bodies = Counter(vehicle.body for vehicle in demand.run.vehicles.values())
    return bodies.most_common(1)[0][0] if bodies else _CAR


def _lay_out(
    network: SumoNetwork,
    demand: Demand,
    passages: Sequence[Passage],
    unused: Sequence[Itinerary],
    busy: float,
) -> tuple[LaneGraph, dict[str, LaidRoute]]:
    """Return a route for each itinerary, or one from each lane if it is busy."""
    counts = Counter(passage.itinerary for passage in passages)
    itineraries = [*(itinerary for itinerary, _ in counts.most_common()), *unused]
    usual = _usual_body(demand)
    bodies = (passage.vehicle.body for passage in passages)
    largest = Body(*map(max, zip(usual, *bodies, strict=True)))
    edges = (edge for itinerary in itineraries for edge in itinerary.edges)
    streets, turns = streets_of(network, edges, (usual, largest), demand.notes)
    street_map = StreetMap(streets, turns, usual, largest, _CHANGE_TIME)
    routes: dict[str, LaidRoute] = {}
    for itinerary in itineraries:
        names = [edge.getID() for edge in itinerary.edges]
        lanes = (lane for edge in itinerary.edges for lane in edge.getLanes())
        closed = [lane.getID() for lane in lanes if not lane.allows(itinerary.vehicle_class)]
        firsts: Sequence[int | None] = street_map.first_lanes(names, closed)
        length = Way(network, itinerary.edges).ends[-1] - itinerary.skip - itinerary.short
        if length < 1.5 * usual.width:
            demand.left_out["vehicles whose trip is too short to drive"] += counts[itinerary]
        elif not firsts:
            demand.left_out["vehicles whose class may not drive their route"] += counts[itinerary]
        else:
            for first in firsts if counts[itinerary] >= busy else [None]:
                name = f"r{len(routes) + 1}"
                share = counts[itinerary] / (1 if first is None else len(firsts))
                way = name, names, itinerary.skip, itinerary.short, closed, share, first
                routes[name] = LaidRoute(itinerary, street_map.add_route(*way))
    graph = street_map.graph()
    return eased(graph, usual) if routes else graph, routes


def _rules(graph: LaneGraph, demand: Demand, seed: int) -> Scenario:
    limits = replace(FULL_SIZE.limits, v_max=max(lane.speed or 0.0 for lane in graph.lanes))
    margins = replace(FULL_SIZE.margins, beside=_BESIDE if graph.largest.width > _WIDE else None)
    return replace(
        FULL_SIZE, limits=limits, vehicle=_usual_body(demand), seed=seed, margins=margins
    )
