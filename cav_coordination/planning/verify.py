"""The check that every plan passes before a planner returns it."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..model.motion_limits import find_breach
from ..model.rules import Constraint
from ..model.time_grid import TIME_TOLERANCE
from ..model.trajectory import Floats, Trajectory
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
        or stopping_violation(problem, trajectory)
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


def stopping_violation(problem: Problem, trajectory: Trajectory) -> Violation | None:
    """Check the one rule that the coordinator does not: room to stop behind the leader."""
    bound = stopping_bound(problem, trajectory.duration)
    if bound is None:
        return None
    times, furthest = bound
    excess = stopping_points(problem, trajectory, times) - furthest
    worst = int(excess.argmax())
    if excess[worst] <= problem.tolerance:
        return None
    return Violation(Constraint.STOPPING, "behind the vehicle ahead", float(times[worst]))


def stopping_points(problem: Problem, trajectory: Trajectory, elapsed: Floats) -> Floats:
    """Return where the vehicle would come to rest if it braked fully at each of these times."""
    positions, speeds = trajectory.sample(elapsed)
    points = positions - speeds * speeds / (2 * problem.limits.u_min)
    return np.minimum(points, trajectory.end_position) if trajectory.rests else points


def stopping_bound(problem: Problem, horizon: float) -> tuple[Floats, Floats] | None:
    """Return times since the start, and the furthest stopping point allowed at each.

    The vehicle must be able to stop behind a leader that began to brake fully `reaction` earlier.
    Stopping points never move back. So looking two reactions back, at times one reaction apart,
    covers all the times between.
    """
    reaction = problem.reaction
    if reaction is None:
        return None
    bound = None
    for rule, other in problem.leaders:
        if rule.constraint is Constraint.BODY:
            if bound is None:
                times = np.arange(0.0, horizon + reaction, reaction)
                bound = times, np.full_like(times, np.inf)
            front = other.slowest
            theirs = bound[0] + (problem.time - front.start - 2 * reaction - rule.lag)
            count = theirs.searchsorted(front.time_at(rule.other_end) - front.start)
            furthest = stopping_points(problem, front, theirs[:count]) + rule.behind
            if rule.begin > 0:
                furthest = np.maximum(furthest, rule.begin)
            np.minimum(bound[1][:count], furthest, out=bound[1][:count])
    return bound
