"""A scenario's traffic at another volume or for another time, with all else about it kept."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError
from ...motion.walk import Walk
from ...road.lanes import entry_lanes
from ...scenario.demand import MAX_VEHICLES, arrivals_of, volumes_of, with_volume
from ...scenario.scenario import Arrival, Scenario


def scaled(scenario: Scenario, volume: float | None, duration: float | None) -> Scenario:
    """Return it with random demand of this volume, or else its own, and its people for as long."""
    if volume is None:
        volumes = volumes_of(scenario)
        lanes = {lane for path, lane in entry_lanes(scenario.paths).items() if volumes[path]}
        volume = sum(volumes.values()) / len(lanes) if lanes else 1.0
    drawn = with_volume(scenario, volume, duration)
    if duration is None:
        return drawn
    own = with_volume(scenario, 1.0).demand
    assert own is not None
    return replace(drawn, pedestrians=_people(scenario, own.duration, duration))


def with_vehicles_of(given: Scenario, drawn: Scenario) -> Scenario:
    """Return `drawn` with each random arrival a copy of a given vehicle of the same path."""
    if not given.arrivals:
        return drawn
    on_path = defaultdict(list)
    for vehicle in given.arrivals:
        on_path[vehicle.path].append(vehicle)
    decks = {
        path: _dealt(vehicles, random.Random(f"{drawn.seed}/vehicles/{path}"))
        for path, vehicles in on_path.items()
    }
    places = list(arrivals_of(drawn))
    # A fault would miss a vehicle that came under another name, or at another time.
    targets = {fault.target for fault in given.faults}
    named = [vehicle for vehicle in given.arrivals if vehicle.id in targets]
    for vehicle in named:
        if rivals := [place for place in places if place.path == vehicle.path]:
            places.remove(min(rivals, key=lambda place: abs(place.time - vehicle.time)))
    taken = targets | {walk.id for walk in drawn.pedestrians}
    names = (name for number in itertools.count(1) if (name := f"v{number}") not in taken)
    copies = [replace(next(decks[place.path]), id=next(names), time=place.time) for place in places]
    arrivals = sorted(copies + named, key=lambda vehicle: vehicle.time)
    return replace(drawn, arrivals=tuple(arrivals))


def _dealt(vehicles: list[Arrival], stream: random.Random) -> Iterator[Arrival]:
    """Yield each once before any comes again, which keeps the shares of rare kinds."""
    while True:
        yield from stream.sample(vehicles, len(vehicles))


def _people(scenario: Scenario, own_duration: float, duration: float) -> tuple[Walk, ...]:
    """Return the scenario's people, cut off at the duration or repeated until it."""
    people = scenario.pedestrians
    period = max([own_duration, *(walk.arrival for walk in people)])
    rounds = math.ceil(duration / period) if people else 0
    if rounds * len(people) > MAX_VEHICLES:
        raise InputError(f"--duration: that asks for over {MAX_VEHICLES:,} people, the limit.")
    repeated = (
        walk._replace(id=f"{walk.id}#{k + 1}" if k else walk.id, arrival=walk.arrival + k * period)
        for k in range(rounds)
        for walk in people
    )
    return tuple(walk for walk in repeated if walk.arrival <= duration)
