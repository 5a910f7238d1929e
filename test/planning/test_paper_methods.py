"""Problems 1 to 3 as printed, against closed forms and brute force, and the two experiments."""

from collections import Counter
from dataclasses import replace

import numpy as np
import planted
import pytest
from scenes import builtin, simulate, violations
from scipy.integrate import quad

from cav_coordination.api import Plan, Refusal, plan, problem_at_entry
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.planning.choices import Choices
from cav_coordination.planning.paper.algorithm_1 import plan_interpolation, select_windows
from cav_coordination.planning.paper.problem_2 import energy_optimal, exit_time_ranges, plan_cubic
from cav_coordination.planning.paper.vandermonde import interpolate, jerk_cost
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Headway, Scenario

POINTS = (76, 80, 84)


def test_problem_1_gives_the_worked_example():
    cubic = energy_optimal(0.0, 0.0, 10.0, 100.0, 8.0)
    assert cubic.coefficients[0][3] == -0.01953125
    assert (cubic.end_position, cubic.end_speed) == pytest.approx((100.0, 13.75))
    assert cubic.state(0.0)[2] == 0.9375


@pytest.mark.parametrize("speed", [2.0, 6.0, 10.0, 15.0])
def test_problem_2_on_an_empty_road_ends_at_a_limit(speed):
    outcome = plan(planted.layout(POINTS, "cubic"), [], "own", 0.0, speed)
    by_speed, by_throttle = 300 / (speed + 30), max(np.roots([3, 3 * speed, -300]))
    assert outcome.trajectory.duration == pytest.approx(max(by_speed, by_throttle))


@pytest.mark.parametrize(("length", "ranges"), [(100.0, 1), (41.0, 2)])
def test_exit_time_ranges_match_a_scan_with_the_braking_hole(length, ranges):
    limits = Limits(v_min=0.2, u_min=-4)
    road = Scenario("road", (Path("own", ((0, 0), (length, 0))),), limits)
    found = exit_time_ranges(problem_at_entry(road, [], "own", 0.0, 15.0))
    durations = np.linspace(1, 30, 5001)
    final, push = (3 * length / durations - 15) / 2, 3 * (length - 15 * durations) / durations**2
    feasible = (final >= 0.2) & (final <= 15) & (push >= -4) & (push <= 3)
    inside = sum((durations >= low) & (durations <= high) for low, high in found)
    assert len(found) == ranges
    assert (inside == feasible).all()


@pytest.mark.parametrize(
    ("speed", "limit"),
    [(4.0, (0, 30, 7.0)), (6.0, (40, 60, 9.0)), (14.0, (60, 80, 9.0)), (12.0, (50, 95, 10.0))],
)
def test_problem_2_is_as_soon_as_a_speed_limit_on_the_way_allows(speed, limit):
    path = Path("own", ((0, 0), (100, 0)), speed_limits=(SpeedLimit(*limit),))
    found = plan_cubic(problem_at_entry(Scenario("road", (path,)), [], "own", 0.0, speed))
    durations = np.linspace(5, 20, 1501)
    times = np.linspace(0, 1, 1001)[:, None] * durations
    a = (speed * durations - 100) / (2 * durations**3)
    positions = a * times**3 - 3 * a * durations * times**2 + speed * times
    speeds = 3 * a * times**2 - 6 * a * durations * times + speed
    tops = np.where((positions >= limit[0]) & (positions <= limit[1]), limit[2], 15.0)
    soonest = durations[(speeds <= tops).all(axis=0)][0]
    assert found.trajectory.duration == pytest.approx(soonest, abs=0.02)


def _first_cubic_by_scan(motion, trips):
    speed = float(motion(0, 1))
    for duration in np.arange(300 / (speed + 30), 300 / (speed + 4), 0.04):
        a = (speed * duration - 100) / (2 * duration**3)
        cubic = Trajectory(planted.ENTRY, (0.0, duration), [(0.0, speed, -3 * a * duration, a)])
        if not planted.faults_of(cubic, motion, trips):
            return duration
    return None


def test_problem_2_is_never_later_than_a_scan_over_exit_times():
    scanned = 0
    for points, motion, packed in planted.cases("quartic", 12, seed=5):
        trips = [trip for trip in packed if trip.trajectory.start < planted.ENTRY + 9][::2]
        speed = float(motion(0, 1))
        outcome = plan(planted.layout(points, "cubic"), trips, "own", planted.ENTRY, speed)
        by_scan = _first_cubic_by_scan(motion, trips)
        if by_scan is not None:
            scanned += 1
            assert outcome.trajectory.duration <= by_scan + 0.03  # Zones are 7 mm too wide.
        if isinstance(outcome, Plan):
            assert not planted.faults_of(outcome.trajectory, motion, trips)
    assert scanned >= 4


