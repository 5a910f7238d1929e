"""SUMO's map of a junction that was written as paths, built by netconvert."""

import pathlib
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from ....motion.trajectory import Floats
from ....road.path import Path
from ....road.shapes import unit
from ....road.speed_limits import speed_sections
from ....scenario.demand import volumes_of
from ....scenario.scenario import Scenario
from ..origin import Drive, Origin
from ..site import Site
from ..tools import add_element, build_network, shape_text
from .signals import own_programme

_JUNCTION = "junction"
_LANE_PER_VEHICLE_WIDTH = 3.2 / 1.8
_RUN_OUT_SECONDS = 3.0  # of road past the end, so that no vehicle leaves SUMO while it is measured
_CENTRE_LINE_POINTS = 12


class Lane(NamedTuple):
    """A lane of the rebuilt network."""

    edge: str
    number: int


class _Part(NamedTuple):
    """The piece of a path that a lane or connection stands for."""

    path: Path
    begin: float
    end: float

    @property
    def points(self) -> Floats:
        stations = self.path.stations
        inner = stations[(stations > self.begin + 0.01) & (stations < self.end - 0.01)]
        return self.path.locate(np.r_[self.begin, inner, self.end])


def rebuilt_origin(scenario: Scenario, site: Site, directory: pathlib.Path) -> Origin:
    """Build the map in `directory`, with the site's signal or else with right of way."""
    entries = _renamed([link.source for link in site.links.values()], "in")
    exits = _renamed([link.target for link in site.links.values()], "out")
    signal = own_programme(scenario, site)
    lanes = {key: (entries[link.source], exits[link.target]) for key, link in site.links.items()}
    parts: dict[Lane, _Part] = {}
    connections, lights = ET.Element("connections"), ET.Element("tlLogics")
    if signal:
        logic = add_element(lights, "tlLogic", id=_JUNCTION, type="static", programID="0", offset=0)
        for phase in signal:
            add_element(logic, "phase", **phase._asdict())
    for index, path in enumerate(scenario.paths):
        link, (source, target) = site.links[path.id], lanes[path.id]
        parts[source] = _Part(path, 0.0, link.enters)
        parts[target] = _Part(path, link.leaves, path.length)
        middle = _Part(path, link.enters, link.leaves)
        ends = {
            "from_": source.edge,
            "to": target.edge,
            "fromLane": source.number,
            "toLane": target.number,
        }
        add_element(
            connections,
            "connection",
            **ends,
            shape=shape_text(middle.points),
            length=middle.end - middle.begin,
            speed=_mean_speed(middle, scenario),
        )
        if signal:
            add_element(lights, "connection", **ends, tl=_JUNCTION, linkIndex=index)
    nodes, edges = _roads(scenario, parts, _major_roads(scenario, lanes, parts), bool(signal))
    options = "--lefthand", site.lefthand, "--junctions.limit-turn-speed", -1, "--precision", 3
    net = build_network(directory, (nodes, edges, connections, lights), *options)
    drives = {
        name: Drive("passenger", (source.edge, target.edge), lane=source.number)
        for name, (source, target) in lanes.items()
    }
    return Origin(net, None, 0.0, drives, (_JUNCTION,))


def _renamed(names: list[str], prefix: str) -> dict[str, Lane]:
    """Number the edges, and each edge's lanes without the gaps that footways leave."""
    edges: dict[str, list[str]] = {}
    for name in sorted(set(names), key=lambda name: (int(name.rpartition("_")[2]), name)):
        edges.setdefault(name.rpartition("_")[0], []).append(name)
    return {
        name: Lane(f"{prefix}{number}", index)
        for number, edge in enumerate(sorted(edges))
        for index, name in enumerate(edges[edge])
    }


def _mean_speed(part: _Part, scenario: Scenario) -> float:
    """Return the one speed limit under which the part takes as long as under its own limits."""
    top, length = scenario.limits.v_max, part.end - part.begin
    seconds = length / top
    for begin, end, speed in speed_sections(part.path, scenario.limits, scenario.vehicle):
        seconds += max(min(end, part.end) - max(begin, part.begin), 0.0) * (1 / speed - 1 / top)
    return round(length / seconds, 3)


def _major_roads(
    scenario: Scenario, lanes: Mapping[str, tuple[Lane, Lane]], parts: Mapping[Lane, _Part]
) -> set[str]:
    """Return the busiest entry road and those in line with it: they have the right of way."""
    volumes: dict[str, float] = {}
    for name, volume in volumes_of(scenario).items():
        edge = lanes[name][0].edge
        volumes[edge] = volumes.get(edge, 0.0) + volume
    headings = {lane.edge: unit(part.points[-1] - part.points[0]) for lane, part in parts.items()}
    axis = headings[max(volumes, key=lambda edge: volumes[edge])]
    return {edge for edge, heading in headings.items() if abs(heading @ axis) > 0.8}


def _roads(
    scenario: Scenario, parts: Mapping[Lane, _Part], major: set[str], signalled: bool
) -> tuple[ET.Element, ET.Element]:
    nodes, edges = ET.Element("nodes"), ET.Element("edges")
    width = scenario.vehicle.width * _LANE_PER_VEHICLE_WIDTH
    longest = max([scenario.vehicle.length, *(each.body.length for each in scenario.arrivals)])
    corners = []
    for name in sorted({lane.edge for lane in parts}):
        own = [parts[lane] for lane in sorted(parts) if lane.edge == name]
        inward = name.startswith("in")
        centre = np.mean(
            [p.path.locate(np.linspace(p.begin, p.end, _CENTRE_LINE_POINTS)) for p in own], axis=0
        )
        x, y = centre[0 if inward else -1]
        add_element(nodes, "node", id=name, x=x, y=y)
        length = float(np.mean([part.end - part.begin for part in own]))
        edge = add_element(
            edges,
            "edge",
            id=name,
            from_=name if inward else _JUNCTION,
            to=_JUNCTION if inward else name,
            numLanes=len(own),
            priority=2 if name in major else 1,
            length=length + (0 if inward else longest + _RUN_OUT_SECONDS * scenario.limits.v_max),
            speed=max(_mean_speed(part, scenario) for part in own),
            width=width,
            spreadType="center",
            shape=shape_text(centre),
        )
        for index, part in enumerate(own):
            speed = _mean_speed(part, scenario)
            add_element(edge, "lane", index=index, speed=speed, shape=shape_text(part.points))
            mouth, behind = part.points[[-1, -2] if inward else [0, 1]]
            across = unit(mouth - behind)[::-1] * (-width / 2, width / 2)
            corners += [mouth + across, mouth - across]
    outline = shapely.MultiPoint(corners).convex_hull.buffer(width / 1000, quad_segs=1)
    add_element(
        nodes,
        "node",
        id=_JUNCTION,
        x=outline.centroid.x,
        y=outline.centroid.y,
        type="traffic_light" if signalled else "priority",
        shape=shape_text(outline.exterior.coords),
    )
    return nodes, edges
