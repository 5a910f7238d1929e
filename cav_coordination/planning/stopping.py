"""Trajectories that end at rest: holds and safety stops."""

import math

from ..conflicts.reservation import Reservation
from ..motion.limits import Limits
from ..motion.time_grid import TICK, snap
from ..motion.trajectory import Trajectory
from .problem import Problem
from .ramps import join_ramps
from .verify import find_violation

# Shares of the acceleration limits that an unhurried vehicle uses.
GENTLE = 0.7
STANDING_GAP = 0.2  # body lengths that are left at a standstill
_CRAWL = 1e-3  # of v_max. Slower than this, a vehicle stays where it is.


def full_brake(time: float, position: float, speed: float, limits: Limits) -> Trajectory:
    """Return braking at u_min to a standstill."""
    if speed <= -limits.u_min * TICK / 32:
        return Trajectory.standing(time, position)
    return join_ramps(time, position, speed, [(limits.u_min, speed / -limits.u_min)])


def braking_distance(speed: float, limits: Limits, share: float = 1.0) -> float:
    """Return the distance to rest at this share of u_min."""
    return speed * speed / (-2 * share * limits.u_min)


def stop_at(problem: Problem, target: float, cruise: float) -> Trajectory:
    """Return an unhurried drive to rest at `target`, or the nearest stop if that is too close."""
    limits, speed, distance = problem.limits, problem.speed, target - problem.position
    if distance <= braking_distance(speed, limits) + problem.tolerance:
        return full_brake(problem.time, problem.position, speed, limits)
    if distance <= braking_distance(speed, limits, GENTLE):
        ramps = [(-speed * speed / (2 * distance), 2 * distance / speed)]
        return join_ramps(problem.time, problem.position, speed, ramps)
    push, brake = GENTLE * limits.u_max, -GENTLE * limits.u_min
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
    return join_ramps(problem.time, problem.position, speed, ramps)


def run_up(speed: float, limits: Limits) -> float:
    """Return the distance that an unhurried vehicle needs from rest to this speed."""
    return speed * speed / (2 * GENTLE * limits.u_max)


def behind_leaders(problem: Problem) -> float:
    """Return the furthest stop that is safe whatever the vehicles ahead do from now on."""
    furthest = math.inf
    for rule, other in problem.leaders:
        earlier = problem.time - rule.lag - (problem.reaction or 0.0)
        if rule.keeps_stopping_distance and other.slowest.time_at(rule.other_end) > earlier:
            stops = nearest_stop(other, min(problem.u_min_of(other), problem.limits.u_min), earlier)
            furthest = min(furthest, max(stops + rule.behind, rule.begin))
    return furthest


def nearest_stop(other: Reservation, u_min: float, time: float) -> float:
    """Return the least position at which another vehicle may rest, if it brakes from `time`."""
    stops = other.trajectory.stopping_point(time - other.trajectory.start, u_min)
    return stops if other.stuck_at is None else min(stops, other.stuck_at)


def first_room(problem: Problem, share: float = GENTLE) -> float:
    """Return the first time at which a vehicle could come onto the map behind its leaders.

    It must be able to stop behind them with this share of u_min.
    """
    time = problem.time
    room = braking_distance(problem.speed, problem.limits, share)
    for rule, other in problem.leaders:
        if rule.begin > 0:
            continue
        front = other.slowest
        clear = front.time_at(-rule.behind)
        time = max(time, clear + rule.lag + snap(problem.headway / 1000))
        if rule.keeps_stopping_distance and problem.reaction is not None:
            if front.rests and front.end_position < min(room - rule.behind, rule.other_end):
                return math.inf
            u_min = min(problem.u_min_of(other), problem.limits.u_min)
            lag = 2 * problem.reaction + rule.lag
            elapsed = time - lag - other.trajectory.start
            if elapsed < 0 or other.trajectory.stopping_point(elapsed, u_min) < room - rule.behind:
                stoppable = other.trajectory.stopping_points(u_min).time_at(room - rule.behind)
                time = max(time, min(stoppable, front.time_at(rule.other_end)) + lag)
    return time


def unhurried_stop(problem: Problem) -> float:
    """Return where the vehicle comes to rest if it brakes gently from the start."""
    return problem.position + braking_distance(problem.speed, problem.limits, GENTLE)


def plan_hold(
    problem: Problem, target: float, no_faster_than: Trajectory | None = None
) -> Trajectory | None:
    """Return a drive to rest at `target`, or sooner if that is not clear."""
    problem = problem.without_slots()
    cruise = problem.cruise if no_faster_than is None else min(problem.cruise, problem.speed)
    moves = cruise > _CRAWL * problem.limits.v_max
    for stop in (target, min(target, unhurried_stop(problem)), problem.position):
        hold = stop_at(problem, stop if moves else problem.position, cruise)
        if no_faster_than and not hold.stops_behind(no_faster_than, problem.tolerance):
            continue
        if find_violation(problem, hold) is None:
            return hold
    return None


def cut_short(problem: Problem, old: Trajectory, target: float) -> Trajectory | None:
    """Return a stop at `target` that leaves the old plan as late, and as gently, as it can."""
    old = old.since(problem.time)
    for u_min in GENTLE * problem.limits.u_min, problem.limits.u_min:
        last = old.stopping_points(u_min).time_at(target) - TICK
        time = min(max(last, old.start), old.end)
        position, speed, _ = old.state(time)
        stop = old.then(join_ramps(time, position, speed, [(u_min, speed / -u_min)]))
        is_in_time = stop.end_position <= target + problem.tolerance
        is_slower = is_in_time and stop.stops_behind(old, problem.tolerance)
        if is_slower and find_violation(problem.without_slots(), stop) is None:
            return stop
    return None
