"""Problem 3 as a convex QP in a quartic's coefficients, over all choices of windows.

The exit time T is not fixed beforehand. It starts at the choice's lower bound, where the rows
hold for any later exit too, and grows until the optimum reaches the end by T.
"""

from functools import partial

from ...motion.ramps import State
from ...motion.refusal import Refusal
from ...motion.trajectory import Trajectory
from ..choices import Choice, Choices
from ..outcome import Outcome, Plan
from ..problem import Problem
from .basis import quartic_basis
from .fitting import Formulation, fit
from .program import Weights

# Mostly jerk, as in the paper. Jerk alone cares nothing for time, so progress is rewarded.
WEIGHTS = Weights(effort=0.01, jerk=0.05)
# When the smooth optimum runs out of room, only progress counts.
_EAGER = WEIGHTS._replace(progress=300.0)

_WINDOW_CHOICES = 32
_HORIZON_TRIES = 14
_SAMPLES_PER_TIME_UNIT, _MOST_SAMPLES = 20, 200
_FINER = 4
_OVERSHOOT, _LONGEST_STEP = 0.015, 0.25


def plan_quartic(problem: Problem, choices: Choices | None = None) -> Outcome:
    """Return one quartic from the problem's state to its end."""
    choices = choices or Choices(problem)
    result = choices.search(partial(_solve, choices, 1), _WINDOW_CHOICES)
    if isinstance(result, Refusal) and problem.followers:
        # Squeezed from behind, the room left for sampling may be all that is missing.
        result = choices.search(partial(_solve, choices, _FINER), _WINDOW_CHOICES // _FINER)
    return result if isinstance(result, Refusal) else Plan(result, "quartic")


def _solve(choices: Choices, refinement: int, choice: Choice) -> Trajectory | Refusal:
    problem, basis, last = choices.problem, quartic_basis(), None
    horizon = choices.exit_bound(choice) * (1 + _OVERSHOOT)
    if problem.rest is not None:
        last = State(problem.end, min(problem.exit_speed, problem.limits.v_max))
    weights, short_at, blocked = WEIGHTS, None, None
    for _ in range(_HORIZON_TRIES):
        step = max(problem.time_unit / _SAMPLES_PER_TIME_UNIT, horizon / _MOST_SAMPLES) / refinement
        formulation = Formulation(basis, horizon, weights, step, is_stiff=True, last_state=last)
        result = fit(choices, choice, formulation)
        if isinstance(result, Trajectory):
            return result
        if result.time_to_go is not None:
            short_at = horizon
            to_go = min(result.time_to_go, _LONGEST_STEP * horizon)
            horizon += to_go + _OVERSHOOT * horizon / (1 if weights is WEIGHTS else 10)
        elif short_at is None or weights is _EAGER:
            return result
        else:
            weights, horizon, blocked = _EAGER, short_at, result
    return blocked or result
