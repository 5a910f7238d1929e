"""The edges that a departure drives over."""

import warnings
from itertools import pairwise
from typing import Any

from .departures import Departure
from .network import Network
from .route_files import Entry, RouteFiles

MAX_EDGES = 100_000  # of a route with its repeats

_STOP_KEYS = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_GEOGRAPHIC = "placed by longitude and latitude (route them with duarouter first)"
_SEARCH_RADIUS = 100.0  # around a position given as fromXY or toXY


class Unroutable(Exception):
    """The text says why, as the end of "vehicles ..."."""


def _usable(edges: list[Any], vehicle_class: str) -> list[Any]:
    usable = [edge for edge in edges if not edge.getFunction() and edge.allows(vehicle_class)]
    if not usable:
        raise Unroutable("for which there is no route")
    return usable


class Router:
    """Follows given routes, and finds the fastest way on an empty network for trips."""

    def __init__(self, network: Network, files: RouteFiles) -> None:
        self._net = network.net
        self._files = files
        self._ways: dict[tuple[Any, Any, str], tuple[tuple[Any, ...] | None, float]] = {}

    def edges(self, departure: Departure) -> list[Any]:
        """Return the sumolib edges in order, or raise Unroutable."""
        if departure.route is not None:
            return self._given(departure.route, departure.entry)
        trip, keys = departure.entry, departure.entry.element.attrib
        waypoints = [
            self._ends(trip, "from", departure.vehicle_class),
            *self._vias(trip, departure.vehicle_class),
            *(self._stop(stop) for stop in trip.children("stop") if "via" not in keys),
            self._ends(trip, "to", departure.vehicle_class),
        ]
        waypoints = [choices for choices in waypoints if choices]
        if len(waypoints) < 2:
            trip.refuse("has no route; give it route, or from and to")
        edges: list[Any] = []
        for sources, targets in pairwise(waypoints):
            ways = [
                self._fastest(source, target, departure.vehicle_class)
                for source in edges[-1:] or sources
                for target in targets
            ]
            way = min(ways, key=lambda each: each[1])[0]
            if way is None:
                raise Unroutable("for which there is no route")
            edges[-1:] = way
        return edges

    def _given(self, route: Entry, vehicle: Entry) -> list[Any]:
        names = route.element.get("edges", "").split() or route.refuse("has no edges; list them")
        laps = int(route.number("repeat", 0)) + 1
        if len(names) * laps > MAX_EDGES:
            route.refuse(f"has more than the limit of {MAX_EDGES:,} edges; lower repeat")
        first, last = (vehicle.element.get(key, "") for key in ("departEdge", "arrivalEdge"))
        part = slice(
            int(first) if first.isdecimal() else 0, int(last) + 1 if last.isdecimal() else None
        )
        edges = ([self._edge(name) for name in names] * laps)[part]
        if any(after not in before.getOutgoing() for before, after in pairwise(edges)):
            raise Unroutable("whose route has a gap")
        return edges

    def _edge(self, name: str) -> Any:
        if not self._net.hasEdge(name):
            raise Unroutable("on edges that the network lacks")
        return self._net.getEdge(name)

    def _fastest(
        self, source: Any, target: Any, vehicle_class: str
    ) -> tuple[tuple[Any, ...] | None, float]:
        key = source, target, vehicle_class
        if key not in self._ways:
            self._ways[key] = self._net.getFastestPath(source, target, vClass=vehicle_class)
        return self._ways[key]

    def _vias(self, trip: Entry, vehicle_class: str) -> list[list[Any]]:
        """Return, for each place that a trip must pass, the edges that would do."""
        keys = trip.element.attrib
        if "viaLonLat" in keys:
            raise Unroutable(_GEOGRAPHIC)
        junctions, points = (keys.get(key, "").split() for key in ("viaJunctions", "viaXY"))
        return [
            *([self._edge(name)] for name in keys.get("via", "").split()),
            *(_usable(self._junction(name).getIncoming(), vehicle_class) for name in junctions),
            *([self._nearest(trip, "viaXY", point, vehicle_class)] for point in points),
        ]

    def _junction(self, name: str) -> Any:
        if not self._net.hasNode(name):
            raise Unroutable("between unknown districts or junctions (see --additional)")
        return self._net.getNode(name)

    def _ends(self, trip: Entry, side: str, vehicle_class: str) -> list[Any]:
        """Return the edges on which a trip may begin (`from`) or end (`to`)."""
        keys = trip.element.attrib
        if side in keys:
            return [self._edge(keys[side].strip())]
        if f"{side}LonLat" in keys:
            raise Unroutable(_GEOGRAPHIC)
        if f"{side}XY" in keys:
            return [self._nearest(trip, f"{side}XY", keys[f"{side}XY"], vehicle_class)]
        place = keys.get(f"{side}Taz") or keys.get(f"{side}Junction")
        if place is None:
            return []
        if f"{side}Taz" in keys and place in self._files.districts:
            district = self._files.districts[place]
            ends = district.children("tazSource" if side == "from" else "tazSink")
            names = district.element.get("edges", "").split()
            edges = [self._edge(n) for n in names + [end.element.get("id", "") for end in ends]]
        else:
            junction = self._junction(place)
            edges = junction.getOutgoing() if side == "from" else junction.getIncoming()
        return _usable(edges, vehicle_class)

    def _nearest(self, trip: Entry, key: str, point: str, vehicle_class: str) -> Any:
        try:
            x, y, *_ = map(float, point.split(","))
        except ValueError:
            trip.refuse(f"{key} must be two numbers, as x,y")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the search is slower without rtree
            neighbours = self._net.getNeighboringEdges(x, y, _SEARCH_RADIUS)
        near = [
            (distance, edge.getID())
            for edge, distance in neighbours
            if not edge.getFunction() and edge.allows(vehicle_class)
        ]
        if not near:
            raise Unroutable("placed away from any road")
        return self._edge(min(near)[1])

    def _stop(self, stop: Entry) -> list[Any]:
        keys = stop.element.attrib
        for key in keys.keys() & set(_STOP_KEYS):
            if keys[key] not in self._files.stops:
                raise Unroutable("with stops that no file defines (see --additional)")
            keys = self._files.stops[keys[key]].element.attrib
            break
        return [self._edge(keys.get("edge") or keys.get("lane", "").rpartition("_")[0])]
