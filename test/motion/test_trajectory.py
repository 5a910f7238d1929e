"""Polynomials and trajectories, against NumPy and dense sampling."""

import math

import numpy as np
import planted
import pytest
from numpy.polynomial import Polynomial

from cav_coordination.conflicts.windows import gaps_between
from cav_coordination.motion import polynomial
from cav_coordination.motion.limit_check import broken_limit
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.motion.refusal import Constraint
from cav_coordination.motion.trajectory import Piece, Trajectory


def drawn(seed, start=0.0):
    motion = planted.draw(np.random.default_rng(seed), "spline" if seed % 2 else "quartic")
    return motion, planted.as_trip("a", "own", motion, start).trajectory


@pytest.mark.parametrize("degree", range(1, 8))
def test_extremes_roots_and_shifts_agree_with_numpy(degree):
    random = np.random.default_rng(degree)
    for _ in range(40):
        reference = Polynomial(random.normal(size=degree + 1))
        coefficients = reference.coef.tolist()
        real = [root.real for root in reference.roots() if abs(root.imag) < 1e-12]
        inside = sorted(root for root in real if -2 < root < 2)
        assert polynomial.roots_between(coefficients, -2, 2) == pytest.approx(inside, abs=1e-8)
        turns = [root.real for root in reference.deriv().roots() if -2 < root.real < 2]
        values = reference(np.array([-2, 2, *turns]))
        least, _, most, _ = polynomial.extremes(coefficients, -2, 2)
        assert (least, most) == pytest.approx((values.min(), values.max()))
        onward = reference(np.linspace(0, 2, 50))
        assert polynomial.upper_bound(coefficients, 2) >= onward.max() - 1e-9
        shifted = reference(Polynomial([0.7, 1])).coef
        assert polynomial.recentre(coefficients, 0.7) == pytest.approx(shifted)


@pytest.mark.parametrize("start", [0.0, 1.8e9])
def test_states_and_passage_times_agree_with_scipy(start):
    for seed in range(20):
        motion, trajectory = drawn(seed, start)
        for elapsed in (0.0, 1.25, 5.5):
            expected = [float(motion(elapsed, order)) for order in range(3)]
            assert trajectory.state(start + elapsed) == pytest.approx(expected, abs=1e-9)
        passes = trajectory.time_at(61.0) - start
        assert passes == pytest.approx(planted.time_at(motion, 61.0), abs=1e-6)


def test_cutting_and_joining_keeps_the_motion():
    for seed in range(20):
        motion, trajectory = drawn(seed)
        for cut in (3.3, trajectory.breaks[len(trajectory.breaks) // 2 - 1]):
            joined = trajectory.then(trajectory.since(cut)).up_to(90.0)
            times = np.linspace(0, joined.duration, 50)
            assert not joined.defect
            assert joined.end_position == pytest.approx(90.0)
            assert joined.sample(times)[0] == pytest.approx(motion(times))


def test_overrun_is_the_true_maximum():
    for seed in range(60):
        (behind, back), (ahead, front) = drawn(seed), drawn(seed + 100)
        times = np.linspace(1.0, 6.0, 20001)
        sampled = max((behind(times) - ahead(times - 1.0) - 8.0).max(), 0.0)
        excess, _ = back.overrun(front, 1.0, 8.0, 1.0, 6.0)
        assert excess == pytest.approx(sampled, abs=1e-6)


def test_a_trajectory_at_rest_never_passes_what_lies_ahead():
    braking = Trajectory.from_pieces([Piece(5.0, 2.0, (0.0, 8.0, -2.0))])
    assert braking.rests
    assert braking.state(100.0) == (8.0, 0.0, 0.0)
    assert braking.time_at(8.1) == math.inf


@pytest.mark.parametrize(
    ("coefficients", "broken"),
    [
        ((0, 10), None),
        ((0, 14.001, 1, -1 / 3), Constraint.SPEED),  # only around t = 1
        ((0, 2.999, -1, 1 / 3), Constraint.MINIMUM_SPEED),
        ((0, 5, 1.501), Constraint.ACCELERATION),
        ((0, 12, -2.001), Constraint.ACCELERATION),
        ((40, 10), Constraint.CURVE),
    ],
)
def test_limits_hold_between_the_ends_too(coefficients, broken):
    trajectory = Trajectory(0.0, (0.0, 2.0), [coefficients])
    breach = broken_limit(trajectory, Limits(), (SpeedLimit(50, 55, 9.99),), (0.0, 100.0))
    assert (breach and breach.constraint) == broken


def test_a_gap_of_one_instant_is_a_window():
    windows, _ = gaps_between(5, 5, [(1.0, 3.0), (3.0, 5.0), (4.0, 6.0)])
    assert list(zip(windows.opens, windows.closes, strict=True)) == [
        (-math.inf, 1.0),
        (3.0, 3.0),
        (6.0, math.inf),
    ]
