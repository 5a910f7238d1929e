"""The check that every plan passes before a planner returns it."""

import math
from bisect import bisect_left
from collections.abc import Iterable

from ..motion.limit_check import broken_limit, jolt_in
from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import TIME_TOLERANCE
from ..motion.trajectory import Trajectory
from .problem import Neighbour, Problem

_ALWAYS = (math.inf,)


def find_violation(problem: Problem, trajectory: Trajectory) -> Refusal | None:
    """Return a constraint that the trajectory breaks at some time, or None."""
    if isinstance(merging := _through_gates(problem, trajectory), Refusal):
        return merging
    leaders, followers = [*problem.leaders, *merging[0]], [*problem.followers, *merging[1]]
    return (
        _lane_violation(problem, trajectory, leaders, followers)
        or _limit_violation(problem, trajectory)
        or _stopping_violation(problem, trajectory, leaders, followers)
    )


def extension_violation(
    problem: Problem, whole: Trajectory, onward: Problem, extension: Trajectory
) -> Refusal | None:
    """Return the same for a plan that is verified up to an extension, which begins at `onward`."""
    if isinstance(merging := _through_gates(problem, whole), Refusal):
        return merging
    return (
        _lane_violation(problem, whole, *merging)
        or neighbour_violation(onward, extension)
        or _limit_violation(onward, extension)
        or _stopping_violation(problem, whole, *merging)
    )


def _through_gates(
    problem: Problem, trajectory: Trajectory
) -> tuple[list[Neighbour], list[Neighbour]] | Refusal:
    """Return whom it follows and whom it leads at the merges, or a gate that it finds closed."""
    leaders: list[Neighbour] = []
    followers: list[Neighbour] = []
    for gate in problem.gates:
        if gate.closes == _ALWAYS and gate.opens[0] == -math.inf and not gate.traffic:
            continue
        enters = trajectory.time_at(gate.begin)
        if enters == math.inf:
            continue
        leaves = trajectory.time_at(gate.end)
        window = bisect_left(gate.closes, leaves - TIME_TOLERANCE / 2)
        if window == len(gate.opens):
            return Refusal(gate.constraint, f"{gate.place}, which does not come free")
        if enters < gate.opens[window] - TIME_TOLERANCE / 2:
            opens = gate.opens[window]
            excess = trajectory.position(opens) - gate.begin
            return Refusal(gate.constraint, gate.place).at(opens - trajectory.start, excess)
        if gate.traffic:
            leaders += gate.traffic[: gate.counts[window]]
            followers += gate.traffic[gate.counts[window] :]
    return leaders, followers


def neighbour_violation(problem: Problem, trajectory: Trajectory) -> Refusal | None:
    """Return a rule that it breaks with a leader or a follower, whatever the gates and limits."""
    sides = problem.leaders, problem.followers
    return _lane_violation(problem, trajectory, *sides) or _stopping_violation(
        problem, trajectory, *sides
    )


def _lane_violation(
    problem: Problem,
    trajectory: Trajectory,
    leaders: Iterable[Neighbour],
    followers: Iterable[Neighbour],
) -> Refusal | None:
    for rule, other in leaders:
        excess, time = rule.overrun(trajectory, other.slowest)
        if excess > problem.tolerance:
            detail = f"behind {other.vehicle}"
            return Refusal(rule.constraint, detail).at(time - trajectory.start, excess)
    for rule, other in followers:
        excess, time = rule.mirror.overrun(other.trajectory, trajectory)
        if excess > problem.tolerance:
            elapsed = time - rule.lag - trajectory.start
            return Refusal(rule.constraint, f"ahead of {other.vehicle}").at(elapsed, -excess)
    return None


def _limit_violation(problem: Problem, trajectory: Trajectory) -> Refusal | None:
    zone = problem.zone if trajectory.end_position > problem.end - problem.tolerance else None
    return (
        broken_limit(trajectory, problem.limits, problem.free_flow.sections, zone)
        or jolt_in(trajectory, problem.limits, problem.acceleration)
        or _onward_violation(problem, trajectory)
    )


def _onward_violation(problem: Problem, trajectory: Trajectory) -> Refusal | None:
    if problem.rest is None or trajectory.rests:
        return None
    refusal = problem.at(trajectory.end, *trajectory.end_state).eased().why_too_fast(problem.rest)
    return refusal and Refusal(Constraint.ONWARD, f"({refusal})")


def _stopping_violation(
    problem: Problem,
    trajectory: Trajectory,
    leaders: Iterable[Neighbour],
    followers: Iterable[Neighbour],
) -> Refusal | None:
    reaction, own = problem.reaction, (trajectory, problem.own_limits.u_min)
    if reaction is None:
        return None
    for rule, other in leaders:
        if rule.keeps_stopping_distance:
            theirs = other.trajectory, problem.u_min_of(other)
            excess, time = rule.stopping_overrun(*own, *theirs, reaction)
            if excess > problem.tolerance:
                elapsed = time - trajectory.start
                return Refusal(Constraint.STOPPING, f"behind {other.vehicle}").at(elapsed)
    for rule, other in followers:
        if rule.keeps_stopping_distance:
            theirs = other.trajectory, problem.u_min_of(other)
            excess, time = rule.mirror.stopping_overrun(*theirs, *own, reaction)
            if excess > problem.tolerance:
                elapsed = max(time - rule.lag - reaction - trajectory.start, 0.0)
                return Refusal(Constraint.STOPPING, f"ahead of {other.vehicle}").at(elapsed)
    return None
