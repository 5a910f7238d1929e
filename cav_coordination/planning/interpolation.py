"""The paper's Section III as printed: Vandermonde interpolation, Algorithm 1 and Problem 3.

The unknowns are the times at the three conflict points and the exit. Times are counted from the
entry and scaled by the exit time, which keeps the Vandermonde matrix well conditioned.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..model.rules import Constraint
from ..model.trajectory import Floats, Trajectory
from .choices import Choice, Choices
from .node_times import optimise_node_times
from .outcome import Outcome, Plan, Refusal
from .problem import Problem
from .vandermonde import interpolate, jerk_cost

NODES = 3

# Algorithm 1 picks one triple of windows. The runners-up get a try too, if that one fails.
_TRIPLES = 3
# The paper leaves the range of exit times open, and least jerk alone would dawdle and hold up
# others. So the exit is first kept within this many rear-end headways of the earliest.
_EXIT_SLACKS = (0.25, math.inf)


def conflict_gates(problem: Problem) -> list[int]:
    """Return the indices of the gates that are conflict points inside the problem's span."""
    return [
        index
        for index, gate in enumerate(problem.gates)
        if gate.constraint is Constraint.LATERAL and problem.position < gate.begin < problem.end
    ]


def select_windows(choices: Choices, exit_by: float = math.inf) -> list[tuple[Choice, Floats]]:
    """Algorithm 1: rank the triples of windows by the jerk of the quartic through their middles.

    Windows are clipped to what is reachable, and triples that cannot be passed in order are
    skipped. Each choice comes with the bounds on its four node times, as a (4, 2) array.
    """
    problem, first = choices.problem, choices.first()
    if first is None:
        return []
    points = conflict_gates(problem)
    positions = [*(problem.gates[index].begin for index in points), problem.end]
    reach = np.column_stack([choices.earliest(positions), [choices.latest(at) for at in positions]])
    # A vehicle that may stop has no latest time.
    reach[:, 1] = np.minimum(
        reach[:, 1], reach[:, 0] + (problem.end - problem.position) / problem.limits.v_min
    )
    to_go = (problem.end - np.array(positions)) / problem.limits.v_max
    reach[:, 1] = np.minimum(reach[:, 1], exit_by - problem.time - to_go)
    offsets = np.array([0.0, *(at - problem.position for at in positions)])
    ranked = []
    options = [range(first[index], len(problem.gates[index].opens)) for index in points]
    for windows in itertools.product(*options):
        bounds = reach.copy()
        wanted = list(first)
        for node, (index, window) in enumerate(zip(points, windows, strict=True)):
            gate, wanted[index] = problem.gates[index], window
            bounds[node, 0] = max(bounds[node, 0], gate.opens[window] - problem.time)
            bounds[node, 1] = min(bounds[node, 1], gate.closes[window] - problem.time)
        if (bounds[:, 0] > bounds[:, 1]).any() or (bounds[:-1, 0] >= bounds[1:, 1]).any():
            continue
        choice = choices.settle(wanted, points)
        if choice is not None and all(
            choice[index] == window for index, window in zip(points, windows, strict=True)
        ):
            bounds[-1, 0] = max(bounds[-1, 0], choices.exit_bound(choice))
            if bounds[-1, 0] <= bounds[-1, 1]:
                ranked.append((_midpoint_jerk(bounds, offsets), choice, bounds))
    return [(choice, bounds) for _, choice, bounds in sorted(ranked, key=lambda entry: entry[:2])]


def _midpoint_jerk(bounds: Floats, offsets: Floats) -> float:
    times = bounds.mean(axis=1)
    # The paper names no exit time here: carry on at the mean speed so far.
    times[-1] = np.clip(times[-2] * offsets[-1] / offsets[-2], *bounds[-1])
    if (np.diff(times) <= 0).any():
        return math.inf
    return jerk_cost(interpolate(np.concatenate([[0.0], times]), offsets), times[-1])


def plan_interpolation(
    problem: Problem, choices: Choices | None = None, exit_by: float = math.inf
) -> Outcome:
    """Return the least-jerk quartic through the windows that Algorithm 1 selects."""
    choices = choices or Choices(problem)
    selected = select_windows(choices, exit_by)
    refusals = []
    for slack in _EXIT_SLACKS:
        for choice, bounds in selected[:_TRIPLES]:
            earliest, latest = bounds[-1]
            prompt = bounds.copy()
            prompt[-1, 1] = min(latest, earliest + slack * problem.headway)
            if slack == _EXIT_SLACKS[0] or latest > earliest + _EXIT_SLACKS[0] * problem.headway:
                result = optimise_node_times(problem, choice, conflict_gates(problem), prompt)
                if isinstance(result, Trajectory):
                    return Plan(result, "interpolation")
                refusals.append(result)
    if choices.first() is None:
        return choices.refusal
    return refusals[0] if refusals else Refusal(Constraint.LATERAL, "leaves no windows in order")
