"""The planners by name: the shipped ones, and plug-ins from the entry point group below."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points

from ..model.errors import InputError
from .approach import enter_at, entry_step, natural_entry, through_approach
from .choices import Choices
from .cubic import plan_cubic
from .interpolation import NODES, conflict_gates, plan_interpolation
from .outcome import Outcome, Plan
from .problem import Problem
from .quartic import plan_quartic
from .spline import plan_spline

Planner = Callable[[Problem], Outcome]

ENTRY_POINT_GROUP = "cav_coordination.planners"

# Entry times tried in one call, which bounds its work. The next call resumes after them.
_ENTRY_TRIES = 8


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
    return through_approach(problem, plan_cubic, _ENTRY_TRIES)


def paper(problem: Problem) -> Outcome:
    """Problem 2; then Algorithm 1 with Problem 3 on node times."""
    if len(conflict_gates(problem)) != NODES:
        return quartic(problem)
    if not problem.on_approach:
        return _cubic_then(problem, plan_interpolation)
    # Least jerk cares nothing for time, so Problem 3 must beat waiting for a cubic.
    waited = through_approach(problem, plan_cubic, 3 * _ENTRY_TRIES)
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
    return through_approach(problem, _quartic_zone, _ENTRY_TRIES)


def auto(problem: Problem) -> Outcome:
    """As `quartic`, from the entry that the vehicle is heading for; then the spline."""
    if not problem.on_approach:
        outcome = _quartic_zone(problem)
    else:
        outcome = enter_at(problem, *natural_entry(problem), _quartic_zone)
    return outcome if isinstance(outcome, Plan) else _noting(plan_spline(problem), str(outcome))


_SHIPPED: dict[str, Planner] = {
    "cubic": cubic,
    "paper": paper,
    "quartic": quartic,
    "auto": auto,
    "spline": plan_spline,
}


def planner_names() -> list[str]:
    """Return the names of the shipped planners and of the installed plug-ins."""
    plugged = {entry.name for entry in entry_points(group=ENTRY_POINT_GROUP)}
    return [*_SHIPPED, *sorted(plugged - _SHIPPED.keys())]


def planner_named(name: str) -> Planner:
    """Return the planner with this name."""
    if name in _SHIPPED:
        return _SHIPPED[name]
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            planner: Planner = entry.load()
        except Exception as error:
            raise InputError(
                f"planner: the plug-in {name!r} ({entry.value}) does not load: {error}. "
                "Repair or reinstall its package."
            ) from error
        return planner
    names = planner_names()
    near = "".join(
        f" Did you mean {match!r}?" for match in difflib.get_close_matches(name, names, 1)
    )
    raise InputError(f"planner: there is no {name!r}.{near} Choose from {', '.join(names)}.")
