"""The shipped planners: which methods each one tries, and in what order."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from .approach import enter_at, entry_step, natural_entry, slowed_for_curves, through_approach
from .choices import Choices
from .cubic import plan_cubic
from .interpolation import NODES, conflict_gates, plan_interpolation
from .outcome import Outcome, Plan
from .problem import Problem
from .quartic import plan_quartic
from .spline import plan_spline

# Cubics are quick, so `paper` looks this far for one before it turns to Problem 3.
_CUBIC_ENTRY_TRIES = 24


def _cubic_then(problem: Problem, problem_3: Callable[[Problem, Choices], Outcome]) -> Outcome:
    choices = Choices(problem)
    cubic = plan_cubic(problem, choices)
    if isinstance(cubic, Plan):
        return cubic
    return _noting(problem_3(problem, choices), str(cubic))


def _noting(outcome: Outcome, cubic_failure: str) -> Outcome:
    return outcome._replace(cubic_failure=cubic_failure) if isinstance(outcome, Plan) else outcome


def _quartic_zone(problem: Problem) -> Outcome:
    return _cubic_then(problem, plan_quartic)


def cubic(problem: Problem) -> Outcome:
    """Problem 2."""
    return through_approach(slowed_for_curves(problem, plan_cubic), plan_cubic)


def paper(problem: Problem) -> Outcome:
    """Problem 2; then Algorithm 1 with Problem 3 on node times."""
    if len(conflict_gates(problem)) != NODES:
        return quartic(problem)
    if not problem.on_approach:
        return _cubic_then(problem, plan_interpolation)
    problem = slowed_for_curves(problem, plan_cubic)
    # Least jerk cares nothing for time, so Problem 3 must beat waiting for a cubic.
    waited = through_approach(problem, plan_cubic, _CUBIC_ENTRY_TRIES)
    if isinstance(waited, Plan):
        exit_by = waited.trajectory.end - entry_step(problem)
    elif waited.resume_at is not None:
        exit_by = waited.resume_at + (problem.end - problem.path.zone_start) / problem.cruise
    else:
        return waited
    problem_3 = partial(plan_interpolation, exit_by=exit_by)
    at_once = through_approach(problem, partial(_cubic_then, problem_3=problem_3), 1)
    return at_once if isinstance(at_once, Plan) else waited


def quartic(problem: Problem) -> Outcome:
    """Problem 2; then Problem 3 as a QP over all windows."""
    return through_approach(slowed_for_curves(problem, _quartic_zone), _quartic_zone)


def auto(problem: Problem) -> Outcome:
    """As `quartic`, from the entry that the vehicle is heading for; then the spline."""
    if not problem.on_approach:
        outcome = _quartic_zone(problem)
    else:
        outcome = enter_at(problem, *natural_entry(problem), _quartic_zone)
    return outcome if isinstance(outcome, Plan) else _noting(plan_spline(problem), str(outcome))
