"""A scenario from a whole SUMO network and its demand."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...motion.limits import Body, Limits
from ...road.graph import Lane
from ...road.path import Point
from ...road.streets import NoWay, Street, StreetMap, Turn
from ...scenario.reading.arrivals_file import MAX_TIME
from ...scenario.scenario import Arrival, Scenario
from ..xml_input import read_xml
from .demand import RoutedDemand, routed_demand
from .departures import Departure
from .importer import HEADWAY, U_MAX, U_MIN, V_MIN, Imported
from .lane_shapes import pinned, thinned
from .network import Network, check_lane, inner_lanes
from .origin import Drive, Origin, signals_document

# Metres. Shapes in a network are rounded to centimetres, and a shorter lane has no direction.
_SHORTEST = 0.05


def import_whole(
    network: Network,
    route_files: Sequence[Path] = (),
    additional_files: Sequence[Path] = (),
    *,
    begin: float | None = None,
    end: float | None = None,
    seed: int = 0,
) -> Imported:
    """Import the vehicles that depart in [begin, end), each on its whole route."""
    demand = routed_demand(network, route_files, additional_files, begin, end, seed)
    if not demand.vehicles:
        raise InputError(
            f"{network.file}: no motor vehicle departs in the period, and a network is imported "
            f"along its vehicles' routes. {demand.account()} Check --routes, --begin and --end."
        )
    bodies = Counter(vehicle.body for vehicle, _ in demand.vehicles)
    usual, largest = bodies.most_common(1)[0][0], Body(*map(max, zip(*bodies, strict=True)))
    edges = {edge.getID(): edge for _, route in demand.vehicles for edge in route}
    streets = {name: _street(network, edge) for name, edge in edges.items()}
    turns = list(_turns(network, edges, streets))
    street_map = StreetMap(streets, turns, usual, largest)
    drives = _add_routes(demand, street_map)
    arrivals = tuple(_arrivals(demand, {drive: name for name, drive in drives.items()}))
    if not arrivals:
        raise InputError(f"{network.file}: no vehicle can drive its route. {demand.account()}")
    graph = street_map.graph()
    speeds = [lane.speed for lane in graph.lanes if lane.speed]
    limits = Limits(min(V_MIN, min(speeds) / 2), max(speeds), U_MIN, U_MAX)
    lanes = (replace(it, speed=None) if it.speed == limits.v_max else it for it in graph.lanes)
    graph = replace(graph, lanes=tuple(lanes))
    name = network.file.name.split(".")[0]
    scenario = Scenario(name, graph.paths(), limits, HEADWAY, usual, "spline", seed=seed)
    demand.notes.append(
        f"Every vehicle has a car's limits ({U_MIN:g} to {U_MAX:g} m/s^2), and starts from rest at "
        "the beginning of its first edge; from its type only the size and class are taken."
    )
    scenario = replace(scenario, arrivals=arrivals, network=graph)
    signals = signals_document([entry.element for entry in demand.files.signals.values()])
    origin = Origin(read_xml(network.file)[1], signals, demand.begin, drives)
    return Imported(scenario, origin, demand.begin, +demand.left_out, demand.notes)


def _drive(vehicle: Departure, edges: list[Any]) -> Drive:
    return Drive(vehicle.vehicle_class, tuple(edge.getID() for edge in edges))


def _add_routes(demand: RoutedDemand, street_map: StreetMap) -> dict[str, Drive]:
    """Return the routes that can be driven, by name. Busy ones choose their lanes first."""
    edges = {edge.getID(): edge for _, route in demand.vehicles for edge in route}
    drives: dict[str, Drive] = {}
    for drive, count in Counter(_drive(*each) for each in demand.vehicles).most_common():
        lanes = (lane for name in drive.edges for lane in edges[name].getLanes())
        closed = [lane.getID() for lane in lanes if not lane.allows(drive.vehicle_class)]
        # SUMO's vehicles arrive when their front is at the end of the last edge.
        short = min(street_map.usual.length, edges[drive.edges[-1]].getLength() / 2)
        name = f"r{len(drives) + 1}"
        try:
            street_map.add_route(name, drive.edges, 0.0, short, closed, count)
            drives[name] = drive
        except NoWay:
            demand.left_out["vehicles whose class may not drive their route"] += count
    return drives


def _arrivals(demand: RoutedDemand, routes: dict[Drive, str]) -> Iterator[Arrival]:
    for vehicle, edges in sorted(demand.vehicles, key=lambda each: (each[0].time, each[0].id)):
        time = round(vehicle.time - demand.begin, 3)
        if time > MAX_TIME:
            vehicle.entry.refuse(f"departs over {MAX_TIME:g} s after the beginning; give --end")
        if route := routes.get(_drive(vehicle, edges)):
            yield Arrival(vehicle.id, time, route, 0.0, vehicle.body)


def _points(shape: Any) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in np.round(thinned(np.array(shape)[:, :2]), 3).tolist())


def _street(network: Network, edge: Any) -> Street:
    lanes = []
    for lane in edge.getLanes():
        check_lane(network, lane)
        shape = np.array(lane.getShape())[:, :2]
        if math.dist(shape[0], shape[-1]) < _SHORTEST and lane.getLength() < 1:
            chord = np.subtract(edge.getToNode().getCoord(), edge.getFromNode().getCoord())[:2]
            shape = np.array([shape[0], shape[0] + _SHORTEST * chord / (np.hypot(*chord) or 1.0)])
        lanes.append(Lane(lane.getID(), _points(shape), lane.getSpeed()))
    return Street(edge.getID(), tuple(lanes))


def _turns(network: Network, edges: dict[str, Any], streets: dict[str, Street]) -> Iterator[Turn]:
    lanes = {lane.id: lane for street in streets.values() for lane in street.lanes}
    for edge in edges.values():
        for connection in (it for lane in edge.getLanes() for it in lane.getOutgoing()):
            source, target = connection.getFromLane().getID(), connection.getToLane().getID()
            if target not in lanes:
                continue
            start, end = lanes[source].points[-1], lanes[target].points[0]
            inner = inner_lanes(network, connection)
            for lane in inner:
                check_lane(network, lane)
            shape = np.array([point[:2] for it in inner for point in it.getShape()] or [start, end])
            speed = min((it.getSpeed() for it in inner), default=lanes[target].speed)
            points = start, *_points(pinned(shape, np.array(start), np.array(end)))[1:-1], end
            via = (Lane(f"{source}>{target}", points, speed),) if start != end else ()
            yield Turn(source, via, target)
