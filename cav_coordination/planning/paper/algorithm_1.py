"""The paper's Section III: Algorithm 1, and then Problem 3 in the windows it selects.

The nodes are the three conflict points p^1, p^2, p^3 and the exit p^f, and the unknowns are the
times t^1, t^2, t^3, t^f at them. Times count from the entry, so t^0 = 0. A gate's windows are the
disjoint sets T^n_j, and `bounds` holds the ends of one set for each node, as a (4, 2) array.
"""

import itertools
import math

import numpy as np

from ...motion.refusal import Constraint, Refusal
from ...motion.trajectory import Floats, Trajectory
from ..choices import Choice, Choices
from ..outcome import Outcome, Plan
from ..problem import Problem
from .problem_3 import optimise_node_times
from .vandermonde import interpolate, jerk_cost

NODES = 3

# Nodes nearer than this share of the path make (10) singular.
_APART = 1e-4
# Algorithm 1 picks one triple of windows. The runners-up get a try too, if that one fails.
_TRIPLES = 3
# Over all of T^f, least jerk would dawdle and hold up others. So t^f is first kept
# within this many rear-end headways of the earliest.
_EXIT_SLACK = 0.25


def conflict_gates(problem: Problem) -> list[int]:
    """Return the indices of the gates that are conflict points ahead, inside the control zone."""
    begin = max(problem.position, problem.path.zone_start)
    return [
        index
        for index, gate in enumerate(problem.gates)
        if gate.constraint is Constraint.LATERAL and begin < gate.begin < problem.end
    ]


def has_nodes(problem: Problem) -> bool:
    """Return whether the path has the three conflict points that Problem 3 is written for."""
    p = [problem.gates[index].begin for index in conflict_gates(problem)]
    apart = (
        far - near > _APART * problem.end for near, far in itertools.pairwise([*p, problem.end])
    )
    return len(p) == NODES and all(apart)


def select_windows(choices: Choices) -> list[tuple[Choice, Floats]]:
    """Algorithm 1: rank the triples of windows by the jerk of the quartic through their middles.

    Windows are clipped to what is reachable, and triples that cannot be passed in order are
    skipped. Each choice comes with its `bounds`; those of the first are the paper's T^n*.
    """
    problem, first = choices.problem, choices.first()
    if first is None:
        return []
    points = conflict_gates(problem)
    p = [*(problem.gates[index].begin for index in points), problem.end]
    # A vehicle that may stop has no latest time of its own.
    crawl = (problem.end - problem.position) / problem.limits.v_min
    *reach, exits = (
        (earliest, min(choices.latest(at), earliest + crawl))
        for at, earliest in zip(p, choices.earliest(p), strict=True)
    )
    sets = [_reachable(problem, index, *span) for index, span in zip(points, reach, strict=True)]
    offsets = np.array([problem.position, *p]) - problem.position
    ranked = []  # Each triple is one window at each point; its score is (11) through their middles.
    for triple in itertools.product(*sets):
        if any(low >= high for (_, low, _), (_, _, high) in itertools.pairwise(triple)):
            continue
        windows = {index: window for index, (window, _, _) in zip(points, triple, strict=True)}
        choice = choices.settle([windows.get(*default) for default in enumerate(first)], points)
        if choice is None or any(choice[index] != window for index, window in windows.items()):
            continue
        tf_min = max(exits[0], choices.exit_bound(choice))
        if tf_min <= exits[1]:
            bounds = np.array([*(entry[1:] for entry in triple), (tf_min, exits[1])])
            ranked.append((_midpoint_jerk(bounds, offsets), choice, bounds))
    return [(choice, bounds) for _, choice, bounds in sorted(ranked, key=lambda entry: entry[:2])]


def _reachable(
    problem: Problem, index: int, earliest: float, latest: float
) -> list[tuple[int, float, float]]:
    """Return T^n for this gate: the number j and the ends of each T^n_j that is within reach."""
    gate = problem.gates[index]
    clipped = (
        (j, max(opens - problem.time, earliest), min(closes - problem.time, latest))
        for j, (opens, closes) in enumerate(zip(gate.opens, gate.closes, strict=True))
    )
    return [(j, low, high) for j, low, high in clipped if low <= high]


def _midpoint_jerk(bounds: Floats, offsets: Floats) -> float:
    t_avg = bounds.mean(axis=1)
    # The paper names no t^f here: carry on at the mean speed so far.
    t_avg[-1] = np.clip(t_avg[-2] * offsets[-1] / offsets[-2], *bounds[-1])
    if (np.diff(t_avg) <= 0).any():
        return math.inf
    return jerk_cost(interpolate(np.concatenate([[0.0], t_avg]), offsets), t_avg[-1])


def plan_interpolation(problem: Problem, choices: Choices | None = None) -> Outcome:
    """Solve Problem 3, (11) and (12), in the windows that Algorithm 1 selects."""
    choices = choices or Choices(problem)
    if choices.first() is None:
        return choices.refusal
    selected = select_windows(choices)[:_TRIPLES]
    prompt, patient = [], []
    for choice, bounds in selected:
        tf_min, tf_max = bounds[-1]
        tf_soon = min(tf_max, tf_min + _EXIT_SLACK * problem.headway)
        prompt.append((choice, np.array([*bounds[:-1], (tf_min, tf_soon)])))
        if tf_soon < tf_max:
            patient.append((choice, bounds))
    refusals = []
    for choice, bounds in prompt + patient:
        result = optimise_node_times(problem, choice, conflict_gates(problem), bounds)
        if isinstance(result, Trajectory):
            return Plan(result, "interpolation")
        refusals.append(result)
    return refusals[0] if refusals else Refusal(Constraint.LATERAL, "leaves no windows in order")
