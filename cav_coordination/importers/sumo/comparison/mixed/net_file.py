"""SUMO's network of a street plan. netconvert would move its lines and choose who gives way."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .....motion.trajectory import Floats
from .....road.path import stations_of
from .....scenario.scenario import Scenario
from ...tools import add_element, shape_text
from .strands import between
from .street_plan import Link, Part, StreetPlan, Way

LIGHTS = "lights"  # one programme, with a place for each light's way and for giving way

_LEAST_WAIT = 0.1  # vehicle lengths into a link. One who would wait sooner does so before it.
_LANE_PER_VEHICLE_WIDTH = 3.2 / 1.8


class Lane(NamedTuple):
    """A lane on a path, and the position at which it begins."""

    begin: float
    id: str


class NetFile:
    """`lights` are ours, in the order of the programme."""

    def __init__(self, plan: StreetPlan, scenario: Scenario) -> None:
        self._scenario, links = scenario, list(plan.links.values())
        parts = [way.first for way in plan.ways.values()]
        parts += (part for link in links for part in (link.source, link.target))
        self._edges = {part: f"e{number}" for number, part in enumerate(dict.fromkeys(parts))}
        self.lights = list(dict.fromkeys(link.light for link in links if link.light))
        self._vias: dict[Link, list[Lane]] = {}
        self.root = ET.Element("net", version="1.20")
        junctions = {f"j{number}": own for number, own in enumerate(self._junctions(links))}
        for name, own in junctions.items():
            self._add_vias(name, own)
        starts = {link.target: name for name, own in junctions.items() for link in own}
        ends = {link.source: name for name, own in junctions.items() for link in own}
        for part, name in self._edges.items():
            self._add_edge(
                name, part.points, from_=starts.get(part, "in"), to=ends.get(part, "out")
            )
        if self.lights:
            logic = add_element(self.root, "tlLogic", id=LIGHTS, type="static", programID=0)
            add_element(logic, "phase", duration=1, state="rr" * len(self.lights))
        for name in ("in", "out"):
            self._add_junction(name, "dead_end", [], [])
        for name, own in junctions.items():
            self._add_rules(name, own)
        for link in links:
            self._add_wait(link)
        for own in junctions.values():
            for link in own:
                self._add_connections(link)

    def edges_of(self, way: Way) -> list[str]:
        """Return a path's route."""
        return [self._edges[part] for part in (way.first, *(link.target for _, link in way.links))]

    def lanes_of(self, way: Way) -> list[Lane]:
        """Return all its lanes, in order."""
        lanes = [Lane(way.start, self._lane(way.first))]
        for at, link in way.links:
            lanes += (Lane(at + begin, name) for begin, name in self._vias[link])
            lanes.append(Lane(at + link.line.length, self._lane(link.target)))
        return lanes

    def _lane(self, part: Part) -> str:
        return f"{self._edges[part]}_0"

    def _junctions(self, links: Sequence[Link]) -> Iterator[list[Link]]:
        """Yield the links that have an edge or a zone in common, by the edge that they leave."""
        sharing = defaultdict[tuple[Part, bool], list[Link]](list)
        for link in links:
            sharing[link.source, False].append(link)
            sharing[link.target, True].append(link)
        left = dict.fromkeys(links)
        while left:
            found = [left.popitem()[0]]
            for link in found:
                for other in (
                    *sharing[link.source, False],
                    *sharing[link.target, True],
                    *link.foes,
                ):
                    if other in left:
                        del left[other]
                        found.append(other)
            yield sorted(found, key=lambda link: self._edges[link.source])

    def _add_edge(self, name: str, points: Floats, **attributes: object) -> None:
        add_element(
            add_element(self.root, "edge", id=name, **attributes),
            "lane",
            id=f"{name}_0",
            index=0,
            speed=self._scenario.limits.v_max,
            length=stations_of(points)[-1],
            width=_LANE_PER_VEHICLE_WIDTH * self._scenario.vehicle.width,
            shape=shape_text(_distinct(points)),
        )

    def _add_vias(self, junction: str, links: Sequence[Link]) -> None:
        least, count = _LEAST_WAIT * self._scenario.vehicle.length, 0
        for link in links:
            line, self._vias[link] = link.line, []
            cuts = [0.0, *[link.wait] * bool(least < link.wait < line.length - least), line.length]
            for begin, end in pairwise(cuts):
                name, count = f":{junction}_{count}", count + 1
                self._add_edge(name, between(line, begin, end), function="internal")
                self._vias[link].append(Lane(begin, f"{name}_0"))

    def _add_junction(
        self, name: str, kind: str, incoming: Iterable[str], inner: Iterable[str]
    ) -> ET.Element:
        lanes = {"incLanes": " ".join(dict.fromkeys(incoming)), "intLanes": " ".join(inner)}
        return add_element(self.root, "junction", id=name, type=kind, x=0, y=0, **lanes)

    def _add_rules(self, name: str, links: Sequence[Link]) -> None:
        junction = self._add_junction(
            name,
            "traffic_light" if any(link.light for link in links) else "priority",
            (self._lane(link.source) for link in links),
            (self._vias[link][-1].id for link in links),
        )
        for index, link in enumerate(links):
            merging = [each for each in links if each.target == link.target and each is not link]
            response, foes = (
                "".join(str(int(other in chosen)) for other in reversed(links))
                for chosen in (link.gives_way_to, [*link.foes, *merging])
            )
            waits = len(self._vias[link]) - 1
            add_element(junction, "request", index=index, response=response, foes=foes, cont=waits)

    def _add_wait(self, link: Link) -> None:
        """Add the place inside a junction at which a driver gives way."""
        if len(vias := self._vias[link]) > 1:
            incoming = vias[0].id, *(self._lane(other.source) for other in link.gives_way_to)
            inner = (self._vias[foe][0].id for foe in link.foes)
            self._add_junction(vias[1].id, "internal", incoming, inner)

    def _add_connections(self, link: Link) -> None:
        def add(source: str, **attributes: object) -> None:
            ends = {"from_": source.removesuffix("_0"), "to": self._edges[link.target]}
            add_element(
                self.root, "connection", **ends, fromLane=0, toLane=0, dir="s", **attributes
            )

        vias, gives_way = [lane.id for lane in self._vias[link]], bool(link.gives_way_to)
        if link.light:
            index = 2 * self.lights.index(link.light) + gives_way
            add(
                self._lane(link.source),
                via=vias[0],
                state="Oo"[gives_way],
                tl=LIGHTS,
                linkIndex=index,
            )
        else:
            add(self._lane(link.source), via=vias[0], state="Mm"[gives_way])
        if len(vias) > 1:
            add(vias[0], via=vias[1], state="m")
        add(vias[-1], state="M")


def _distinct(points: Floats) -> Floats:
    """Return a shape without the vertices that the file's rounding would make one."""
    keeps = np.hypot(*np.diff(points, axis=0).T) > 1e-3
    return np.vstack([points[0], points[1:-1][keeps[:-1] & keeps[1:]], points[-1]])
