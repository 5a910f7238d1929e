"""The arrivals on imported routes, and what `cav compare` needs to know of them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...motion.limits import Body, OwnLimits
from ...road.graph import LaneGraph
from ...road.streets import Passing
from ...scenario.reading.arrivals_file import MAX_TIME
from ...scenario.reading.physics import physics_of, with_easy_v_min
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Arrival, Scenario
from ...scenario.vehicle_types import body_problem, limits_problem
from ..xml_input import read_xml
from .comparison.measures import Sample, Trace
from .demand import Demand
from .fleet import NO_MODEL, fleet_of
from .lane_choice import choose_routes
from .network import SumoNetwork
from .origin import Drive, Origin, Today, traffic_digest
from .passages import Itinerary, Passage
from .pedestrians import with_people
from .streets import names_of
from .stretches import drawn_length


class Imported(NamedTuple):
    """The result, with what was left out (counts by cause) and what the user should know."""

    scenario: Scenario
    origin: Origin
    left_out: Counter[str]
    notes: list[str]


class LaidRoute(NamedTuple):
    """An itinerary, with the lanes that were chosen for it."""

    itinerary: Itinerary
    lanes: list[Passing]


def with_traffic(
    network: SumoNetwork,
    scenario: Scenario,
    graph: LaneGraph,
    routes: Mapping[str, LaidRoute],
    passages: Sequence[Passage],
    demand: Demand,
    junctions: Sequence[Any],
) -> Imported:
    """Give each passage a route and an entry speed. Those without a route are left out."""
    options: dict[Itinerary, list[str]] = {}
    for name, route in routes.items():
        options.setdefault(route.itinerary, []).append(name)
    passages = [passage for passage in passages if passage.itinerary in options]
    passages.sort(key=lambda passage: (passage.time, passage.id))
    wanted = [(passage.time, options[passage.itinerary]) for passage in passages]
    chosen = choose_routes(graph, wanted, scenario.headway.rear_end)
    scenario = with_easy_v_min(scenario, {passage.vehicle.limits for passage in passages})
    physics, arrivals, traces = physics_of(scenario), [], {}
    lengths = {path.id: path.length for path in scenario.paths}
    for passage, name in zip(passages, chosen, strict=True):
        own = _own_limits(passage, scenario)
        speed = min(passage.speed, physics(name, own).top_entry_speed)
        if scenario.network:
            speed = min(speed, _stopping_speed(passage, scenario.limits.for_vehicle(own).u_min))
        time, speed = max(passage.time - demand.begin, 0.0), math.floor(speed * 100 + 1e-6) / 100
        if time > MAX_TIME:
            raise InputError(
                f"vehicle {quoted(passage.id)} departs after {MAX_TIME:g} s; give --end"
            )
        arrivals.append(Arrival(passage.id, round(time, 3), name, speed, passage.vehicle.body, own))
        if trace := passage.today:
            positions = trace.positions * lengths[name]
            traces[passage.id] = Trace(trace.times - demand.begin, positions, trace.speeds)
    streets = names_of(network, (edge for way in options for edge in way.edges))
    scenario = replace(scenario, arrivals=tuple(arrivals), streets=streets)
    scenario, waits = with_people(network, scenario, demand)
    today, fleet = None, None
    if arrivals:
        today = _today(scenario, passages, demand, traces, waits)
        powertrains = (passage.vehicle.powertrain for passage in passages)
        fleet = fleet_of(list(zip(arrivals, powertrains, strict=True)))
        _account_for(passages, demand)
    origin = Origin(
        read_xml(network.file)[1],
        demand.signals,
        demand.begin,
        {name: _drive(route.itinerary, scenario.vehicle) for name, route in routes.items()},
        tuple(junction.getID() for junction in junctions),
        today,
        network.centre,
        fleet,
    )
    return Imported(scenario, origin, +demand.left_out, demand.notes)


def _today(
    scenario: Scenario,
    passages: Sequence[Passage],
    demand: Demand,
    traces: Mapping[str, Trace],
    waits: Sample | None,
) -> Today:
    run = demand.run
    losses = [loss for passage in passages if (loss := passage.vehicle.time_loss) is not None]
    return Today(
        traces,
        until=run.until - demand.begin,
        headway=round(run.tau + run.gap / scenario.limits.v_max, 3),
        collisions=run.collisions,
        traffic=traffic_digest(scenario),
        time_loss=round(float(np.mean(losses or [0.0])), 2),
        kerb_wait=round(waits.mean, 2) if waits else None,
        kerb_waits=tuple(waits.batches.round(2).tolist()) if waits else None,
        teleports=sum(passage.teleports for passage in passages),
        step=run.step,
    )


def _account_for(passages: Sequence[Passage], demand: Demand) -> None:
    """Say what is kept of these vehicles, and what their delay and consumption leave out."""
    if demand.run.teleports:
        demand.notes.append(
            f"As it is today, SUMO teleports vehicles {demand.run.teleports} times, "
            f"{sum(passage.teleports for passage in passages)} of them on the imported trips."
        )
    demand.notes.append(
        "Types keep their size, top speed, acceleration, braking and emission class. Their "
        "drivers' habits, such as tau, speedFactor and departLane, count only as it is today."
    )
    demand.left_out["vehicles' fuel and energy, as their emission class Zero has no model"] += sum(
        passage.vehicle.powertrain.emission_class == NO_MODEL for passage in passages
    )
    edges = {edge for passage in passages for edge in passage.itinerary.edges}
    demand.left_out["edges' slopes; fuel and energy are those of a level road"] += sum(
        len({z for _, _, z in edge.getLanes()[0].getShape3D()}) > 1 for edge in edges
    )


def _own_limits(passage: Passage, scenario: Scenario) -> OwnLimits:
    """Return those that differ from the scenario's."""
    (v_max, u_min, u_max), usual = passage.vehicle.limits, scenario.limits
    own = OwnLimits(
        round(v_max, 4) if v_max and v_max < usual.v_max else None,
        None if u_min == usual.u_min else u_min,
        None if u_max == usual.u_max else u_max,
    )
    if wrong := body_problem(scenario, passage.vehicle.body) or limits_problem(scenario, own):
        raise InputError(f"vehicle {quoted(passage.id)}: {wrong[1]}. Change its vType.")
    return own


def _stopping_speed(passage: Passage, u_min: float) -> float:
    """Return the speed from which a vehicle can stop on its first edge."""
    itinerary = passage.itinerary
    room = itinerary.edges[0].getLength() - itinerary.skip - passage.vehicle.body.length
    return math.sqrt(-2 * u_min * max(room, 0.0)) if len(itinerary.edges) > 1 else math.inf


def _drive(itinerary: Itinerary, usual: Body) -> Drive:
    first, last = (
        edge.getLength() / max(drawn_length(edge), 1e-3)
        for edge in (itinerary.edges[0], itinerary.edges[-1])
    )
    skip, short = itinerary.skip * first, max(itinerary.short - usual.length, 0.0) * last
    edges = tuple(edge.getID() for edge in itinerary.edges)
    return Drive(itinerary.vehicle_class, edges, round(skip, 2), round(short, 2))
