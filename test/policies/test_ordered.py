"""The ordered policy, against brute force, a mixed-integer program and first come."""

import math
import random
from dataclasses import replace
from itertools import combinations, permutations
from unittest.mock import patch

import numpy as np
import pytest
from batches import batch, least_total_delay, total_delay
from fault_schedules import run
from road_users import with_deaf_vehicles
from scenes import builtin, losses, recorded, simulate, traffic, violations, with_approach

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.motion.limits import Body, Limits, SpeedLimit
from cav_coordination.policies.ordered.ordered import Ordered
from cav_coordination.policies.ordered.search import Contest, best_times
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Headway, Scenario
from cav_coordination.simulation.engine import Simulation


def contest(draw, count):
    """Return vehicles on three lanes, some of which never meet, with times that are taken."""
    lanes = np.array([draw.randrange(3) for _ in range(count)])
    same, later = lanes[:, None] == lanes, np.tri(count, k=-1, dtype=bool)
    meets = np.array([[draw.random() < 0.7 for _ in lanes] for _ in lanes])
    gaps = np.array([[draw.uniform(1, 2) for _ in lanes] for _ in lanes])
    gaps = np.where(same, 2.0, np.where(meets & meets.T, gaps, -np.inf))
    taken = [[(begin := draw.uniform(0, 8), begin + 1.5)] for _ in lanes]
    return Contest(np.sort([draw.uniform(0, 4) for _ in lanes]), gaps, same & later, taken)


def times_in(order, case):
    times = {}
    for vehicle in order:
        if any(case.behind[vehicle, other] for other in set(order) - set(times)):
            return {vehicle: math.inf}
        time = max([case.soonest[vehicle], *(t + case.gaps[o, vehicle] for o, t in times.items())])
        ((low, high),) = case.taken[vehicle]
        times[vehicle] = high if low < time < high else time
    return times


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_order_that_brute_force_does(seed):
    case = contest(random.Random(seed), 6)
    least = min(sum(times_in(order, case).values()) for order in permutations(range(6)))
    assert best_times(case, math.inf).sum() == pytest.approx(least)


@pytest.mark.parametrize("heavy", [0, 1])
def test_of_two_that_come_together_the_weightier_goes_first(heavy):
    weights = np.where(np.arange(2) == heavy, 2.0, 1.0)
    case = Contest(np.zeros(2), np.ones((2, 2)), np.zeros((2, 2), dtype=bool), (), weights)
    assert best_times(case, math.inf).argmin() == heavy


def test_even_the_narrowest_search_keeps_every_gap():
    case = contest(random.Random(0), 30)
    times = best_times(case, 3.0, width=1)
    assert (times >= case.soonest).all()
    for pair in combinations(range(30), 2):
        first, second = sorted(pair, key=times.__getitem__)
        assert times[second] - times[first] >= case.gaps[first, second] - 1e-9
        assert not case.behind[first, second]


@pytest.mark.parametrize("count", [8, 12])
def test_a_batch_is_near_the_optimum_where_first_come_is_not(count):
    batches = [batch("four_way", seed, count) for seed in range(4, 10)]
    optimum = sum(map(least_total_delay, batches))
    ordered, first_come = (
        sum(total_delay(replace(it, policy=policy)) for it in batches)
        for policy in ("ordered", "first_come")
    )
    assert 0.98 * optimum < ordered < 1.3 * optimum < first_come / 1.3


@pytest.mark.parametrize(("seed", "count"), [(9, 8), (5, 12), (39, 12)])
def test_one_that_is_a_little_late_behind_a_turning_leader_keeps_its_turn(seed, count):
    scenario = replace(batch("four_way", seed, count), policy="ordered")
    assert total_delay(scenario) < least_total_delay(scenario) + scenario.headway.rear_end


def test_a_followers_time_stays_while_its_leader_books():
    times, ask = [], Ordered.ask

    def watched(*arguments):
        asks = ask(*arguments)
        times.extend(it.time for name, it in asks.items() if name == "second")
        return asks

    cars = [
        Arrival(it, time, "west_straight", 15.0, Body())
        for it, time in (("first", 0), ("second", 2))
    ]
    cars.append(Arrival("oncoming", 2.0, "east_straight", 15.0, Body()))
    with patch.object(Ordered, "ask", watched):
        simulate(replace(builtin("four_way"), demand=None, policy="ordered", arrivals=tuple(cars)))
    assert max(times) == pytest.approx(min(times), abs=0.01)


@pytest.mark.thorough
def test_with_a_long_approach_it_serves_far_more_than_a_thousand():
    scenario = with_approach(traffic("four_way", 2000, 300, policy="ordered"), 300)
    simulation = Simulation(scenario, (trips := []).append)
    while simulation.world.now < 130:
        simulation.advance()
    served = sum(70 < it.trajectory.end <= 130 for it in trips)
    assert served / 4 / 60 * 3600 > 1090


