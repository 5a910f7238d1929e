"""Generated networks with traffic and faults, and the verdict on each."""

import math
import random
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, product
from typing import NamedTuple

import shapely
from fault_schedules import (
    braking_faults,
    in_a_crowd,
    in_frames,
    radio_faults,
    with_other_road_users,
)
from junction_waits import JunctionWaits
from layouts import CAR, arrival, with_comfort
from road_users import deafness
from scenes import record_in_memory
from starvation import MINUTES, starved

from cav_coordination.analysis.check.checker import audit
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.errors import Gridlock, InputError
from cav_coordination.motion.limits import Body, Limits, OwnLimits
from cav_coordination.motion.time_grid import snap
from cav_coordination.motion.walk import Walk
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.road.graph import Road
from cav_coordination.road.sketch import Sketch, TooShort
from cav_coordination.road.streets import NoWay, StreetMap
from cav_coordination.scenario.scenario import (
    POLICIES,
    Arrival,
    Demand,
    Fault,
    FaultKind,
    Headway,
    Radio,
    Scenario,
)
from cav_coordination.simulation.engine import Simulation

BUS, LORRY, VAN = Body(12.0, 2.5), Body(9.0, 2.4), Body(6.5, 2.0)
JAM_SKIP, JAM_ENDS = 16.0, 40.0


def grid_sketch(xs, ys, arm, road=Road, jitter=lambda: 0.0, lane_width=3.5):
    """Return streets along these lines. Node `i.j` is at xs[i], ys[j], with the arms' ends."""
    xs, ys = ([line[0] - arm, *line, line[-1] + arm] for line in (xs, ys))
    nodes = {
        f"{i}.{j}": (x + jitter(), y + jitter())
        for (i, x), (j, y) in product(enumerate(xs), enumerate(ys))
    }
    lines = [[f"{i}.{j}" for i in range(len(xs))] for j in range(1, len(ys) - 1)]
    lines += [[f"{i}.{j}" for j in range(len(ys))] for i in range(1, len(xs) - 1)]
    return Sketch(nodes, [road(tuple(line)) for line in lines], lane_width, False)


def network(sketch, routes, largest=CAR, usual=CAR, **rules):
    """Return a scenario without traffic. A route is its nodes, and then its skip and its short."""
    streets = StreetMap(sketch.streets, sketch.turns, usual, largest)
    for name, (nodes, *trimmed) in routes.items():
        with suppress(NoWay):
            streets.add_route(name, sketch.way(nodes), *trimmed)
    graph = streets.graph()
    return Scenario("network", graph.paths(), vehicle=usual, network=graph, **rules)


def two_junctions(*arrivals, **rules):
    """A road from west to east, which two streets cross 60 m apart."""
    ways = {"main": ["0.1", "3.1"], "first": ["1.0", "1.2"], "second": ["2.0", "2.2"]}
    routes = {name: (nodes,) for name, nodes in ways.items()}
    scenario = network(grid_sketch([0.0, 60.0], [0.0], 70.0), routes, **rules)
    cars = (Arrival(f"v{k}", *each, scenario.vehicle) for k, each in enumerate(arrivals))
    return replace(scenario, arrivals=tuple(cars))


def _indices(node):
    return [int(part) for part in node.split(".")]


def jammed_grid(size, seed, vehicles):
    """Return a grid whose exits, at its corners, are shut until `JAM_ENDS`.

    Mixed vehicles appear on every street at once, and drive round a block before they leave.
    """
    draw, lines = random.Random(f"jam {seed}"), [60.0 * k for k in range(size)]
    sketch, routes = grid_sketch(lines, lines, 20.0), {}
    corners = {
        f"{i}.{j}": f"{i}.{j + (1 if j > 1 else -1)}" for i, j in product((1, size), repeat=2)
    }
    for street in sketch.streets:
        if not set(sketch.ends) & set(start := street.split("-")):
            i, j = (min(max(it - draw.randrange(2), 1), size - 1) for it in _indices(start[1]))
            ring = [f"{i}.{j}", f"{i + 1}.{j}", f"{i + 1}.{j + 1}", f"{i}.{j + 1}"]
            ring = ring[:: draw.choice([1, -1])] * 2
            via = ring[ring.index(start[1]) + 1 :][: draw.randint(1, 3)]
            exit_ = min(corners, key=lambda it: math.dist(_indices(it), _indices(via[-1])))
            routes[street] = [*start, *via, corners[exit_]], JAM_SKIP
    scenario = network(sketch, routes, LORRY, planner="spline", seed=seed)
    arrivals = (
        Arrival(f"v{k}", k / 100, path.id, 0.0, draw.choice([CAR, CAR, VAN, LORRY]))
        for k, path in zip(range(vehicles), cycle(scenario.paths))
    )
    district = district_of(scenario)
    shut = {district.stages(path.id)[-1].area.name for path in scenario.paths}
    faults = (Fault(0.0, FaultKind.RESTART, area, JAM_ENDS) for area in sorted(shut))
    return replace(scenario, arrivals=tuple(arrivals), faults=tuple(faults))


