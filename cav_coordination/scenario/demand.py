"""A scenario's traffic: its volumes, and the arrivals drawn from them."""

import heapq
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate

from ..errors import InputError
from ..motion.limits import Body
from ..motion.trip import HUMAN
from ..motion.walk import Walk
from ..road.crosswalk import person_size
from ..road.lanes import entry_lanes, split_over_lanes
from .scenario import Arrival, Demand, Scenario

MAX_VEHICLES = 1_000_000

_HOUR = 3600.0
_WALKING, _WALKING_RANGE = (1.3, 0.3), (0.5, 2.0)  # m/s: the mean and the deviation, and the bounds


def arrivals_of(scenario: Scenario) -> tuple[Arrival, ...]:
    """Return the given arrivals, or those drawn from the demand with the seed, by time."""
    return tuple(arrival_stream(scenario))


def arrival_stream(scenario: Scenario) -> Iterable[Arrival]:
    """As `arrivals_of`, but random ones are drawn as they are read, so long runs hold few."""
    arrivals = _given_or_drawn(scenario)
    if not scenario.humans:
        return arrivals
    mixed = (_perhaps_human(scenario, arrival) for arrival in arrivals)
    return list(mixed) if isinstance(arrivals, list) else mixed


def _perhaps_human(scenario: Scenario, arrival: Arrival) -> Arrival:
    """Whoever is human at one share is so at any larger one. An emergency vehicle needs a radio."""
    is_drawn = random.Random(f"{scenario.seed}/driver/{arrival.id}").random() < scenario.humans
    return replace(arrival, driver=HUMAN) if is_drawn and not arrival.priority else arrival


def _given_or_drawn(scenario: Scenario) -> Iterable[Arrival]:
    if scenario.arrivals or scenario.demand is None:
        return sorted(scenario.arrivals, key=lambda arrival: arrival.time)
    drawn = heapq.merge(*_lane_streams(scenario, scenario.demand))
    return (
        Arrival(f"v{number}", time, path, speed, scenario.vehicle)
        for number, (time, path, speed) in enumerate(drawn, start=1)
    )


def _lane_streams(scenario: Scenario, demand: Demand) -> list[Iterator[tuple[float, str, float]]]:
    members: dict[str, list[str]] = {}
    for name, lane in entry_lanes(scenario.paths).items():
        if demand.volumes.get(name, 0) > 0:
            members.setdefault(lane, []).append(name)
    headway = scenario.headway.rear_end
    # A stream for each lane keeps its arrivals the same when another lane's volume changes.
    return [
        _draw_lane(random.Random(f"{scenario.seed}/{lane}"), names, demand, headway)
        for lane, names in members.items()
    ]


def _draw_lane(
    stream: random.Random, names: list[str], demand: Demand, headway: float
) -> Iterator[tuple[float, str, float]]:
    weights = [demand.volumes[name] for name in names]
    totals = list(accumulate(weights))
    mean_gap = _HOUR / sum(weights)
    least_gap = headway if mean_gap > headway else 0.0
    # The first gap is that of a stream already flowing, so lanes do not start in step.
    starts_in_headway = stream.random() < least_gap / mean_gap
    time = stream.uniform(0, least_gap) if starts_in_headway else None
    if time is None:
        time = least_gap + stream.expovariate(1 / (mean_gap - least_gap))
    while time < demand.duration:
        yield time, stream.choices(names, cum_weights=totals)[0], stream.uniform(*demand.speed)
        time += least_gap + stream.expovariate(1 / (mean_gap - least_gap))


def with_people(scenario: Scenario, per_crossing: float, duration: float) -> Scenario:
    """Return the scenario with this many people an hour at each crossing, from either side."""
    if (count := per_crossing * len(scenario.crossings) * duration / _HOUR) > MAX_VEHICLES:
        raise InputError(f"that asks for {count:,.0f} people; the limit is {MAX_VEHICLES:,}")
    walks, scale = [], person_size(scenario.vehicle) / person_size(Body())
    for crossing in scenario.crossings:
        stream, time = random.Random(f"{scenario.seed}/{crossing.key}"), 0.0
        while (time := time + stream.expovariate(per_crossing / _HOUR)) < duration:
            speed = scale * min(max(stream.gauss(*_WALKING), _WALKING_RANGE[0]), _WALKING_RANGE[1])
            walks.append(
                Walk("", crossing.id, round(time, 2), round(speed, 3), 0.0, stream.random() < 0.5)
            )
    walks.sort(key=lambda walk: walk.arrival)
    named = (walk._replace(id=f"p{number}") for number, walk in enumerate(walks, 1))
    return replace(scenario, pedestrians=tuple(named))


def volumes_of(scenario: Scenario) -> dict[str, float]:
    """Return vehicles per hour for every path id: as demanded, or as the arrivals show."""
    if scenario.arrivals or scenario.demand is None:
        counts = Counter(arrival.path for arrival in scenario.arrivals)
        return {path.id: counts[path.id] * _HOUR / _span(scenario) for path in scenario.paths}
    return {path.id: scenario.demand.volumes.get(path.id, 0.0) for path in scenario.paths}


def _span(scenario: Scenario) -> float:
    last = max((arrival.time for arrival in scenario.arrivals), default=0.0)
    return last + scenario.headway.rear_end


def with_volume(scenario: Scenario, per_lane: float, duration: float | None = None) -> Scenario:
    """Return the scenario with random demand whose mean over the used entry lanes is `per_lane`.

    Paths keep their proportions. Given arrivals lend their shares, duration and a range of speeds.
    """
    if not (math.isfinite(per_lane) and per_lane > 0):
        raise InputError(f"a volume must be above 0 vehicles per lane and hour, not {per_lane:g}")
    demand = _demand_like(scenario) if scenario.arrivals else scenario.demand
    if demand is None:
        raise InputError(f"scenario {scenario.name!r} has no traffic to scale; add a demand block")
    demand = replace(demand, duration=duration or demand.duration)
    volumes = volumes_of(scenario)
    if not any(volumes.values()):
        volumes = split_over_lanes(scenario.paths, 1.0)
    lanes = {lane for name, lane in entry_lanes(scenario.paths).items() if volumes[name] > 0}
    if (count := per_lane * len(lanes) * demand.duration / _HOUR) > MAX_VEHICLES:
        raise InputError(
            f"a volume of {per_lane:g} asks for {count:,.0f} vehicles; "
            f"the limit is {MAX_VEHICLES:,}"
        )
    factor = per_lane * len(lanes) / sum(volumes.values())
    scaled = {name: volume * factor for name, volume in volumes.items()}
    return replace(scenario, arrivals=(), demand=replace(demand, volumes=scaled))


def _demand_like(scenario: Scenario) -> Demand:
    fastest: dict[str, float] = {}
    for arrival in scenario.arrivals:
        fastest[arrival.path] = max(arrival.speed, fastest.get(arrival.path, 0.0))
    # One range serves all paths, so it stops at what the slowest path has seen.
    speeds = min(arrival.speed for arrival in scenario.arrivals), min(fastest.values())
    return Demand(volumes_of(scenario), _span(scenario), speeds)
