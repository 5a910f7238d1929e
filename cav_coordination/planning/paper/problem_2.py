"""Problems 1 and 2: the energy-optimal cubic with the earliest feasible exit.

The variables are the paper's. Times count from the entry, so t0 = 0 and `tf` is the travel time.
`length` is pf - p0.
"""

import math
from collections.abc import Callable

import numpy as np

from ...motion.polynomial import roots_between
from ...motion.refusal import Constraint, Refusal
from ...motion.trajectory import Trajectory
from ..choices import Choices
from ..outcome import Outcome, Plan
from ..problem import Problem
from ..verify import find_violation

_JUMPS = 200
# Shares of tf: what rounding needs, and the step where no closed form gives one.
_INSIDE = 1e-9
_SCAN_STEP = 0.02
_BISECTIONS = 5
_CLEARLY = 1e-6  # of v_max: far more than the exact check lets pass


def energy_optimal(start: float, p0: float, v0: float, pf: float, tf: float) -> Trajectory:
    """Return the cubic (8) that solves Problem 1 (7), for an entry at the clock time `start`.

    With t0 = 0, the system (9) has this closed form. Its last row is u(tf) = 0.
    """
    phi_3 = (v0 * tf - (pf - p0)) / (2 * tf**3)
    return Trajectory(start, (0.0, tf), [(p0, v0, -3 * phi_3 * tf, phi_3)])


def exit_time_ranges(problem: Problem) -> list[tuple[float, float]]:
    """Return Problem 2's range F: the tf for which the cubic keeps the limits (2) and (3).

    v is monotone and ends at (3 length / tf - v0) / 2, and |u| peaks at the entry, where
    u = 3 (length - v0 tf) / tf^2. The braking limit can cut a hole in the range.
    """
    limits, v0, length = problem.limits, problem.speed, problem.end - problem.position
    by_throttle = 6 * length / (3 * v0 + math.sqrt(9 * v0**2 + 12 * length * limits.u_max))
    tf_min = max(3 * length / (v0 + 2 * _top_exit_speed(problem)), by_throttle)
    tf_max = 3 * length / (v0 + 2 * limits.v_min)
    ranges = [(tf_min, tf_max)]
    discriminant = 9 * v0**2 + 12 * length * limits.u_min
    if discriminant > 0:
        hole = [(3 * v0 + sign * math.sqrt(discriminant)) / (-2 * limits.u_min) for sign in (-1, 1)]
        ranges = [(tf_min, min(tf_max, hole[0])), (max(tf_min, hole[1]), tf_max)]
    if limits.jerk and (u0 := problem.acceleration) is not None:
        # Only one cubic begins with the acceleration that the vehicle has.
        root = v0 + math.sqrt(max(v0**2 + 4 * u0 * length / 3, 0.0))
        tf = 2 * length / root if root else math.inf
        ranges = [(tf, tf) for low, high in ranges if low * (1 - _INSIDE) <= tf <= high]
    return [(low, high) for low, high in ranges if low <= high]


def _top_exit_speed(problem: Problem) -> float:
    sections, end = problem.free_flow.sections, problem.end
    there = (speed for begin, last, speed in sections if begin < end <= last)
    return min(problem.limits.v_max, problem.exit_speed, *there)


