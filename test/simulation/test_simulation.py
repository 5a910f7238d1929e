"""Whole runs without middleware, judged by the independent checker."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest
from scenes import builtin, simulate, traffic, violations

from cav_coordination import api
from cav_coordination.motion.limits import Body, Limits, SpeedLimit
from cav_coordination.protocol.vehicle.crossings import Crossings
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.road.path import Path
from cav_coordination.scenario.demand import arrivals_of
from cav_coordination.scenario.scenario import Arrival, Headway, Radio, Scenario
from cav_coordination.simulation.engine import Simulation

PLANNERS = ["cubic", "paper", "quartic", "auto", "spline"]


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("layout", ["paper", "four_way", "paper_gaps"])
def test_overload_is_served_cleanly(layout, planner):
    scenario = traffic(layout, 3000, 5 if planner == "paper" else 14, planner, seed=3)
    trips = simulate(scenario)
    assert len(trips) == len(arrivals_of(scenario)) > 10
    assert not violations(scenario, trips)


@pytest.mark.parametrize(
    ("layout", "planner", "policy"),
    [
        ("paper", "paper", "first_come"),
        ("paper", "spline", "rhythm"),
        ("four_way", "auto", "rhythm"),
    ],
)
def test_plans_are_the_same_for_a_seed_and_at_ros_time(layout, planner, policy):
    scenario = traffic(layout, 1500, 12, planner, policy, radio=Radio(0.1, 0.02, 0.02))

    def plans(origin):
        return [(trip.id, trip.trajectory.pieces(origin)) for trip in simulate(scenario, origin)]

    assert plans(0.0) == plans(1.8e9)


def test_vehicles_of_one_lane_keep_their_order_and_wait_off_the_map_when_it_is_full():
    arrivals = tuple(Arrival(f"v{k}", 0.0, "east_1", 12.0, Body()) for k in range(40))
    scenario = replace(builtin("paper"), arrivals=arrivals)
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    assert [trip.id for trip in trips] == [arrival.id for arrival in arrivals]
    assert {trip.arrival for trip in trips} == {0.0}
    assert trips[-1].trajectory.start > 20


@pytest.mark.parametrize("planner", ["cubic", "paper", "quartic"])
def test_a_single_polynomial_enters_slowly_enough_for_a_limit_early_in_the_zone(planner):
    road = Path("road", ((0, 0), (200, 0)), 100, (SpeedLimit(125, 135, 4.0),))
    arrivals = tuple(Arrival(f"v{k}", 3.0 * k, "road", 14, Body()) for k in range(3))
    scenario = Scenario("slow bend", (road,), planner=planner, arrivals=arrivals)
    assert not violations(scenario, simulate(scenario))


def random_junction(seed):
    """Return bent roads that cross at odd angles, at a random scale, with bodies of many sizes."""
    draw = random.Random(seed)
    scale = draw.choice([1.0, 1.0, 0.05])
    paths = []
    for index, (x, y) in enumerate(draw.sample([(1, 0), (0, 1), (-1, 0), (0, -1), (0.7, 0.7)], 3)):
        aside, bend = draw.uniform(3, 6), draw.uniform(-12, 12)
        along = [(-90, aside), (-10, aside), (10, aside + bend / 3), (35, aside + bend)]
        points = tuple((scale * (s * x + d * y), scale * (s * y - d * x)) for s, d in along)
        paths.append(Path(f"p{index}", points, scale * draw.choice([0, 20, 45])))
    bodies = [
        Body(scale * length, scale * width) for length, width in ((4.5, 1.8), (12, 2.5), (2, 0.8))
    ]
    arrivals = tuple(
        Arrival(
            f"v{k}",
            k * 0.6,
            draw.choice(paths).id,
            scale * draw.uniform(3, 12),
            draw.choice(bodies),
        )
        for k in range(16)
    )
    limits = Limits(*(scale * value for value in (draw.choice([0.5, 2]), 12, -3, 2)))
    headway = draw.choice([Headway(), Headway(1.0, 0.5), Headway(1.5, 1.5)])
    planner = draw.choice(["cubic", "quartic", "auto", "spline"])
    policy = draw.choice(["first_come", "rhythm"])
    return Scenario(
        "random", tuple(paths), limits, headway, bodies[0], planner, policy, seed, arrivals
    )


@pytest.mark.parametrize("seed", range(8))
def test_random_junctions_are_served_cleanly(seed):
    scenario = random_junction(seed)
    trips = simulate(scenario)
    assert len(trips) == 16
    assert not violations(scenario, trips)


def test_the_ledger_stays_flat_and_ends_empty_of_vehicles():
    simulation = Simulation(traffic("paper", 900, 240, "spline"), lambda trip: None)
    ledger, sizes = simulation.world.coordinator.ledger, []
    while not simulation.done:
        simulation.advance()
        sizes.append(len(ledger.accounts))
    assert max(sizes[160:]) <= 1.3 * max(sizes[:80]) < 80
    assert not any(entry.present for entry in ledger.accounts.values())


def test_a_gridlock_is_in_the_record_with_the_trips_that_it_left_unfinished(tmp_path):
    scenario = traffic("paper", 900, 8)
    refusal = api.Refusal(api.Constraint.FORM)
    stuck = patch.object(Crossings, "_attempt", lambda *_: refusal)
    with stuck, pytest.raises(api.Gridlock):
        api.simulate(replace(scenario, limits=replace(scenario.limits, v_min=7)), tmp_path)
    assert [found.kind for found in api.check_record(tmp_path)] == ["gridlock"]
    assert len(api.read_trips(tmp_path / "unfinished.jsonl")) >= 6


@pytest.mark.parametrize("layout", ["paper", "four_way"])
@pytest.mark.parametrize(("planner", "policy"), [("auto", "first_come"), ("spline", "rhythm")])
def test_sleeping_through_a_crossing_changes_no_trip(layout, planner, policy):
    def trips_and_statuses(every_heartbeat):
        trips = []
        scenario = traffic(layout, 1500, 12, planner, policy)
        with patch.object(Vehicle, "report", autospec=True, side_effect=Vehicle.report) as report:
            Simulation(scenario, trips.append, every_heartbeat=every_heartbeat).run()
        return [replace(trip, planning_time=0) for trip in trips], report.call_count

    (asleep, few), (awake, many) = trips_and_statuses(False), trips_and_statuses(True)
    assert asleep == awake
    assert few < many / 2
