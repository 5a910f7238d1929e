"""Problems 1 and 2: the energy-optimal cubic with the earliest feasible exit."""

from __future__ import annotations

import math

import numpy as np

from ..model.polynomial import roots_between
from ..model.rules import Constraint
from ..model.trajectory import Trajectory
from .choices import Choices
from .outcome import Outcome, Plan, Refusal
from .problem import Problem
from .verify import Violation, find_violation

_JUMPS = 200
_INSIDE = 1e-9
# Shares of the exit time: the step where no closed form gives one, and the least step past a
# leader, whose nearest point moves with the exit time.
_SCAN_STEP = 0.02
_LEAST_STEP = 1e-4
_BISECTIONS = 5


def energy_optimal(
    time: float, position: float, speed: float, end: float, duration: float
) -> Trajectory:
    """Return Problem 1's cubic: least integral of u^2, with u = 0 at the exit."""
    a = (speed * duration - (end - position)) / (2 * duration**3)
    return Trajectory(time, (0.0, duration), [(position, speed, -3 * a * duration, a)])


def exit_time_ranges(problem: Problem) -> list[tuple[float, float]]:
    """Return the durations for which the cubic keeps the speed and acceleration limits.

    Its speed is monotone and ends at (3L/T - v0)/2, and its acceleration peaks at the entry, at
    3(L - v0 T)/T^2. The braking limit can cut a hole in the range.
    """
    limits, speed, length = problem.limits, problem.speed, problem.end - problem.position
    by_throttle = 6 * length / (3 * speed + math.sqrt(9 * speed**2 + 12 * length * limits.u_max))
    shortest = max(3 * length / (speed + 2 * limits.v_max), by_throttle)
    longest = 3 * length / (speed + 2 * limits.v_min)
    ranges = [(shortest, longest)]
    discriminant = 9 * speed**2 + 12 * length * limits.u_min
    if discriminant > 0:
        hole = [
            (3 * speed + sign * math.sqrt(discriminant)) / (-2 * limits.u_min) for sign in (-1, 1)
        ]
        ranges = [(shortest, min(longest, hole[0])), (max(shortest, hole[1]), longest)]
    return [(low, high) for low, high in ranges if low <= high]


def candidate_cubics(problem: Problem, count: int = 24) -> list[Trajectory]:
    """Return a fan of the cubics that keep the limits, whatever the traffic."""
    ranges = exit_time_ranges(problem)
    return [
        _cubic(problem, duration)
        for low, high in ranges
        for duration in np.linspace(low, high, count // len(ranges)).tolist()
    ]


def plan_cubic(problem: Problem, choices: Choices | None = None) -> Outcome:
    """Return the cubic with the least exit time.

    The paper steps the exit time on. Here each violation gives the next one that could cure it,
    so narrow windows are not stepped over.
    """
    choices = choices or Choices(problem)
    choice = choices.first()
    if choice is None:
        return choices.refusal
    duration = choices.exit_bound(choice)
    refusal = None
    for low, high in exit_time_ranges(problem):
        duration = max(duration, low)
        scanned_from = None
        for _ in range(_JUMPS):
            if duration > high:
                break
            cubic = _cubic(problem, duration)
            violation = find_violation(problem, cubic)
            if violation is None:
                return Plan(
                    cubic if scanned_from is None else _earliest(problem, scanned_from, cubic),
                    "cubic",
                )
            refusal = violation.refusal()
            later = _next_duration(problem, cubic, violation, high)
            scanned_from = duration if later is None else None
            if later is None:
                later = min(duration * (1 + _SCAN_STEP), high) if duration < high else math.inf
            duration = later
        duration = min(duration, high)
    return refusal or _first_obstacle(problem)


def _cubic(problem: Problem, duration: float) -> Trajectory:
    return energy_optimal(problem.time, problem.position, problem.speed, problem.end, duration)


def _first_obstacle(problem: Problem) -> Refusal:
    """Name what blocks even the slowest cubic."""
    ranges = exit_time_ranges(problem)
    violation = find_violation(problem, _cubic(problem, ranges[-1][1])) if ranges else None
    return violation.refusal() if violation else Refusal(Constraint.MINIMUM_SPEED, "at the exit")


def _next_duration(
    problem: Problem, cubic: Trajectory, violation: Violation, high: float
) -> float | None:
    """Return the next T at which the cubic is back at the violated bound; None if not known."""
    if violation.excess <= 0 or not 0 < violation.elapsed < math.inf:
        return None
    elapsed, speed, length = violation.elapsed, problem.speed, problem.end - problem.position
    bound = cubic.position(cubic.start + elapsed) - violation.excess - problem.position
    # 2 T^3 (p(elapsed; T) - bound), as a polynomial in T.
    miss = (
        -length * elapsed**3,
        speed * elapsed**3 + 3 * length * elapsed**2,
        -3 * speed * elapsed**2,
        2 * (speed * elapsed - bound),
    )
    roots = roots_between(miss, max(cubic.duration, elapsed * (1 - _INSIDE)), high * (1 + _INSIDE))
    if not roots:
        return math.inf
    on_lane = violation.detail.startswith("behind")
    return roots[0] * (1 + (_LEAST_STEP if on_lane else _INSIDE))


def _earliest(problem: Problem, infeasible: float, cubic: Trajectory) -> Trajectory:
    for _ in range(_BISECTIONS):
        middle = _cubic(problem, (infeasible + cubic.duration) / 2)
        if find_violation(problem, middle) is None:
            cubic = middle
        else:
            infeasible = middle.duration
    return cubic
