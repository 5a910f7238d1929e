"""A user's SUMO network, read with sumolib: its junctions and their lane connections."""

import io
import math
import xml.sax
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...motion.trajectory import Floats
from ...road.path import Point
from ...scenario.reading.spelling import quoted, suggestion
from ..xml_input import read_xml
from .tools import sumo_module
from .vehicle_classes import OLD_NAMES, ROAD_CLASSES


@dataclass(frozen=True)
class SumoNetwork:
    """A sumolib network, and the file that it came from."""

    file: Path
    net: Any
    centre: Point = (0.0, 0.0)  # what becomes (0, 0) in the scenario

    def shape_of(self, lane: Any) -> Floats:
        """Return a lane's points as the scenario has them, unless its numbers make no sense."""
        numbers, name = [value for point in lane.getShape() for value in point], lane.getID()
        if not (numbers and all(abs(value) < 1e9 for value in numbers)):
            raise InputError(f"{self.file}: lane {quoted(name)} has no usable shape")
        if not (0 < lane.getSpeed() < 1e3 and math.isfinite(lane.getLength())):
            raise InputError(
                f"{self.file}: lane {quoted(name)} has speed {lane.getSpeed():g} and length "
                f"{lane.getLength():g}; give a speed in m/s above 0, and a length"
            )
        return np.array(lane.getShape())[:, :2] - self.centre


@dataclass(frozen=True)
class Candidate:
    """A junction that could be imported."""

    id: str
    kind: str
    roads: int
    connections: int
    position: tuple[float, float]
    signal: str


def read_network(file: Path) -> SumoNetwork:
    """Read a `.net.xml`, packed or not."""
    root, document = read_xml(file)
    if root != "net":
        raise InputError(f"{file}: holds <{root}>, not a network; give netconvert's .net.xml")

    class Reader(sumo_module("sumolib").net.NetReader):  # type: ignore[misc]
        def startElement(self, name: str, attrs: Any) -> None:
            values = dict(attrs)
            if values.get("allow") == "all":
                del values["allow"]
            for key in values.keys() & {"allow", "disallow"}:
                values[key] = " ".join(OLD_NAMES.get(word, word) for word in values[key].split())
            try:
                super().startElement(name, values)
            except (KeyError, IndexError, ValueError, TypeError, AttributeError) as error:
                cause = f"{error} is missing" if isinstance(error, KeyError) else error
                raise InputError(
                    f"{file}, line {self._locator.getLineNumber()}: <{name}> cannot be read "
                    f"({cause}); write the network again with netconvert"
                ) from None

    reader = Reader(withInternal=True, withPrograms=True, withFoes=False)
    xml.sax.parse(io.BytesIO(document), reader)
    return SumoNetwork(file, reader.getNet())


def _connections_at(junction: Any) -> list[Any]:
    """Return all lane connections from one road to another."""
    from_roads = (each for each in junction.getConnections() if not each.getFrom().getFunction())
    return [each for each in from_roads if not each.getTo().getFunction()]


def admits(connection: Any, classes: Iterable[str]) -> bool:
    """Tell whether one of these vehicle classes may use a connection."""
    parts = (connection, connection.getFromLane(), connection.getToLane())
    return any(all(part.allows(name) for part in parts) for name in classes)


def inner_lanes(network: SumoNetwork, connection: Any) -> list[Any]:
    """Return the internal lanes that a connection runs over; there may be none, or several."""
    lanes: list[Any] = []
    name = connection.getViaLaneID()
    while name:
        try:
            lane = network.net.getLane(name)
        except (KeyError, IndexError, ValueError):
            lane = None
        if lane is None or lane in lanes:
            raise InputError(
                f"{network.file}: the internal lane {quoted(name)} is missing or leads back to "
                "itself; write the network again with netconvert"
            )
        lanes.append(lane)
        name = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
    return lanes


def road_lanes(edge: Any) -> int:
    """Return how many lanes of an edge are for road traffic."""
    return sum(any(map(lane.allows, ROAD_CLASSES)) for lane in edge.getLanes())


def _onward(junction: Any) -> list[Any]:
    """Return the connections of roads, without U-turns."""
    roads = (each for each in _connections_at(junction) if admits(each, ROAD_CLASSES))
    return [each for each in roads if each.getDirection() not in ("t", "T")]


def has_signal(junction: Any) -> bool:
    """Return whether lights or a level crossing stop the traffic there."""
    return (junction.getType() or "").startswith(("traffic_light", "rail_crossing"))


@lru_cache(maxsize=4096)
def is_plain(junction: Any) -> bool:
    """Return whether a road only carries on there, with nothing to turn off to or give way to."""
    pairs = {(each.getFrom(), each.getTo()) for each in _onward(junction)}
    is_one_to_one = all(len({pair[end] for pair in pairs}) == len(pairs) for end in (0, 1))
    neighbours = {node for a, b in pairs for node in (a.getFromNode(), b.getToNode())}
    return is_one_to_one and len(pairs) <= 2 and len(neighbours) <= 2 and not has_signal(junction)


def candidates(network: SumoNetwork) -> list[Candidate]:
    """Return where roads meet or part, or a lane ends: signals first, then by size."""
    found = []
    for junction in network.net.getNodes():
        used, onward = _connections_at(junction), _onward(junction)
        narrows = any(road_lanes(link.getFrom()) > road_lanes(link.getTo()) for link in onward)
        roads = {each.getFrom() for each in onward}
        if roads and (narrows or not is_plain(junction)):
            kind, position = junction.getType() or "", tuple(junction.getCoord())
            signal = next(filter(None, (each.getTLSID() for each in used)), "")
            count = sum(admits(each, ROAD_CLASSES) for each in used)
            found.append(Candidate(junction.getID(), kind, len(roads), count, position, signal))
    return sorted(found, key=lambda c: ("traffic_light" not in c.kind, -c.connections, c.id))


def find_area(network: SumoNetwork, name: str) -> list[Any]:
    """Return the junction or signal with this id, with all that share a signal or a roundabout."""
    net = network.net
    signals = {
        signal.getID(): {edge.getToNode() for edge in signal.getEdges() if not edge.getFunction()}
        for signal in net.getTrafficLights()
    }
    area = {net.getNode(name)} if net.hasNode(name) else signals.get(name)
    if not area:
        advice = suggestion(name, [*(each.id for each in candidates(network)), *signals])
        raise InputError(
            f"{network.file}: no junction {quoted(name)}; {advice} (without --junction they are "
            "listed)"
        )
    rings = (
        {net.getNode(node) for node in ring.getNodes() if net.hasNode(node)}
        for ring in net.getRoundabouts()
    )
    groups = [*signals.values(), *rings]
    while more := {node for group in groups if not area.isdisjoint(group) for node in group} - area:
        area = area | more
    return sorted(area, key=lambda junction: junction.getID())
