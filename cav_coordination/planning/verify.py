"""The check that every plan passes before a planner returns it."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from ..model.motion_limits import find_breach
from ..model.rules import Constraint
from ..model.time_grid import TIME_TOLERANCE
from ..model.trajectory import Trajectory
from .outcome import Refusal
from .problem import Neighbour, Problem


class Violation(NamedTuple):
    """A broken constraint. Where `excess` is not 0, s is that much too far on at `elapsed`."""

    constraint: Constraint
    detail: str
    elapsed: float = 0.0
    excess: float = 0.0

    def refusal(self) -> Refusal:
        """Return this as a planner's answer."""
        return Refusal(self.constraint, self.detail)


def find_violation(problem: Problem, trajectory: Trajectory) -> Violation | None:
    """Return a constraint that the trajectory breaks at some time, or None."""
    leaders, followers = [*problem.leaders], [*problem.followers]
    for gate in problem.gates:
        enters = trajectory.time_at(gate.begin)
        if enters == math.inf:
            continue
        leaves = trajectory.time_at(gate.end)
        window = bisect_left(gate.closes, leaves - TIME_TOLERANCE / 2)
        if window == len(gate.opens):
            return Violation(gate.constraint, f"{gate.place}, which does not come free")
        if enters < gate.opens[window] - TIME_TOLERANCE / 2:
            opens = gate.opens[window]
            excess = trajectory.position(opens) - gate.begin
            return Violation(gate.constraint, gate.place, opens - trajectory.start, excess)
        if gate.traffic:
            leaders += gate.traffic[: gate.counts[window]]
            followers += gate.traffic[gate.counts[window] :]
    return (
        _lane_violation(problem, trajectory, leaders, followers)
        or _limit_violation(problem, trajectory)
        or _stopping_violation(problem, trajectory, leaders, followers)
    )


def _lane_violation(
    problem: Problem,
    trajectory: Trajectory,
    leaders: Iterable[Neighbour],
    followers: Iterable[Neighbour],
) -> Violation | None:
    for rule, other in leaders:
        excess, time = rule.overrun(trajectory, other.slowest)
        if excess > problem.tolerance:
            detail = f"behind {other.vehicle}"
            return Violation(rule.constraint, detail, time - trajectory.start, excess)
    for rule, other in followers:
        excess, time = _follower_overrun(trajectory, Neighbour(rule, other))
        if excess > problem.tolerance:
            elapsed = time - rule.lag - trajectory.start
            return Violation(rule.constraint, f"ahead of {other.vehicle}", elapsed, -excess)
    return None


def _follower_overrun(trajectory: Trajectory, follower: Neighbour) -> tuple[float, float]:
    return follower.rule.mirror.overrun(follower.reservation.trajectory, trajectory)


def _limit_violation(problem: Problem, trajectory: Trajectory) -> Violation | None:
    zone = problem.zone if trajectory.end_position > problem.end - problem.tolerance else None
    breach = find_breach(trajectory, problem.limits, problem.free_flow.sections, zone)
    if breach is None:
        return None
    detail = f"of {breach.bound:.4g} (it would take {breach.value:.4g})"
    return Violation(breach.constraint, detail, breach.elapsed)


def _stopping_violation(
    problem: Problem,
    trajectory: Trajectory,
    leaders: Iterable[Neighbour],
    followers: Iterable[Neighbour],
) -> Violation | None:
    reaction, own = problem.reaction, (trajectory, problem.limits.u_min)
    if reaction is None:
        return None
    for rule, other in leaders:
        if rule.keeps_stopping_distance:
            theirs = other.trajectory, problem.u_min_of(other)
            excess, time = rule.stopping_overrun(*own, *theirs, reaction)
            if excess > problem.tolerance:
                elapsed = time - trajectory.start
                return Violation(Constraint.STOPPING, f"behind {other.vehicle}", elapsed)
    for rule, other in followers:
        if rule.keeps_stopping_distance:
            theirs = other.trajectory, problem.u_min_of(other)
            excess, time = rule.mirror.stopping_overrun(*theirs, *own, reaction)
            if excess > problem.tolerance:
                elapsed = max(time - rule.lag - reaction - trajectory.start, 0.0)
                return Violation(Constraint.STOPPING, f"ahead of {other.vehicle}", elapsed)
    return None