def candidate_cubics(problem: Problem, count: int = 24) -> list[Trajectory]:
    """Return a fan of the cubics that keep the limits, whatever the traffic, as in Fig. 2."""
    ranges = exit_time_ranges(problem)
    return [
        _cubic(problem, tf)
        for low, high in ranges
        for tf in np.linspace(low, high, count // len(ranges)).tolist()
    ]


def plan_cubic(problem: Problem, choices: Choices | None = None) -> Outcome:
    """Solve Problem 2: return the cubic with the least tf that keeps (2) to (6).

    The paper raises tf by a fixed step. Here each violation gives the next tf that could cure it,
    so narrow windows are not stepped over.
    """
    choices = choices or Choices(problem)
    choice = choices.first()
    if choice is None:
        return choices.refusal
    tf = choices.exit_bound(choice)
    refusal, is_too_fast = None, _speeding_test(problem)
    for low, high in exit_time_ranges(problem):
        tf = max(tf, low)
        scanned_from = None
        for _ in range(_JUMPS):
            if tf > high:
                break
            later = None
            if tf == high or not is_too_fast(tf):
                cubic = _cubic(problem, tf)
                if (refusal := find_violation(problem, cubic)) is None:
                    if scanned_from is not None:
                        cubic = _earliest(problem, scanned_from, cubic, is_too_fast)
                    return Plan(cubic, "cubic")
                later = _next_exit(problem, cubic, refusal, high)
            scanned_from = tf if later is None else None
            if later is None:
                later = min(tf * (1 + _SCAN_STEP), high) if tf < high else math.inf
            tf = later
        tf = min(tf, high)
    return refusal or _first_obstacle(problem)


def _speeding_test(problem: Problem) -> Callable[[float], bool]:
    """Return a quick proof that a tf breaks a speed limit, which rules out most on a bend.

    With r = 1 - t / tf, the speed is v = vf + (v0 - vf) r^2, and tf r (2 vf + v) / 3 is left to
    go. In traffic it proves nothing, as the full check may then tell how far to jump.
    """
    v0, p0, pf = problem.speed, problem.position, problem.end
    in_traffic = problem.gates or problem.leaders or problem.followers
    sections = [
        (begin, end, speed + _CLEARLY * problem.limits.v_max)
        for begin, end, speed in (() if in_traffic else problem.free_flow.sections)
        if end > p0 and begin < pf - problem.tolerance
    ]

    def is_too_fast(tf: float) -> bool:
        vf = (3 * (pf - p0) / tf - v0) / 2
        for begin, end, top in sections:
            if v0 > top and vf > top:
                return True
            if v0 > top or vf > top:
                at_top = pf - tf * math.sqrt((top - vf) / (v0 - vf)) * (2 * vf + top) / 3
                if begin < at_top if v0 > top else at_top < end:
                    return True
        return False

    return is_too_fast


def _cubic(problem: Problem, tf: float) -> Trajectory:
    return energy_optimal(problem.time, problem.position, problem.speed, problem.end, tf)


def _first_obstacle(problem: Problem) -> Refusal:
    """Name what blocks even the slowest cubic."""
    ranges = exit_time_ranges(problem)
    violation = find_violation(problem, _cubic(problem, ranges[-1][1])) if ranges else None
    return violation or Refusal(Constraint.MINIMUM_SPEED, "at the exit")


def _next_exit(
    problem: Problem, cubic: Trajectory, violation: Refusal, high: float
) -> float | None:
    """Return the next tf at which p(t) is back at the violated bound; None if not known."""
    if violation.excess <= 0 or not 0 < violation.elapsed < math.inf:
        return None
    t, v0, length = violation.elapsed, problem.speed, problem.end - problem.position
    bound = cubic.position(cubic.start + t) - violation.excess - problem.position
    # 2 tf^3 (p(t) - p0 - bound), as a polynomial in tf.
    miss = (-length * t**3, v0 * t**3 + 3 * length * t**2, -3 * v0 * t**2, 2 * (v0 * t - bound))
    roots = roots_between(miss, max(cubic.duration, t * (1 - _INSIDE)), high * (1 + _INSIDE))
    return roots[0] * (1 + _INSIDE) if roots else math.inf


def _earliest(
    problem: Problem, infeasible: float, cubic: Trajectory, is_too_fast: Callable[[float], bool]
) -> Trajectory:
    for _ in range(_BISECTIONS):
        tf = (infeasible + cubic.duration) / 2
        if is_too_fast(tf) or find_violation(problem, middle := _cubic(problem, tf)):
            infeasible = tf
        else:
            cubic = middle
    return cubic