def open_grid(size, volume=250, duration=300.0):
    """Return a grid with this traffic from each end. A third of it goes straight across."""
    draw, lines = random.Random(size), [120.0 * k for k in range(size)]
    sketch, routes = grid_sketch(lines, lines, 100.0), {}
    for start in sketch.ends:
        across = ".".join(str(size + 1 - k if k in (0, size + 1) else k) for k in _indices(start))
        for end in (across, *draw.sample(sorted(set(sketch.ends) - {start, across}), 2)):
            routes[f"{start} to {end}"] = ([start, end],)
    demand = Demand(dict.fromkeys(routes, volume / 3), duration, (8.0, 14.0))
    return network(sketch, routes, planner="spline", demand=demand)


def ring_road(vehicles=16, side=38.0, trimmed=()):
    """Return a block that cars from all four corners drive round, more than its lanes hold.

    Each of `trimmed` adds a route over part of the ring: its corner, its skip and its short.
    """
    corners, arms = ["1.1", "2.1", "2.2", "1.2"], ["0.1", "2.0", "3.2", "1.3"]
    ends = ["3.1", "2.3", "0.2", "1.0"]
    routes = {f"r{k}": ([arms[k], *(corners * 2)[k : k + 5], ends[(k + 3) % 4]],) for k in range(4)}
    for k, skip, short in trimmed:
        routes[f"r{len(routes)}"] = [arms[k], *(corners * 2)[k : k + 4]], skip, short
    scenario = network(grid_sketch([0.0, side], [0.0, side], 20.0), routes, planner="spline")
    cars = (Arrival(f"v{k}", 0.0, f"r{k % len(routes)}", 0.0, CAR) for k in range(vehicles))
    return replace(scenario, arrivals=tuple(cars))


def _crowded_ring(seed):
    """Short lanes in a cycle, with trips that begin and end anywhere on it, and with stops."""
    draw = random.Random(f"ring {seed}")
    trimmed = [
        (draw.randrange(4), draw.choice([0.0, draw.uniform(0, 50)]), draw.uniform(0, 30))
        for _ in range(draw.randint(0, 4))
    ]
    scenario = ring_road(draw.randint(7, 14), draw.uniform(33, 50), trimmed)
    times = sorted(draw.uniform(0, 6) for _ in scenario.arrivals)
    cars = [replace(car, time=time) for car, time in zip(scenario.arrivals, times, strict=True)]
    kinds = [(FaultKind.STOP, "all"), (FaultKind.STOP_NOW, "all")]
    kinds += [(FaultKind.STALL, draw.choice(cars).id) for _ in range(2)]
    faults = (
        Fault(draw.uniform(3, 20), kind, target, draw.uniform(1, 8))
        for kind, target in draw.sample(kinds, draw.randint(1, 2))
    )
    return replace(scenario, arrivals=tuple(cars), faults=tuple(faults))


def two_abreast():
    """Return a ring that fills at once, two cars to a lane. Only `first` is bound for an exit."""
    ring, arms = ["1.1", "2.1", "2.2", "1.2"] * 2, ["0.1", "2.0", "3.2", "1.3"]
    other_arms, routes = ["1.0", "3.1", "2.3", "0.2"], {"first": (["0.1", "3.1"],)}
    for k, (side, starts) in product(range(4), (("a", arms), ("b", other_arms))):
        if (side, k) != ("a", 0):
            routes[f"{side}{k}"] = ([starts[k], *ring[k : k + 4], other_arms[k - 1]],)
    scenario = network(grid_sketch([0.0, 33.0], [0.0, 33.0], 120.0), routes, planner="spline")
    cars = (Arrival(it, 0.5 * it.startswith("b"), it, 10.0, CAR) for it in routes)
    return replace(scenario, arrivals=tuple(sorted(cars, key=lambda it: it.time)))


