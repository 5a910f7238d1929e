"""The QP planners: planted solutions, another solver, refusals, and the work bound."""

from dataclasses import replace

import daqp
import numpy as np
import planted
import pytest
from scenes import builtin
from scipy.optimize import minimize

from cav_coordination.api import Constraint, Plan, Refusal, find_violation, plan, problem_at_entry
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.planning.qp.basis import quartic_basis, spline_basis
from cav_coordination.planning.qp.program import Program, Weights
from cav_coordination.planning.qp.solver import solve

POINTS = (76, 80, 84)
PLANNERS = ["cubic", "paper", "quartic", "auto", "spline"]


@pytest.mark.parametrize(
    ("kind", "planner", "count"),
    [("quartic", "quartic", 150), ("spline", "auto", 150), ("quartic", "spline", 50)],
)
def test_planted_cases_are_solved_and_valid(kind, planner, count):
    for points, motion, trips in planted.cases(kind, count, seed=100):
        speed = float(motion(0, 1))
        outcome = plan(planted.layout(points, planner), trips, "own", planted.ENTRY, speed)
        assert isinstance(outcome, Plan), outcome
        assert not planted.faults_of(outcome.trajectory, motion, trips)


def test_both_checks_pass_the_planted_motion_and_fail_a_slower_one():
    for points, motion, trips in planted.cases("spline", 20, seed=1):
        state = trips, "own", planted.ENTRY, float(motion(0, 1))
        problem = problem_at_entry(planted.layout(points, "auto"), *state)
        exact = planted.as_trip("a", "own", motion, planted.ENTRY).trajectory
        assert not planted.faults_of(exact, motion, trips)
        assert find_violation(problem, exact) is None
        stretch = 1 + 0.2 / exact.elapsed_at(points[0])
        slower = Trajectory(
            planted.ENTRY,
            [edge * stretch for edge in exact.breaks],
            [[c / stretch**k for k, c in enumerate(piece)] for piece in exact.coefficients],
        )
        assert set(planted.faults_of(slower, motion, trips)) - {"start"}
        assert find_violation(problem, slower) is not None


def test_the_quartic_program_has_the_optimum_that_slsqp_finds_in_monomials():
    problem = problem_at_entry(planted.layout((), "quartic"), [], "own", 0.0, 12.0)
    program = Program(problem, quartic_basis(), 12.0, Weights(effort=0.0, jerk=1.0, progress=0.0))
    program.stay_behind(4.0, 36.0)
    program.stay_ahead(9.0, 80.0, 0)
    program.stay_behind(12.0, 108.0)
    times = np.linspace(0, 12, 200)

    def quartic(x):
        return np.polynomial.Polynomial([0.0, 12.0, *(x / [10, 100, 1000])])

    def room(x):
        curve = quartic(x)
        speeds, pushes = curve.deriv()(times), curve.deriv(2)(times)
        marks = 36 - curve(4.0), curve(9.0) - 80, 108 - curve(12.0)
        return np.r_[marks, 15 - speeds[1:], speeds, 3 - pushes, pushes + 4]

    other = minimize(
        lambda x: (quartic(x).deriv(3) ** 2).integ()(12.0),
        np.zeros(3),
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10},
    )
    assert other.success
    assert solve(program).coefficients[0] == pytest.approx(quartic(other.x).coef, rel=1e-3)


@pytest.mark.parametrize("basis", [quartic_basis(), spline_basis(14)], ids=["quartic", "spline"])
def test_hulls_contain_the_curve(basis):
    random = np.random.default_rng(0)
    for _ in range(50):
        points, (begin, end) = random.normal(size=basis.size), np.sort(random.random(2))
        for order in (1, 2):
            curve = basis.rows(np.linspace(begin, end, 300), [order] * 300, ()) @ points
            hull = basis.rows(*zip(*basis.hull(begin, end, order), strict=True)) @ points
            assert hull.min() - 1e-9 <= curve.min() <= curve.max() <= hull.max() + 1e-9


def test_a_spline_is_c2_slows_early_and_crosses_fast():
    wall = [planted.steady(f"c{k}", "cross80", 15.0, k * 1.5) for k in range(10)]
    spline = plan(planted.layout((80,), "spline"), wall, "own", 0.0, 12.0).trajectory
    for edge in spline.breaks[1:-1]:
        assert spline.state(edge - 1e-9) == pytest.approx(spline.state(edge + 1e-9), abs=1e-6)
    assert spline.time_at(80.0) == pytest.approx(14.5, abs=0.01)
    assert spline.state(4.0)[1] < 4
    assert spline.state(14.5)[1] > 13


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_refusal_names_what_blocks(planner):
    scenario = planted.layout(POINTS, planner)
    wall = [planted.steady(f"c{k}", "cross80", 15.0, k * 1.9) for k in range(60)]
    refusal = plan(scenario, wall, "own", 0.0, 12.0)
    assert (refusal.constraint, "s = 80 m" in refusal.detail) == (Constraint.LATERAL, True)
    leader = replace(wall[0], id="ahead", path="own", trajectory=Trajectory(-1, (0, 10), [(0, 10)]))
    refusal = plan(scenario, [leader], "own", 0.0, 12.0)
    assert (refusal.constraint, "ahead" in refusal.detail) == (Constraint.REAR_END, True)


@pytest.mark.parametrize("planner", ["quartic", "auto", "spline"])
def test_work_is_bounded_among_many_windows(planner, monkeypatch):
    solves, solve = [], daqp.solve
    monkeypatch.setattr(daqp, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k))
    points, random = tuple(range(8, 96, 6)), np.random.default_rng(0)
    for _ in range(6):
        trips = [
            planted.steady(f"c{x}_{k}", f"cross{x}", 15.0, 2.3 * k + phase)
            for x, phase in zip(points, random.uniform(0, 2.3, len(points)), strict=True)
            for k in range(40)
        ]
        solves.clear()
        outcome = plan(planted.layout(points, planner), trips, "own", 10.0, 6.0)
        assert isinstance(outcome, Plan | Refusal)
        assert len(solves) < 400


@pytest.mark.parametrize("planner", PLANNERS)
def test_turns_keep_the_lateral_acceleration_limit(planner):
    scenario = replace(builtin("four_way"), planner=planner)
    trajectory = plan(scenario, [], "west_right", 0.0, 10.0).trajectory
    positions, speeds = trajectory.sample(np.linspace(0, trajectory.duration, 2000))
    on_arc = (positions > 169.3) & (positions < 182.4)
    assert (speeds[on_arc] ** 2 / 10).max() <= 4.01
