"""Trajectories that end at rest: holds and safety stops."""

import math
from dataclasses import replace
from functools import partial

from ..conflicts.reservation import Reservation
from ..motion.ramps import GENTLE, State, braking_distance, nearest_stop, position_at_speed
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from .halving import boldest
from .problem import Problem
from .verify import find_violation

_CRAWL = 1e-3  # of v_max. Slower than this, a vehicle stays where it is.
_BISECTIONS = 24


def behind_leaders(problem: Problem) -> float:
    """Return the furthest stop that is safe whatever the vehicles ahead do from now on."""
    furthest = math.inf
    for rule, other in problem.leaders:
        earlier = problem.time - rule.lag - (problem.reaction or 0.0)
        if rule.keeps_stopping_distance and other.slowest.time_at(rule.other_end) > earlier:
            stops = least_rest(
                other, min(problem.u_min_of(other), problem.own_limits.u_min), earlier
            )
            furthest = min(furthest, max(stops + rule.behind, rule.begin))
    return furthest


def least_rest(other: Reservation, u_min: float, time: float) -> float:
    """Return the least position at which another vehicle may rest, if it brakes from `time`."""
    stops = other.trajectory.stopping_point(time - other.trajectory.start, u_min)
    return stops if other.stuck_at is None else min(stops, other.stuck_at)


def first_room(problem: Problem, share: float = GENTLE) -> float:
    """Return the first time at which a vehicle could come onto the map behind its leaders.

    It must be able to stop behind them with this share of its own u_min.
    """
    time = problem.time
    room = braking_distance(problem.speed, problem.own_limits, share)
    to_stand = max(room, braking_distance(problem.speed, problem.limits))
    for rule, other in problem.leaders:
        if rule.begin > 0:
            continue
        front = other.slowest
        clear = front.time_at(-rule.behind)
        time = max(time, clear + rule.lag + snap(problem.headway / 1000))
        if rule.keeps_stopping_distance and problem.reaction is not None:
            if front.rests and front.end_position < min(to_stand - rule.behind, rule.other_end):
                return math.inf
            u_min = min(problem.u_min_of(other), problem.own_limits.u_min)
            lag = 2 * problem.reaction + rule.lag
            elapsed = time - lag - other.trajectory.start
            if elapsed < 0 or other.trajectory.stopping_point(elapsed, u_min) < room - rule.behind:
                stoppable = other.trajectory.stopping_points(u_min).time_at(room - rule.behind)
                time = max(time, min(stoppable, front.time_at(rule.other_end)) + lag)
    return time


def unhurried_stop(problem: Problem) -> float:
    """Return where the vehicle comes to rest if it brakes gently from the start."""
    return position_at_speed(problem.state, 0.0, problem.limits, GENTLE)


def plan_hold(
    problem: Problem, target: float, no_faster_than: Trajectory | None = None
) -> Trajectory | None:
    """Return a drive to rest at `target`, or sooner if that is not clear."""
    problem, limits = problem.without_slots(), problem.limits
    cruise = limits.v_max if no_faster_than is None else problem.speed
    moves = cruise > _CRAWL * limits.v_max
    driving = problem.but(limits=replace(limits, v_max=cruise)) if moves else problem
    for stop in (target, min(target, unhurried_stop(problem)), problem.position):
        hold = driving.sprint_to(math.inf, stop if moves else problem.position)
        if no_faster_than and not hold.stops_behind(no_faster_than, problem.tolerance):
            continue
        if find_violation(problem, hold) is None:
            return hold
    return None


def cut_short(problem: Problem, old: Trajectory, target: float) -> Trajectory | None:
    """Return a stop at `target` that leaves the old plan as late, and as gently, as it can."""
    old = old.since(problem.time)

    def leaving(share: float, elapsed: float) -> Trajectory | None:
        time = old.start + snap(elapsed)
        stop = nearest_stop(time, State(*old.state(time)), problem.limits, share)
        return stop if stop.end_position <= target + problem.tolerance else None

    for share in GENTLE, 1.0:
        last = min(old.elapsed_at(target), old.duration)
        stop = boldest(partial(leaving, share), 0.0, last, _BISECTIONS) or leaving(share, 0.0)
        if stop is None or not (whole := old.then(stop)).stops_behind(old, problem.tolerance):
            continue
        if find_violation(problem.without_slots(), whole) is None:
            return whole
    return None
