"""What one area does for its own vehicles must not hold up the next, or lock a test bed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cars_support import variant
from layouts import CAR
from networks import grid_sketch, network, run, schedule, two_junctions
from scenes import simulate, violations

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.motion.walk import Walk
from cav_coordination.planning.problem import build_problem
from cav_coordination.planning.qp.spline import plan_spline
from cav_coordination.protocol.messages import owner_of
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.road.graph import Lane, LaneGraph, Route
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Protocol, Scenario
from cav_coordination.scenario.testbed import Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop
from cav_coordination.simulation.engine import Simulation


def two_way_street(lead_in, block, speed, stop):
    """Four cars, two each way, are bound across two junctions. They are soon overdue."""
    ends = {"e": (-lead_in, block + lead_in, -1), "w": (block + lead_in, -lead_in, 1)}
    street = [
        Lane(f"{way}{k}", ((begin, side * (2 + 4.0 * k)), (end, side * (2 + 4.0 * k))))
        for way, (begin, end, side) in ends.items()
        for k in range(2)
    ]
    lanes = *street, *(Lane(f"x{x}", ((x, -70.0), (x, 70.0))) for x in (0.0, block))
    graph = LaneGraph(lanes, tuple(Route(lane.id, (lane.id,)) for lane in lanes), CAR)
    return Scenario(
        "two-way",
        graph.paths(),
        Limits(v_max=speed),
        network=graph,
        arrivals=tuple(Arrival(lane.id, 2.0, lane.id, speed, CAR) for lane in street),
        protocol=Protocol(patience=2.0),
        faults=(stop,),
    )


@pytest.mark.parametrize(
    "street",
    [
        (60.0, 80.0, 8.0, Fault(9.0, FaultKind.STOP_NOW, "all", 11.0)),
        (10.0, 24.0, 15.0, Fault(0.0, FaultKind.STOP, "all", 20.0)),
    ],
    ids=["stopped just beyond the first", "too fast to stop between"],
)
def test_two_areas_do_not_hold_back_each_others_overdue_vehicles(street):
    scenario = two_way_street(*street)
    trips = simulate(scenario)
    assert violations(scenario, trips) == [] and len(trips) == 4
    assert all(trip.trajectory.position(26) > trip.trajectory.position(20) + 1 for trip in trips)


def test_a_queue_for_an_area_that_is_down_does_not_hold_up_the_cross_traffic():
    queue = [(2.5 * k, "main", 10.0) for k in range(5)]
    crossing = [(30 + 5.0 * k, "first", 15.0) for k in range(6)]
    down = Fault(0.0, FaultKind.RESTART, "area2", 400.0)
    trips = []
    Simulation(two_junctions(*queue, *crossing, faults=(down,)), trips.append).world.run_until(70)
    assert [trip.path for trip in trips] == ["first"] * 6
    assert max(trip.trajectory.end - trip.arrival for trip in trips) < 140 / 15 + 0.1


def test_a_car_that_gives_way_at_the_very_end_of_a_leg_has_left_it():
    crossing = (Lane(f"x{x}", ((x, -70.0), (x, 70.0))) for x in (0.0, 21.0))
    lanes = Lane("main", ((-72.0, 0.0), (108.0, 0.0))), *crossing
    graph = LaneGraph(lanes, tuple(Route(lane.id, (lane.id,)) for lane in lanes), CAR)
    scenario = Scenario(
        "short block",
        graph.paths(),
        network=graph,
        arrivals=tuple(Arrival(f"v{k}", 30.0 * k, "main", 10.0, CAR) for k in range(2)),
        crossings=(Crosswalk("z", ((24.0, -4.0), (24.0, 4.0)), 3.0),),
        pedestrians=(Walk("p", "z", 1.0, 1.0),),
    )
    simulation = Simulation(scenario, print)
    simulation.world.run_until(2.0)
    rest = simulation.world.stations["v0"].actor.trajectory.end_position
    assert 0 < district_of(scenario).stages("main")[0].end - rest < 1e-4
    assert run(scenario).failures == []


def test_rhythm_needs_no_slot_for_a_route_that_begins_just_beyond_a_junction():
    routes = {"main": (["0.1", "3.1"],), "drive": (["0.1", "3.1"], 80.0)}
    routes |= {f"cross{k}": ([f"{k}.0", f"{k}.2"],) for k in (1, 2)}
    scenario = network(grid_sketch([0.0, 60.0], [0.0], 70.0), routes, policy="rhythm")
    cars = tuple(Arrival(route, 0.0, route, 10.0, CAR) for route in routes)
    assert run(replace(scenario, arrivals=cars)).failures == []


def test_a_restart_invents_no_car_where_one_has_failed_at_the_end_of_its_leg():
    def loop_with(outages=(), faults=()):
        testbed = {"cars": (Car("car", "east_2"),), "outages": outages, "laps": 6}
        return ClosedLoop(variant(testbed=testbed, faults=faults), trips.append, lambda *_: None)

    trips, leaves = [], math.inf
    loop = loop_with()
    loop.world.run_until(2.0)
    while leaves > loop.world.now + 1:
        loop.world.run_until(loop.world.now + 0.1)
        links = (link for link in loop.cars["car"].driver.links if link.name == "car|2")
        leaves = min((link.left_at for link in links), default=math.inf)
    restart = Fault(leaves + 1.8, FaultKind.RESTART, "coordinator", 0.2)
    loop = loop_with((Outage("car", leaves - 0.2, 3.0),), (restart,))
    loop.world.run_until(leaves + 12)
    assert set(map(owner_of, loop.world.coordinator.ledger.accounts)) == {"car"}
    assert trips[-1].trajectory.end > leaves + 5


def two_circles(*cars):
    """Return a test bed whose circuits `a` and `b` cross twice."""
    lanes = []
    for name, centre in ("a", 0.0), ("b", 1.0):
        ring = np.round(centre + np.exp(1j * np.linspace(0, math.tau, 97)), 6).tolist()
        points = tuple((point.real, point.imag) for point in ring)
        lanes += Lane(f"{name}1", points[:49]), Lane(f"{name}2", points[48:])
    scenario = variant(testbed={"cars": cars, "laps": None, "duration": 500.0})
    routes = tuple(Route(name, (f"{name}1", f"{name}2")) for name in "ab")
    graph = LaneGraph(tuple(lanes), routes, scenario.vehicle)
    return replace(scenario, paths=graph.paths(), network=graph)


def test_a_car_that_is_put_down_in_a_junction_keeps_no_turn_for_the_lane_behind_it():
    empty = two_circles(Car("x", "a"))
    stages = [stage for stage in district_of(empty).stages("a") if stage.offset > 0]
    lane = max(stages, key=lambda stage: stage.area.places[stage.leg.lane])
    line, count = lane.line(empty.vehicle), lane.area.places[lane.leg.lane]
    places = np.linspace(line - 0.05, lane.offset + 0.05, count).tolist()
    queue = [Car(f"q{k}", "a", place) for k, place in enumerate(places)]
    trips = []
    loop = ClosedLoop(
        two_circles(Car("x", "a", lane.offset - 0.3), *queue), trips.append, lambda *_: None
    )
    for car in queue:
        loop.cars[car.id].driver.fail(0.0, "the operator lets x go first")
    loop.world.run_until(3.0)
    for car in queue:
        loop.cars[car.id].driver.recover(3.0)
    loop.world.run_until(16.0)
    assert len(trips) >= 3


@pytest.mark.parametrize(
    ("seed", "policy"),
    [(83, "first_come"), (2, "ordered"), (90, "first_come")],
    ids=[
        "it asked for a place from off the map",
        "it begins just beyond a junction",
        "it cannot fit",
    ],
)
def test_a_newcomer_is_not_forgotten_between_two_areas(seed, policy):
    assert run(replace(schedule("handover", seed), policy=policy)).failures == []


def test_the_spline_heeds_a_speed_limit_that_begins_where_its_problem_ends():
    limit = SpeedLimit(70.0, 200.0, 8.0)
    road = Path("road", ((0.0, 0.0), (200.0, 0.0)), speed_limits=(limit,))
    area = district_of(Scenario("road", (road,))).areas[""]
    problem = replace(build_problem(area, "road", CAR, 0.0, 0.0, 14.0, ()), end=70.0)
    assert plan_spline(problem).trajectory.end_speed <= 8.0 + 1e-6
