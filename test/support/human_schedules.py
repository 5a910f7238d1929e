"""Seeded mixed traffic on generated layouts, with the worst drivers and with faults."""

import random
from dataclasses import replace
from typing import NamedTuple

from fault_schedules import radio_faults
from lawfulness import offences
from layouts import generated
from networks import BUS, generated_network, grid_sketch, network
from road_users import with_crosswalks, with_people
from scenes import builtin, record_in_memory
from worst_drivers import WorstDrivers, WorstTrackers

from cav_coordination.analysis.check.checker import audit
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.errors import Gridlock
from cav_coordination.motion.limits import OwnLimits
from cav_coordination.motion.trip import HUMAN
from cav_coordination.road.graph import Road
from cav_coordination.scenario.reading.physics import physics_of
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Sensors
from cav_coordination.simulation.engine import Simulation

_MOST_VEHICLES = 15
_LONGEST_STANDSTILL = 90.0  # s
_OFFENCES = "red-light", "pulls-out", "driver-"


class Outcome(NamedTuple):
    """`failures` break the guarantee."""

    failures: list[str]
    trips: list
    showings: list


def _with_burst(draw, scenario):
    """Return it with more vehicles than it can serve at once. Some may be buses."""
    bus = BUS, OwnLimits(u_min=-3.0, u_max=1.2)
    has_buses = scenario.largest.length >= BUS.length and draw.random() < 0.4
    kinds = [(scenario.vehicle, OwnLimits())] * 4 + [bus] * has_buses
    span, count, arrivals = draw.uniform(6, 30), draw.randint(8, _MOST_VEHICLES), []
    for number, time in enumerate(sorted(draw.uniform(0, span) for _ in range(count))):
        path, (body, own) = draw.choice(scenario.paths).id, draw.choice(kinds)
        speed = scenario.limits.v_max * draw.choice([0, 0.5, 0.7, 0.7, 1])
        if not physics_of(scenario)(path, own).crossing_problem(speed):
            arrivals.append(Arrival(f"v{number}", time, path, speed, body, own))
    return replace(scenario, demand=None, arrivals=tuple(arrivals), seed=draw.randrange(10**6))


def _junction(draw, _):
    return _with_burst(draw, builtin(draw.choice(["four_way", "four_way", "four_way_wide"])))


def _street(draw, _):
    """Two junctions on a street of one or two lanes, with driveways and turns that change lanes."""
    block, arm, lanes = draw.choice([50.0, 90.0]), 70.0, draw.choice([1, 2])
    sketch = grid_sketch(
        [0.0, block], [0.0], arm, lambda line: Road(line, 1 + (lanes > 1 and len(line) > 3))
    )
    ways = [["0.1", "3.1"], ["3.1", "0.1"], ["1.0", "2.2"], ["1.2", "2.0"], ["0.1", "1.2"]]
    ways += [["2.0", "1.0"], ["2.2", "2.0"]]
    routes = {f"r{number}": (way,) for number, way in enumerate(ways)}
    routes |= {f"drive{k}": (ways[k], draw.choice([30.0, arm + block / 2])) for k in range(2)}
    return _with_burst(draw, network(sketch, routes, *draw.choice([(), (BUS,)])))


LAYOUTS = {
    "junction": _junction,
    "odd junction": lambda _, seed: generated(f"humans {seed}")[1],
    "street": _street,
    "network": lambda _, seed: generated_network(f"humans {seed}")[1],
}


def _with_faults(draw, scenario):
    """Those of the radio and the coordinators, and sensors that lose tracks or go blind."""
    if draw.random() < 0.6:
        scenario = radio_faults(draw, scenario)
    areas, last = list(district_of(scenario).areas), scenario.arrivals[-1].time
    faults = list(scenario.faults)
    for _ in range(draw.choice([0, 1, 2])):
        kind = draw.choice([FaultKind.BLIND, FaultKind.BLIND, FaultKind.RESTART])
        target = draw.choice(areas) or "coordinator"
        faults.append(
            Fault(draw.uniform(0, last + 15), kind, target, draw.choice([0.5, 3.0, 10.0]))
        )
    sensors = Sensors(delay=draw.choice([0.0, 0.1, 0.3]), dropout=draw.choice([0.0, 0.02, 0.2]))
    return replace(scenario, faults=tuple(faults), sensors=sensors)


def schedule(seed, share=None):
    """The seeds take the kinds of layout in turn. `share` overrides that of the humans."""
    draw = random.Random(f"humans {seed}")
    scenario = list(LAYOUTS.values())[seed % len(LAYOUTS)](draw, seed)
    drawn = draw.choice([0.1, 0.25, 0.5, 0.5, 0.75, 0.9, 1.0])
    arrivals = scenario.arrivals[:_MOST_VEHICLES]
    order = draw.sample(arrivals, len(arrivals))
    humans = order[: max(round((share or drawn) * len(order)), 1)]
    mixed = (replace(each, driver=HUMAN) if each in humans else each for each in arrivals)
    policy = draw.choice([scenario.policy, scenario.policy, "ordered"])
    scenario = replace(scenario, arrivals=tuple(mixed), policy=policy)
    if draw.random() < 0.25:
        span = arrivals[-1].time + 6 * scenario.headway.rear_end
        scenario = with_people(draw, with_crosswalks(draw, scenario), draw.randint(1, 4), span)
    return _with_faults(draw, scenario)


def _run_while_anybody_moves(simulation):
    """The simulation's own patience is so long that one gridlock costs as much as 20 runs."""
    world, humans, before, moved = simulation.world, simulation.humans, None, 0.0
    try:
        while not simulation.done:
            simulation.advance()
            users = *humans.on_the_map(world.now), *simulation.automated(world.now)
            if (places := {each.id: round(each.position, 2) for each in users}) != before:
                before, moved = places, world.now
            elif world.now > max(moved, world.faults_end) + _LONGEST_STANDSTILL:
                reasons = " ".join(simulation._why_stuck()[:3])
                raise Gridlock(f"nobody has moved since {moved:.0f} s. {reasons}")
    finally:
        humans.heads.report(world.now, is_over=True)


def run(scenario, drivers=WorstDrivers, trackers=WorstTrackers):
    """Simulate, and judge by the independent checker, which also misses whoever is not served."""
    district, trips, walks, showings, failures = district_of(scenario), [], [], [], []
    simulation = Simulation(
        scenario,
        trips.append,
        on_walk=walks.append,
        on_showing=showings.append,
        drivers=drivers(district),
        trackers=trackers(district),
    )
    try:
        _run_while_anybody_moves(simulation)
    except Gridlock as error:
        failures.append(f"gridlock: {error}")
    begun = list(simulation.unfinished_trips())
    failures += (f"driver: {each}" for each in offences(scenario, trips + begun, showings))
    record = record_in_memory(scenario, trips, unfinished=begun, walks=walks, showings=showings)
    findings = audit(record)
    # The checker excuses what follows an offence, so none may go unnoticed.
    failures += (f"driver: {note}" for note in findings.notes if note.kind.startswith(_OFFENCES))
    return Outcome(failures + list(map(str, findings.violations)), trips + begun, showings)


def judge(seed, share=None):
    """Run a schedule."""
    return run(schedule(seed, share))