def test_it_halves_the_delay_near_capacity_and_revises_no_grant():
    scenario = traffic("four_way", 950, 120, policy="ordered")
    trips = simulate(scenario)
    after = losses(scenario, trips)
    before = losses(scenario, simulate(replace(scenario, policy="first_come")))
    assert not violations(scenario, trips)
    assert sum(after) < sum(before) / 2
    assert max(after) < max(before)
    assert not any(trip.revisions for trip in trips)


@pytest.mark.parametrize("planner", ["cubic", "paper", "quartic", "spline"])
def test_it_gains_under_every_planner(planner):
    """Single polynomials are ordered only on straight roads."""
    road = ("four_way", 900, 30) if planner == "spline" else ("paper", 1200, 20)
    ordered, first_come = (
        summarize(recorded(traffic(*road, planner, policy))).delay_mean
        for policy in ("ordered", "first_come")
    )
    assert ordered < first_come


@pytest.mark.parametrize("name", ["paper_gaps", "paper_interpolation"])
def test_a_vehicle_that_books_from_off_the_map_is_not_taken_for_a_newcomer(name):
    ordered, first_come = (
        summarize(recorded(replace(builtin(name), policy=it))) for it in ("ordered", "first_come")
    )
    assert not ordered.revisions
    assert ordered.delay_mean < first_come.delay_mean + 0.01  # `paper_gaps` has nothing to gain.


def test_a_lane_too_fast_to_wait_on_gets_its_share_of_a_merge():
    main = Path("main", ((-280.0, 0.0), (150.0, 0.0)), 250.0)
    points = (-270.0, -70.0), (0.0, -3.6), (40.0, -3.6), (90.0, 0.0), (150.0, 0.0)
    ramp = Path("ramp", points, 250.0, (SpeedLimit(0.0, 280.0, 22.0),))
    cars = [Arrival(f"m{k}", 4.4 * k, "main", 33.0, Body()) for k in range(10)]
    cars += (Arrival(f"r{k}", 2.2 * k, "ramp", 22.0, Body()) for k in range(20))
    rules = Limits(2.0, 33.0, -4.5, 2.6), Headway(1.5, 0.75)
    arrivals = tuple(sorted(cars, key=lambda it: it.time))
    merge = Scenario("merge", (main, ramp), *rules, planner="spline", arrivals=arrivals)
    trips = simulate(replace(merge, policy="ordered"))
    lost = {
        name: losses(merge, [it for it in trips if it.path == name]) for name in ("main", "ramp")
    }
    assert max(lost["main"]) < 2 * max(lost["ramp"])
    assert np.mean(lost["main"]) < 2 * np.mean(lost["ramp"]) < 6
    assert sum(losses(merge, trips)) < 1.1 * sum(losses(merge, simulate(merge)))


def test_a_full_lane_loses_nothing():
    scenario = replace(builtin("four_way"), demand=None, policy="ordered")
    cars = (Arrival(f"v{k}", 2.0 * k, "west_straight", 15.0, scenario.vehicle) for k in range(15))
    assert summarize(recorded(replace(scenario, arrivals=tuple(cars)))).delay_max < 0.001


def test_on_a_quiet_road_it_books_at_once_and_so_outlasts_a_cut_radio():
    car = Arrival("car", 0.0, "west_straight", 15.0, Body())
    cut = Fault(1.0, FaultKind.PARTITION, "car", 20.0)
    alone = replace(builtin("four_way"), demand=None, arrivals=(car,), faults=(cut,))
    assert summarize(recorded(replace(alone, policy="ordered"))).delay_max < 0.01


def test_a_lone_vehicle_loses_next_to_nothing():
    alone = replace(batch("four_way", 0, 1), policy="ordered")
    assert 0 <= total_delay(alone) < 0.05


def test_vehicles_that_never_answer_keep_their_road_and_the_rest_fit_round_them():
    scenario = with_deaf_vehicles(random.Random(0), traffic("four_way", 900, 25), 0.3)
    outcome = run(replace(scenario, policy="ordered"))
    assert not outcome.failures
    assert len(outcome.trips) == len(scenario.arrivals)


def test_lanes_too_short_to_stop_on_get_no_time_and_the_others_of_their_junction_do():
    timed, untimed, ask = set(), set(), Ordered.ask

    def watched(policy, now, reservations, contenders):
        asks = ask(policy, now, reservations, contenders)
        for it in contenders():
            if it.booked == math.inf and it.path.startswith("area4/"):
                (timed if it.vehicle in asks else untimed).add(round(it.line))
        return asks

    ends = ("west-east", 0.0), ("east-west", 20.0)
    cars = tuple(Arrival(route, time, route, 15.0, Body()) for route, time in ends)
    with patch.object(Ordered, "ask", watched):
        simulate(replace(builtin("corridor"), demand=None, policy="ordered", arrivals=cars))
    assert max(untimed) < 15**2 / (2 * 0.7 * 3.5) < min(timed)


def test_it_cuts_the_delay_of_a_busy_network():
    records = [recorded(traffic("grid", 700, 20, policy=it)) for it in ("first_come", "ordered")]
    assert not audit(records[1]).violations
    first_come, ordered = (summarize(record).delay_mean for record in records)
    assert ordered < 0.85 * first_come
