"""Trajectories that end at rest: holds on the approach, safety stops and a circuit's run-out."""

from __future__ import annotations

import math
from dataclasses import replace

from ..model.rules import Constraint
from ..model.scenario import Limits
from ..model.time_grid import TICK, snap
from ..model.trajectory import Trajectory
from .problem import Problem
from .verify import find_violation

# Shares of the acceleration limits that an unhurried vehicle uses.
_GENTLE = 0.7
# A run-out is slow, so that the vehicle ahead is free to slow early on its next trip.
_RUN_OUT_SPEED = 0.6
_BISECTIONS = 5


def full_brake(time: float, position: float, speed: float, limits: Limits) -> Trajectory:
    """Return braking at u_min to a standstill."""
    if speed <= -limits.u_min * TICK / 32:
        return Trajectory.standing(time, position)
    return _ramps(time, position, speed, [(limits.u_min, speed / -limits.u_min)])


def braking_distance(speed: float, limits: Limits, share: float = 1.0) -> float:
    """Return the distance to rest at this share of u_min."""
    return speed * speed / (-2 * share * limits.u_min)


def _ramps(
    time: float, position: float, speed: float, ramps: list[tuple[float, float]]
) -> Trajectory:
    breaks, coefficients = [0.0], []
    for push, duration in ramps:
        if duration > TICK / 64:
            coefficients.append((position, speed, push / 2))
            breaks.append(breaks[-1] + duration)
        position += (speed + push * duration / 2) * duration
        speed += push * duration
    return (
        Trajectory(time, breaks, coefficients)
        if coefficients
        else Trajectory.standing(time, position)
    )


def stop_at(problem: Problem, target: float, cruise: float) -> Trajectory:
    """Return an unhurried drive to rest at `target`, or the nearest stop if that is too close."""
    limits, speed, distance = problem.limits, problem.speed, target - problem.position
    if distance <= braking_distance(speed, limits) + problem.tolerance:
        return full_brake(problem.time, problem.position, speed, limits)
    if distance <= braking_distance(speed, limits, _GENTLE):
        ramps = [(-speed * speed / (2 * distance), 2 * distance / speed)]
        return _ramps(problem.time, problem.position, speed, ramps)
    push, brake = _GENTLE * limits.u_max, -_GENTLE * limits.u_min
    peak = math.sqrt((2 * distance * push + speed * speed) * brake / (push + brake))
    passed = [
        limit
        for begin, end, limit in problem.free_flow.sections
        if end > problem.position and begin < target
    ]
    cruise = min(cruise, peak, *passed)
    change = push if cruise > speed else -brake
    steady = distance - (cruise**2 - speed**2) / (2 * change) - cruise**2 / (2 * brake)
    ramps = [(change, (cruise - speed) / change), (0.0, steady / cruise), (-brake, cruise / brake)]
    return _ramps(problem.time, problem.position, speed, ramps)


def run_up(speed: float, limits: Limits) -> float:
    """Return the distance that an unhurried vehicle needs from rest to this speed."""
    return speed * speed / (2 * _GENTLE * limits.u_max)


def behind_leaders(problem: Problem) -> float:
    """Return the furthest stop that is safe whatever the vehicles ahead do from now on."""
    furthest = math.inf
    for rule, other in problem.leaders:
        front = other.slowest
        lag = rule.lag + 2 * (problem.reaction or 0.0)
        if (
            rule.constraint is Constraint.BODY
            and front.time_at(rule.other_end) + lag > problem.time
        ):
            position, speed, _ = front.state(problem.time - lag)
            stops = position + braking_distance(speed, problem.limits)
            stops = min(stops, front.end_position) if front.rests else stops
            furthest = min(furthest, max(stops + rule.behind, rule.begin))
    return furthest


def first_room(problem: Problem) -> float:
    """Return the first time at which a vehicle could come onto the map behind its leaders."""
    time = problem.time
    room = braking_distance(problem.speed, problem.limits, _GENTLE)
    for rule, other in problem.leaders:
        if rule.begin > 0:
            continue
        front = other.slowest
        clear = front.time_at(-rule.behind)
        time = max(time, clear + rule.lag + snap(problem.headway / 1000))
        if rule.constraint is Constraint.BODY and problem.reaction is not None:
            stoppable = front.elapsed_at(min(room - rule.behind, rule.other_end))
            if stoppable == math.inf:
                return math.inf
            stoppable = time_to_commit(front, room - rule.behind, problem.limits, stoppable)
            time = max(time, front.start + snap(stoppable) + 2 * problem.reaction + rule.lag)
    return time


def time_to_commit(trajectory: Trajectory, position: float, limits: Limits, by: float) -> float:
    """Return the seconds, up to `by`, after which it can no longer stop before `position`."""
    early, late = 0.0, by
    for _ in range(24):
        middle = (early + late) / 2
        at, speed, _ = trajectory.state(trajectory.start + snap(middle))
        if at + braking_distance(speed, limits) < position:
            early = middle
        else:
            late = middle
    return late


def unhurried_stop(problem: Problem) -> float:
    """Return where the vehicle comes to rest if it brakes gently from the start."""
    return problem.position + braking_distance(problem.speed, problem.limits, _GENTLE)


def plan_hold(
    problem: Problem, target: float, no_faster_than: Trajectory | None = None
) -> Trajectory | None:
    """Return a drive to rest at `target`, or sooner if that is not clear."""
    # Any stop within `behind_leaders` keeps the stopping rule, and beyond it there is no better.
    problem = replace(problem.without_slots(), reaction=None)
    cruise = problem.cruise if no_faster_than is None else min(problem.cruise, problem.speed)
    for stop in (target, min(target, unhurried_stop(problem)), problem.position):
        hold = stop_at(problem, stop if cruise else problem.position, cruise)
        if (
            no_faster_than
            and hold.overrun(no_faster_than, 0.0, 0.0, hold.start, math.inf)[0] > problem.tolerance
        ):
            continue
        if find_violation(problem, hold) is None:
            return hold
    return None


def with_run_out(
    problem: Problem, crossing: Trajectory, line: float, gap: float
) -> Trajectory | None:
    """On a circuit, carry a crossing on to the furthest safe stop up to `line`."""
    start = crossing.start + snap(crossing.duration) - snap(problem.time_unit * 1e-6)
    position, speed, _ = crossing.state(start)
    onward = problem.at(start, position, speed)
    cruise = _RUN_OUT_SPEED * problem.limits.v_max

    def attempt(target: float) -> Trajectory | None:
        whole = crossing.then(stop_at(onward, target, min(cruise, max(speed, cruise / 2))))
        return (
            whole
            if whole.end_position <= line + problem.tolerance
            and find_violation(problem, whole) is None
            else None
        )

    queue = [
        other.slowest.end_position + rule.behind - gap
        for rule, other in problem.leaders
        if rule.constraint is Constraint.BODY
        and other.slowest.rests
        and other.slowest.end_position < rule.other_end
    ]
    near, far = position, min([line, *queue])
    best = attempt(far)
    if best is not None:
        return best
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        whole = attempt(middle)
        if whole is None:
            far = middle
        else:
            near, best = middle, whole
    return best or attempt(position)