def full_ring(draw):
    """Return a ring road with so many cars that it mostly has a single place left."""
    scenario = ring_road(draw.randint(22, 28), draw.uniform(33, 42))
    times = sorted(draw.uniform(0, 20) for _ in scenario.arrivals)
    cars = (
        replace(car, time=time, path=draw.choice(scenario.paths).id)
        for car, time in zip(scenario.arrivals, times, strict=True)
    )
    return replace(scenario, arrivals=tuple(cars))


def _misled_ring(draw):
    """Every few seconds, a fault that may leave a coordinator with an outdated view of its lane."""
    scenario, faults = full_ring(draw), []
    areas = list(district_of(scenario).areas)
    for begin in range(6, 60, 9):
        at, lasts = begin + draw.uniform(0, 4), draw.choice([0.1, 1.0, 5.0])
        restart, stop = (FaultKind.RESTART, draw.choice(areas)), (FaultKind.STOP_NOW, "all")
        faults.append(Fault(at, *draw.choice([restart, restart, stop]), lasts))
        unheard = draw.sample(scenario.arrivals, draw.choice([0, 4, 12]))
        faults += (Fault(at, FaultKind.SILENCE, it.id, lasts + 2) for it in unheard)
    return replace(scenario, faults=tuple(faults))


def driveways(draw):
    """Return a street or a ring on which a queue stands for minutes, and cars that join it."""
    side, length = draw.uniform(45, 70), draw.uniform(60, 110)
    sketch = grid_sketch([0.0, side], [0.0, side], length)
    way = draw.choice([["0.1", "3.1"], ["0.1", "1.1", "2.1", "2.2", "1.2", "1.1", "2.1", "3.1"]])
    skips = [draw.uniform(10, length + side - 15) for _ in range(2)]
    routes = {"main": (way,), "cross": (["1.0", "1.3"],), "far": (["2.0", "2.3"],)}
    routes |= {f"drive{k}": (way, skip) for k, skip in enumerate(skips)}
    slow = OwnLimits(u_max=0.6)  # so that the street carries less than comes
    times = [2.5 * k for k in range(round(1.6 * MINUTES / 2.5))]
    cars = [Arrival(f"m{k}", time, "main", 10.0, CAR, slow) for k, time in enumerate(times)]
    cars += (
        Arrival(f"d{k}", draw.uniform(40, 60), f"drive{k}", draw.choice([0.0, 5.0, 10.0]), CAR)
        for k in range(2)
    )
    crosswalk = Crosswalk("z", ((side + 12, -4.0), (side + 12, 4.0)), 3.0)
    people = (Walk(f"p{k}", "z", time, 0.5) for k, time in enumerate(times[::2]))
    return replace(
        network(sketch, routes, planner="spline"),
        arrivals=tuple(sorted(cars, key=lambda car: car.time)),
        crossings=(crosswalk,),
        pedestrians=tuple(people),
    )


def full_street(draw):
    """Return a street that is full for minutes, and slow lorries that cross it and join it."""
    block, arm = draw.uniform(60, 120), draw.uniform(60, 140)
    routes = {"main": (["0.1", "3.1"],), "x3": (["0.1", "3.1"], draw.uniform(20, arm + block))}
    routes |= {f"x{k}": ([f"{k}.0", f"{k}.2"],) for k in (1, 2)}
    sketch, planner = grid_sketch([0.0, block], [0.0], arm), draw.choice(["auto", "spline"])
    slow = OwnLimits(u_max=draw.uniform(0.5, 1.0))
    cars = [Arrival(f"m{k}", 1.8 * k, "main", 12.0, CAR) for k in range(round(0.7 * MINUTES))]
    cars += (Arrival(f"x{k}", draw.uniform(10, 20), f"x{k}", 0.0, LORRY, slow) for k in (1, 2, 3))
    arrivals = tuple(sorted(cars, key=lambda car: car.time))
    return network(sketch, routes, LORRY, planner=planner, arrivals=arrivals)


