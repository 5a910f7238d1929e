"""The pedestrian crossings on a scenario's roads, and the people whom SUMO sends over them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ...motion.walk import Walk
from ...road.crosswalk import Crosswalk, crosswalks_on
from ...scenario.scenario import Scenario
from .comparison.measures import Sample, kerb_waits
from .demand import Demand
from .network import SumoNetwork


def with_people(
    network: SumoNetwork, scenario: Scenario, demand: Demand
) -> tuple[Scenario, Sample | None]:
    """Return the scenario with both, and the waits at a kerb as they are today."""
    met = crosswalks_on(scenario.paths, _crossings(network), scenario.vehicle)
    crossings = {crossing.id: crossing for crossing in met}
    vehicles, origin = {arrival.id for arrival in scenario.arrivals}, network.centre
    walks: list[Walk] = []
    waited = defaultdict[str, float](float)
    for name, person in demand.run.people.items():
        used = [step for step in person.crossings if step[0] in crossings]
        demand.left_out["persons who use no marked crossing of these roads"] += not used
        # SUMO allows no "|" in an id, and lets a person and a vehicle share one.
        name, free_at = f"{name}|person" if name in vehicles else name, 0.0
        for crossing, time, (x, y), wait in used:
            line, place = crossings[crossing].line, (x - origin[0], y - origin[1])
            backwards = math.dist(place, line.points[-1]) < math.dist(place, line.points[0])
            time, speed = round(max(time - demand.begin, free_at), 3), round(person.speed, 3)
            walks.append(Walk(name, crossing, time, speed, backwards=backwards))
            free_at = time + walks[-1].duration(line.length)
            waited[name] += wait
    walks.sort(key=lambda walk: (walk.arrival, walk))
    scenario = replace(scenario, crossings=met, pedestrians=tuple(walks))
    return scenario, kerb_waits(scenario, waited)


def _crossings(network: SumoNetwork) -> Iterator[Crosswalk]:
    for edge in network.net.getEdges():
        if edge.getFunction() == "crossing":
            lane, origin = edge.getLanes()[0], network.centre
            shape = ((round(x - origin[0], 2), round(y - origin[1], 2)) for x, y in lane.getShape())
            yield Crosswalk(edge.getID(), tuple(shape), lane.getWidth())
