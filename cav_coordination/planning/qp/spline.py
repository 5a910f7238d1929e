"""A C2 cubic spline from the vehicle's state, approach included: slow early, cross fast."""

import math
from functools import partial
from typing import NamedTuple

from ...motion.ramps import State
from ...motion.refusal import Refusal
from ...motion.time_grid import TICK, snap
from ...motion.trajectory import Trajectory
from ..bounds import hopeless
from ..choices import Choice, Choices
from ..outcome import Outcome, Plan
from ..problem import Problem
from .basis import spline_basis
from .fitting import Formulation, after_settling, fit
from .program import Weights

WEIGHTS = Weights(effort=0.04, jerk=0.0008)

_PIECES_PER_TIME_UNIT = 6
_FEWEST_PIECES, _MOST_PIECES = 10, 32
_HORIZON_TRIES = 5
_BEYOND = 1 / 5  # of the time unit: how long the horizon goes on after the end


class _Pass(NamedTuple):
    refinement: int
    most_pieces: int
    samples_per_piece: int
    window_choices: int
    touching: bool = False


# The second has finer pieces, for gaps that coarse ones cannot follow.
_PASSES = (_Pass(1, 32, 2, 24), _Pass(3, 64, 6, 12))
# The edge of the feasible domain asks for gaps without any room, or for sudden changes from full
# throttle to full brake. These passes are for vehicles that have no approach to adapt on.
# No more than 96 pieces fit a radio frame.
_LAST_PASSES = (_Pass(2, 64, 2, 12, touching=True), _Pass(8, 96, 1, 1, touching=True))


def piece_count(problem: Problem, horizon: float) -> int:
    """Return how many pieces a spline over this horizon has."""
    wanted = math.ceil(_PIECES_PER_TIME_UNIT * horizon / problem.time_unit)
    return min(max(wanted, _FEWEST_PIECES), _MOST_PIECES)


def piece_span(problem: Problem, horizon: float) -> float:
    """Return a bound on how long its pieces are, even if the horizon grows a little."""
    return 1.25 * horizon / piece_count(problem, horizon)


def plan_spline(problem: Problem, choices: Choices | None = None) -> Outcome:
    """Return the spline with the best trade of progress against effort and jerk."""
    span, choices = 0.0, choices or Choices(problem)
    if problem.acceleration and (first := choices.first()) is not None:
        span = piece_span(problem, _horizon(choices, first))
    result = after_settling(
        problem, span, lambda start: _search(choices if start is problem else Choices(start))
    )
    return result if isinstance(result, Refusal) else Plan(result, "spline")


def _search(choices: Choices) -> Trajectory | Refusal:
    problem = choices.problem
    passes = _PASSES if problem.on_approach else (*_PASSES, *_LAST_PASSES)
    for attempt in passes[:1] if problem.can_wait else passes:
        result = choices.search(partial(_solve, choices, attempt), attempt.window_choices)
        if isinstance(result, Trajectory):
            return result
        if attempt is _PASSES[0] and (proof := hopeless(problem)):
            return proof
        if attempt in _PASSES:  # The others may only say that they ran out of choices.
            refusal = result
    return refusal


def _horizon(choices: Choices, choice: Choice) -> float:
    problem = choices.problem
    return (
        1.03 * (problem.sprint_time(problem.end) + choices.wait(choice))
        + _BEYOND * problem.time_unit
    )


def _solve(choices: Choices, attempt: _Pass, choice: Choice) -> Trajectory | Refusal:
    problem, horizon = choices.problem, _horizon(choices, choice)
    last, beyond = None, _BEYOND * problem.time_unit
    if problem.rest is not None:
        sprint = problem.sprint
        passed = 1.03 * problem.sprint_time(problem.end) + beyond
        last = State(*sprint.state(sprint.start + snap(min(passed, sprint.duration)) - TICK))
    for _ in range(_HORIZON_TRIES):
        pieces = min(attempt.refinement * piece_count(problem, horizon), attempt.most_pieces)
        step, basis = horizon / pieces / attempt.samples_per_piece, spline_basis(pieces)
        formulation = Formulation(
            basis, horizon, WEIGHTS, step, touching=attempt.touching, last_state=last
        )
        result = fit(choices, choice, formulation)
        if isinstance(result, Trajectory) or result.time_to_go is None:
            break
        horizon += result.time_to_go + beyond
    return result