def _layout(draw):
    metres = draw.choice([1, 1, 1, 1 / 18])
    seconds = math.sqrt(metres) if metres < 1 and draw.random() < 0.5 else 1.0

    def lines(count):
        gaps = [draw.choice([22, 35, 60, 110]) * metres for _ in range(count)]
        return [sum(gaps[:k]) for k in range(count)]

    def road(through):
        speed = draw.choice([None, None, 8 * metres / seconds])
        return Road(
            through[:: draw.choice([1, -1])], draw.choice([1, 1, 2]), draw.random() < 0.3, speed
        )

    sketch = grid_sketch(
        lines(draw.choice([2, 2, 3])),
        lines(draw.choice([1, 2, 2])),
        draw.choice([25, 70]) * metres,
        road,
        lambda: draw.uniform(-3, 3) * metres,
        draw.choice([3.2, 3.6]) * metres,
    )
    nodes = sorted({name.split("-")[0] for name in sketch.streets})
    routes = {
        f"r{number}": (
            [
                draw.choice(draw.choice([nodes, sketch.ends, sketch.ends])),
                *draw.sample(nodes, draw.choice([0, 1, 3])),
                draw.choice(sketch.ends),
            ],
            *(draw.choice([0.0, 0.0, draw.uniform(0, 30) * metres]) for _ in range(2)),
        )
        for number in range(10)
    }
    usual = Body(CAR.length * metres, CAR.width * metres)
    speed, push = metres / seconds, metres / seconds**2
    limits = Limits(
        speed,
        draw.choice([10, 15, 22]) * speed,
        -draw.uniform(3, 6) * push,
        draw.uniform(1.5, 3) * push,
        draw.choice([None, 3 * push]),
    )
    headway = Headway(*(it * seconds for it in draw.choice([(2, 1), (1.5, 0.75), (0.8, 0.4)])))
    largest = Body(*(size * metres for size in draw.choice([CAR, VAN, BUS])))
    planner = draw.choice(["spline", "spline", "auto", "auto", "quartic", "paper", "cubic"])
    rules = {
        "limits": limits,
        "headway": headway,
        "planner": planner,
        "seed": draw.randrange(10**6),
    }
    graph_only = network(sketch, {name: it[:1] for name, it in routes.items()}, largest, usual)
    long_enough = {
        path.id: routes[path.id]
        for path in graph_only.paths
        if path.length > sum(routes[path.id][1:]) + usual.length
    }
    return with_comfort(network(sketch, long_enough, largest, usual, **rules), rules["seed"])


def generated_network(seed):
    """Return a random source, and a small network with more traffic than it can serve at once."""
    draw = random.Random(f"network {seed}")
    while True:
        try:
            scenario = _layout(draw)
            district = len(scenario.paths) > 2 and district_of(scenario)
            if district and district.whole and len(district.areas) > 1:
                break
        except (TooShort, InputError):
            pass
    limits, usual = scenario.limits, scenario.vehicle
    kinds = [
        *[(usual, OwnLimits())] * 3,
        (scenario.network.largest, OwnLimits(u_min=0.7 * limits.u_min, u_max=limits.u_max / 2)),
        (usual, OwnLimits(v_max=limits.v_max / 2, u_min=1.5 * limits.u_min)),
    ]
    span = scenario.headway.rear_end * draw.uniform(3, 10)
    times = sorted(draw.uniform(0, span) for _ in range(draw.randint(10, 18)))
    arrivals = (
        arrival(draw, scenario, f"v{k}", time, draw.choice(scenario.paths), draw.choice(kinds))
        for k, time in enumerate(times)
    )
    return draw, replace(scenario, arrivals=tuple(filter(None, arrivals)))


def _handover_faults(draw, scenario):
    """Any of the radio's faults, and areas that go down just as a vehicle is handed over."""
    scenario, faults = radio_faults(draw, scenario), []
    for victim in draw.sample(scenario.arrivals, 3):
        stage = draw.choice(district_of(scenario).stages(victim.path))
        at = victim.time + stage.offset / scenario.limits.v_max + draw.uniform(-4, 4)
        kind = draw.choice([*[FaultKind.RESTART] * 3, FaultKind.PARTITION, FaultKind.STOP])
        faults.append(Fault(max(at, 0.0), kind, stage.area.name, draw.choice([0.1, 2.0, 9.0])))
    return replace(scenario, faults=(*scenario.faults, *faults))


def unheard_stop(draw, scenario):
    """`stop --now`, to all areas or to one, while some or all of the vehicles' reports are lost."""
    at = draw.choice(scenario.arrivals).time + draw.uniform(0, 8) * scenario.headway.rear_end
    target = draw.choice(["all", "all", draw.choice(list(district_of(scenario).areas))])
    stop = Fault(at, FaultKind.STOP_NOW, target, draw.choice([0.1, 2.0, 8.0]))
    some = [arrival.id for arrival in scenario.arrivals if draw.random() < 0.5]
    lost = (Fault(at, FaultKind.SILENCE, who, 10.0) for who in draw.choice([["all"], some]))
    delay = draw.choice([0, draw.random()]) * scenario.headway.rear_end / 10
    radio = Radio(delay=delay, frame_loss=draw.choice([0.0, 0.0, 1e-12]))
    return replace(scenario, radio=radio, faults=(stop, *lost))


