"""SUMO's map of a network that was written as nodes and roads."""

import math
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

from ....errors import InputError
from ....scenario.scenario import Scenario
from ..origin import Drive, Origin
from ..tools import add_element, build_network


def drawn_origin(scenario: Scenario, directory: Path) -> Origin:
    """Build the map in `directory`, with right of way at every junction."""
    assert scenario.network is not None and scenario.network.drawing is not None
    places, roads, lane_width, left_hand, ways = scenario.network.drawing
    # They go by number, as SUMO forbids many characters in an id.
    numbers = {name: str(number) for number, name in enumerate(places)}
    streets = {pair: road for road in roads for pair in road.streets()}
    nodes, edges = ET.Element("nodes"), ET.Element("edges")
    for name, (x, y) in places.items():
        add_element(nodes, "node", id=numbers[name], x=x, y=y)
    for (one, two), road in streets.items():
        add_element(
            edges,
            "edge",
            id=f"{numbers[one]}-{numbers[two]}",
            from_=numbers[one],
            to=numbers[two],
            numLanes=road.lanes,
            speed=min(road.speed or math.inf, scenario.limits.v_max),
            width=lane_width,
            spreadType="right" if (two, one) in streets else "center",
        )
    turning = "--junctions.limit-turn-speed", scenario.limits.lateral_acceleration or -1
    net = build_network(directory, (nodes, edges), "--lefthand", left_hand, *turning)
    drives = {}
    for name, _, skip, short, *_ in scenario.network.routes:
        way = [street.split("-") for street in ways[name]]
        first, last = (math.dist(*map(places.__getitem__, way[end])) for end in (0, -1))
        if skip >= first or short >= last:
            raise InputError(
                f"{scenario.name}: layout.routes.{name}: for SUMO, `skip` and `short` must stay "
                "within the first and the last street. List fewer nodes."
            )
        edge_ids = tuple(f"{numbers[one]}-{numbers[two]}" for one, two in way)
        drives[name] = Drive("passenger", edge_ids, skip, short)
    neighbours = Counter(name for pair in set(map(frozenset, streets)) for name in pair)
    junctions = tuple(numbers[name] for name in places if neighbours[name] > 2)
    return Origin(net, None, 0.0, drives, junctions)
