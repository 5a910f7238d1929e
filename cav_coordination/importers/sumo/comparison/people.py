"""A scenario's pedestrians as SUMO's persons, on the network that their crossings came from."""

import math
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError
from ....motion.walk import Walk
from ....scenario.reading.spelling import quoted
from ....scenario.scenario import Scenario
from ..origin import Origin
from ..tools import add_element
from .measures import Sample, kerb_waits

_FROM_THE_CORNER = 0.5  # m along a pavement, at which a person begins or ends
_JAM_TIME = 300.0  # s, after which SUMO lets a person who stands squeeze through


class _Pavement(NamedTuple):
    edge: str
    position: float  # SUMO counts one below 0 from the edge's end
    place: tuple[float, float]


class _Footways:
    """SUMO joins crossings and pavements by *walking areas*. An island has no pavement."""

    def __init__(self, net: ET.Element) -> None:
        edges = {edge.attrib["id"]: edge for edge in net.iter("edge")}
        self.ends: dict[str, list[str]] = defaultdict(lambda: ["", ""])  # each crossing's areas
        self.pavements: dict[str, list[_Pavement]] = defaultdict(list)
        for link in net.iter("connection"):
            sides = link.attrib["from"], link.attrib["to"]
            for is_onto, (area, other) in enumerate((sides[::-1], sides)):
                if edges[area].get("function") != "walkingarea":
                    continue
                if edges[other].get("function") == "crossing":
                    self.ends[other][not is_onto] = area
                    continue
                number = int(link.attrib["toLane" if is_onto else "fromLane"])
                lane = edges[other].findall("lane")[number].attrib
                x, y = map(float, lane["shape"].split()[0 if is_onto else -1].split(",")[:2])
                position = min(_FROM_THE_CORNER, float(lane["length"]) / 2) * (1 if is_onto else -1)
                self.pavements[area].append(_Pavement(other, position, (x, y)))

    def nearest(self, walk: Walk, is_start: bool, place: tuple[float, float]) -> _Pavement | None:
        """Return the pavement at one end of a walk, unless that is an island."""
        area = self.ends[walk.crossing][walk.backwards == is_start]
        pavements = self.pavements[area]
        return min(pavements, key=lambda pavement: math.dist(pavement.place, place), default=None)


def persons_of(scenario: Scenario, origin: Origin) -> ET.Element:
    """Return a route file. SUMO's persons cannot stop half-way, so such a one walks more slowly."""
    root = ET.Element("routes")
    if not scenario.pedestrians:
        return root
    footways = _Footways(ET.fromstring(origin.net))
    lines = {crossing.id: crossing.line for crossing in scenario.crossings}
    numbers = {walk: number for number, walk in enumerate(scenario.pedestrians)}
    by_person = defaultdict(list)
    for walk in scenario.pedestrians:
        if walk.crossing not in footways.ends:
            raise InputError(
                f"{scenario.name}: layout.crossings: the network has no {quoted(walk.crossing)}. "
                "Add it in netedit and import again, or delete its people."
            )
        by_person[walk.id].append(walk)

    def kerb(walk: Walk, is_start: bool) -> tuple[float, float]:
        x, y = lines[walk.crossing].points[-(walk.backwards == is_start)]
        return x + origin.centre[0], y + origin.centre[1]

    def stretches(walks: list[Walk]) -> Iterator[tuple[float, float, _Pavement, _Pavement, int]]:
        """Cut them up where a pavement leads on to another junction."""
        while walks:
            junction = walks[0].crossing.rpartition("_")[0]
            count = next(
                (k for k, walk in enumerate(walks) if not walk.crossing.startswith(junction + "_")),
                len(walks),
            )
            part, walks = walks[:count], walks[count:]
            start = footways.nearest(part[0], True, kerb(part[0], True))
            end = footways.nearest(part[-1], False, kerb(part[-1], False))
            if start is None or end is None:
                raise InputError(
                    f"{scenario.name}: pedestrians: {quoted(part[0].id)} starts or ends mid-road, "
                    "where SUMO cannot put a person. Add a row with that id for the other half."
                )
            lengths = [lines[walk.crossing].length for walk in part]
            speed = sum(lengths) / sum(map(Walk.duration, part, lengths))
            lead_in = (math.dist(start.place, kerb(part[0], True)) + _FROM_THE_CORNER) / speed
            yield max(part[0].arrival - lead_in, 0.0), speed, start, end, numbers[part[0]]

    # The speed must be the person's. With a walk's, SUMO routes a sprinter round any red light.
    add_element(root, "vType", id="person", vClass="pedestrian", desiredMaxSpeed=1, maxSpeed=20)
    found = sorted(stretch for walks in by_person.values() for stretch in stretches(walks))
    for time, speed, start, end, number in found:
        depart = {"depart": f"{origin.begin + time:.3f}", "departPos": start.position}
        person = add_element(
            root, "person", id=f"p{number}", type="person", speedFactor=f"{speed:.3f}", **depart
        )
        way = {"from": start.edge, "to": end.edge, "arrivalPos": end.position}
        add_element(person, "walk", **way)
    return root


def waits_in(trips: Path, scenario: Scenario) -> Sample | None:
    """Return the time that SUMO's persons stood still, for each crossing that they were to take."""
    waited, is_stuck = defaultdict[str, float](float), False
    for person in ET.parse(trips).iter("personinfo"):
        for walk in person.iter("walk"):
            wait = max(float(walk.get("waitingTime", 0)), 0.0)
            waited[scenario.pedestrians[int(person.attrib["id"][1:])].id] += wait
            is_stuck |= wait >= _JAM_TIME or float(walk.attrib["arrival"]) < 0
    waits = kerb_waits(scenario, waited)
    return waits and waits._replace(is_lower_bound=is_stuck)