def test_proposition_1_at_equality_leaves_one_instant_and_a_cubic_takes_it():
    stream = [planted.steady(f"c{k}", "cross50", 15.0, 2.0 * k) for k in range(40)]
    scenario = planted.layout((50,), "cubic")
    passes = plan(scenario, stream, "own", 20.0, 10.0).trajectory.time_at(50.0)
    assert passes == pytest.approx(25.0, abs=1e-5)
    wider = replace(scenario, headway=Headway(2.0, 1.01))
    assert isinstance(plan(wider, stream, "own", 20.0, 10.0), Refusal)


def test_interpolation_recovers_a_quartic_and_its_jerk():
    quartic = np.polynomial.Polynomial([0.0, 11.0, -1.2, 0.13, -0.004])
    times = np.array([0.0, 8.0, 8.4, 8.8, 11.0])
    assert interpolate(times, quartic(times)) == pytest.approx(quartic.coef, abs=1e-8)
    integral, _ = quad(lambda time: quartic.deriv(3)(time) ** 2, 0, 11)
    assert jerk_cost(quartic.coef, 11.0) == pytest.approx(integral)


def test_algorithm_1_puts_the_triple_of_least_jerk_first():
    stream = [
        planted.steady(f"c{x}_{k}", f"cross{x}", 15.0, 3.0 * k + (x - 76) / 10)
        for x in POINTS
        for k in range(20)
    ]
    problem = problem_at_entry(planted.layout(POINTS, "paper"), stream, "own", 10.0, 10.0)
    jerks = []
    for _, bounds in select_windows(Choices(problem)):
        middles = bounds[:3].mean(axis=1)
        if (np.diff(middles) > 0).all():
            exit_time = np.clip(middles[2] * 100 / 84, *bounds[3])
            fit = np.polynomial.Polynomial.fit([0, *middles, exit_time], [0, *POINTS, 100], 4)
            jerks.append(quad(fit.deriv(3) ** 2, 0, exit_time)[0])
    assert len(jerks) > 5
    assert jerks == pytest.approx(sorted(jerks), rel=1e-6)


def test_problem_3_on_node_times_solves_planted_quartics_validly():
    solved = 0
    for points, motion, trips in planted.cases("quartic", 24):
        if points == POINTS:
            state = trips, "own", planted.ENTRY, float(motion(0, 1))
            outcome = plan_interpolation(problem_at_entry(planted.layout(points, "paper"), *state))
            if isinstance(outcome, Plan):
                solved += 1
                assert outcome.method == "interpolation"
                assert [len(piece) for piece in outcome.trajectory.coefficients] == [5]
                assert not planted.faults_of(outcome.trajectory, motion, trips)
    assert solved >= 8


def _late(trips):
    return [trip.id for trip in trips if trip.trajectory.start > trip.arrival + 1e-6]


def test_first_experiment_cubics_alone_use_the_gaps():
    scenario = builtin("paper_gaps")
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    assert not _late(trips)
    assert {trip.method for trip in trips} == {"cubic"}
    stream = [trip.trajectory.time_at(84.0) for trip in trips if trip.path == "east_1"]
    crossings = [trip.trajectory.time_at(76.0) for trip in trips if trip.path == "north_3"]
    assert len(crossings) == 4
    assert min(stream) < min(crossings) < max(crossings) < max(stream)


def test_second_experiment_problem_3_serves_two_vehicles_that_have_no_cubic():
    scenario = builtin("paper_interpolation")
    trips = simulate(scenario)
    rescued = [trip for trip in trips if trip.method == "interpolation"]
    assert not violations(scenario, trips)
    assert Counter(trip.path for trip in rescued) == {"north_3": 2}
    assert all(trip.cubic_failure for trip in rescued)
    assert not _late(rescued)
    for trip in rescued:
        earlier = [other for other in trips if other.granted < trip.granted]
        state = trip.path, trip.arrival, trip.trajectory.state(trip.arrival)[1]
        assert isinstance(plan(replace(scenario, planner="cubic"), earlier, *state), Refusal)
