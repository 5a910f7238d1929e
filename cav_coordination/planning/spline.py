"""A C2 cubic spline from the vehicle's state, approach included: slow early, cross fast."""

from __future__ import annotations

import math
from functools import partial

from ..model.trajectory import Trajectory
from .basis import spline_basis
from .choices import Blocked, Choice, Choices
from .fitting import NEVER_ARRIVES, Form, Short, fit
from .outcome import Outcome, Plan
from .problem import Problem
from .program import Weights

WEIGHTS = Weights(effort=0.04, jerk=0.0008)

_PIECES_PER_TIME_UNIT = 4
_FEWEST_PIECES, _MOST_PIECES = 10, 32
_HORIZON_TRIES = 5
# (briskness, refinement, window choices): cross fast if possible, then at any speed, then with
# finer pieces for gaps that coarse ones cannot follow.
_PASSES = ((0.7, 1, 12), (0.0, 1, 24), (0.0, 3, 12))


def piece_count(problem: Problem, horizon: float) -> int:
    """Return how many pieces a spline over this horizon has."""
    wanted = math.ceil(_PIECES_PER_TIME_UNIT * horizon / problem.time_unit)
    return min(max(wanted, _FEWEST_PIECES), _MOST_PIECES)


def plan_spline(problem: Problem) -> Outcome:
    """Return the spline with the best trade of progress against effort and jerk."""
    for briskness, refinement, budget in _PASSES:
        choices = Choices(problem, briskness)
        result = choices.search(partial(_solve, choices, refinement), budget)
        if isinstance(result, Trajectory):
            return Plan(result, "spline")
        refusal = result
    return refusal


def _solve(choices: Choices, refinement: int, choice: Choice) -> Trajectory | Blocked:
    problem = choices.problem
    horizon = 1.03 * choices.exit_bound(choice) + problem.time_unit / 5
    for _ in range(_HORIZON_TRIES):
        pieces = min(refinement * piece_count(problem, horizon), 2 * _MOST_PIECES)
        step = horizon / pieces / (2 * refinement)
        result = fit(choices, choice, Form(spline_basis(pieces), horizon, WEIGHTS, step))
        if not isinstance(result, Short):
            return result
        horizon += result.time_to_go(problem) + problem.time_unit / 5
    return NEVER_ARRIVES
