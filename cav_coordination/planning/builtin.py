"""The built-in planners: which methods each one tries, and in what order."""

from collections.abc import Callable

from .approach import through_approach, unless_late, without_loss
from .choices import Choices
from .outcome import Outcome, Plan
from .paper.algorithm_1 import has_nodes, plan_interpolation
from .paper.problem_2 import plan_cubic
from .problem import Problem
from .qp.quartic import plan_quartic
from .qp.spline import plan_spline


def _cubic_then(problem: Problem, problem_3: Callable[[Problem, Choices], Outcome]) -> Outcome:
    choices = Choices(problem)
    cubic = plan_cubic(problem, choices)
    if isinstance(cubic, Plan):
        return cubic
    return _noting(problem_3(problem, choices), str(cubic))


def _noting(outcome: Outcome, cubic_failure: str) -> Outcome:
    return outcome._replace(cubic_failure=cubic_failure) if isinstance(outcome, Plan) else outcome


def _paper_zone(problem: Problem) -> Outcome:
    return _cubic_then(problem, plan_interpolation)


def _quartic_zone(problem: Problem) -> Outcome:
    return _cubic_then(problem, plan_quartic)


def _prompt_zone(problem: Problem) -> Outcome:
    """The one cubic that begins with a given acceleration may be far slower than a quartic."""
    outcome = _quartic_zone(problem)
    is_forced = problem.limits.jerk and problem.acceleration is not None
    if is_forced and isinstance(outcome, Plan) and outcome.method == "cubic":
        late = unless_late(Choices(problem), outcome)
        if late is not outcome and isinstance(sooner := plan_quartic(problem), Plan):
            return _noting(sooner, str(late))
    return outcome


def cubic(problem: Problem) -> Outcome:
    """Problem 2."""
    return through_approach(problem, plan_cubic)


def paper(problem: Problem) -> Outcome:
    """Problem 2; then Algorithm 1 with Problem 3 on node times."""
    if not has_nodes(problem):
        return quartic(problem)
    # Least jerk cares nothing for time, so it is the cubic that the entry should suit.
    return through_approach(problem, _paper_zone)


def quartic(problem: Problem) -> Outcome:
    """Problem 2; then Problem 3 as a QP over all windows."""
    return through_approach(problem, _prompt_zone, family=plan_quartic)


def auto(problem: Problem) -> Outcome:
    """A single polynomial where it loses no time, or as `quartic` in the zone; then the spline."""
    choices = Choices(problem)
    outcome = without_loss(choices, plan_cubic) if problem.on_approach else _quartic_zone(problem)
    if isinstance(outcome, Plan) and (problem.acceleration is not None or problem.zone is None):
        outcome = unless_late(choices, outcome)  # It could have stood, and crossed quickly later.
    if isinstance(outcome, Plan):
        return outcome
    return _noting(plan_spline(problem, choices), str(outcome))