KINDS = {
    "calm": lambda _, scenario: scenario,
    "handover": _handover_faults,
    "braking": braking_faults,
    "frames": in_frames,
    "unheard stop": unheard_stop,
    "revising": with_other_road_users,
    "crowd": in_a_crowd,
}


def schedule(kind, seed):
    """The seeds take the policies in turn, unless the kind has chosen another than the first."""
    if kind in KINDS:
        scenario = KINDS[kind](*generated_network(f"{kind} {seed}"))
    else:
        scenario = with_comfort(_on_a_set_layout(kind, seed), f"{kind} {seed}")
    is_open = scenario.policy == POLICIES[0]
    return replace(scenario, policy=POLICIES[seed % len(POLICIES)]) if is_open else scenario


def _on_a_set_layout(kind, seed):
    if kind == "full ring":
        return _misled_ring(random.Random(f"{kind} {seed}"))
    if kind == "driveways":
        return driveways(random.Random(f"{kind} {seed}"))
    if kind == "full street":
        return full_street(random.Random(f"{kind} {seed}"))
    if kind == "lossy ring":
        calm = replace(_crowded_ring(f"{kind} {seed}"), faults=())
        return _handover_faults(random.Random(seed), calm)
    if kind == "unheard ring":
        return unheard_stop(random.Random(seed), _crowded_ring(f"{kind} {seed}"))
    if kind in ("ring", "resumed"):
        return _crowded_ring(f"{kind} {seed}")
    raise KeyError(kind)


def judge(kind, seed):
    """Run a schedule. In a `resumed` one, a vehicle's process is replaced after each fault."""
    scenario, draw = schedule(kind, seed), random.Random(seed)
    ids = [arrival.id for arrival in scenario.arrivals]
    restarts = [
        (
            fault.at + fault.duration + 0.01,
            fault.target if fault.target in ids else draw.choice(ids),
        )
        for fault in scenario.faults
    ]
    return run(scenario, restarts if kind == "resumed" else ())


def _restart(world, district, arrival):
    if station := world.stations.get(arrival.id):
        status = station.actor.last_status
        world.leave(station)
        world.join(Vehicle.arriving(district, arrival, world.now, station.actor.session, status))


class Outcome(NamedTuple):
    """`failures` break the guarantee. `excused` follow a breakdown that it does not cover."""

    failures: list[str]
    excused: list[str]
    trips: list
    longest_wait: float  # at a junction, as a share of the bound


def run(scenario, restarts=()):
    """Simulate, and judge by the independent checker. A restart is a time and a vehicle's id."""
    trips, failures, excused = [], [], []
    simulation = Simulation(scenario, trips.append, on_walk=(walks := []).append)
    arrivals = {arrival.id: arrival for arrival in scenario.arrivals}
    district = district_of(scenario)
    for time, name in restarts:
        simulation.world.at(snap(time), _restart, simulation.world, district, arrivals[name])
    waits = JunctionWaits(scenario, simulation.world)
    try:
        with deafness(Vehicle):
            while not simulation.done:
                simulation.advance()
                waits.look()
    except Gridlock as error:
        failures.append(f"gridlock: {error}")
    if waits.longest > 1:
        failures.append(f"{waits.who} waited {waits.longest:.2f} times the bound")
    begun = list(simulation.unfinished_trips())
    for finding in audit(
        record_in_memory(scenario, trips, unfinished=begun, walks=walks)
    ).violations:
        pair = [trip for trip in trips + begun if trip.id in finding.trips]
        is_side_on = finding.kind == "overlap" and _is_side_on_after_a_stall(
            scenario, pair, finding.time
        )
        (excused if is_side_on else failures).append(str(finding))
    return Outcome(failures + starved(scenario, trips, walks), excused, trips, waits.longest)


def _is_side_on_after_a_stall(scenario, pair, time):
    if not any(fault.kind is FaultKind.STALL and fault.at < time for fault in scenario.faults):
        return False
    paths = {path.id: path for path in scenario.paths}
    for one, two in (pair, pair[::-1]):
        rear = shapely.Point(paths[one.path].point(one.trajectory.position(time)))
        ahead = [two.trajectory.position(time) + two.body.length * k / 16 for k in range(20)]
        way = shapely.LineString([paths[two.path].point(at) for at in ahead])
        if way.distance(rear) < one.body.width / 100:
            return False
    return any(trip.emergency for trip in pair)
