"""The rows that keep a program inside its windows and clear of its neighbours."""

import math

from ...motion.time_grid import TIME_TOLERANCE
from ..choices import Choice
from ..problem import Neighbour, Problem
from .program import NOBODY, Program

# Seconds kept inside a window, so that rounding never puts a plan outside it.
_WINDOW_CLEARANCE = 1e-5
_NARROW_WINDOW = 1e-3
# A neighbour's curve is sampled. Plans keep this share of u_max * step^2 from it, which covers
# most bulges between samples; the exact check finds the rest.
_BULGE = 1 / 12


def lane_neighbours(
    problem: Problem, choice: Choice
) -> tuple[list[Neighbour], list[tuple[Neighbour, int]]]:
    """Return who leads under this choice, and who follows, with the gate that decided it."""
    leaders = list(problem.leaders)
    followers = [(follower, NOBODY) for follower in problem.followers]
    for index, (gate, window) in enumerate(zip(problem.gates, choice, strict=True)):
        if gate.traffic:
            count = gate.counts[window]
            leaders += gate.traffic[max(count - 2, 0) : count]
            followers += [(follower, index) for follower in gate.traffic[count : count + 2]]
    return leaders, followers


def sampling_margin(problem: Problem, step: float, time: float) -> float:
    """Return the room to leave at this time. The start is given, so none can be made there."""
    return _BULGE * problem.limits.u_max * min(time / 2, step) ** 2


def add_traffic(program: Program, choice: Choice, step: float, spare: float) -> None:
    """Add the chosen windows, and the neighbours' curves sampled every `step` seconds.

    `spare` is the step for `sampling_margin`. With 0, the plan may touch every bound.
    """
    problem, horizon = program.problem, program.horizon
    for index, (gate, window) in enumerate(zip(problem.gates, choice, strict=True)):
        opens, closes = gate.opens[window] - problem.time, gate.closes[window] - problem.time
        clearance = _WINDOW_CLEARANCE if closes - opens > _NARROW_WINDOW else 0.0
        clearance = clearance if spare else -TIME_TOLERANCE / 4
        if opens > 0 and problem.position + problem.limits.v_max * (opens + clearance) > gate.begin:
            program.stay_behind(min(opens + clearance, horizon), gate.begin)
        if closes < horizon:
            program.stay_ahead(max(closes - clearance, 0.0), gate.end, index)
    leaders, followers = lane_neighbours(problem, choice)
    for leader in leaders:
        _add_leader(program, leader, step, spare)
    for follower, owner in followers:
        _add_follower(program, follower, owner, step, spare)


def _samples(begin: float, end: float, step: float) -> list[float]:
    count = max(math.ceil((end - begin) / step), 1)
    spacing = (end - begin) / count
    return [begin + index * spacing for index in range(count + 1)]


def _add_leader(program: Program, leader: Neighbour, step: float, spare: float) -> None:
    problem, rule, front = program.problem, leader.rule, leader.reservation.slowest
    end = min(front.time_at(rule.other_end) + rule.lag - problem.time, program.horizon)
    full_margin = sampling_margin(problem, spare, math.inf)
    if end <= 0 or not problem.can_catch(leader, full_margin):
        return
    skew, v_max = problem.time - rule.lag - front.start, problem.limits.v_max
    begin = front.time_at(rule.begin - rule.behind) + rule.lag - problem.time
    for time in _samples(min(max(begin, min(step / 2, end)), end), end, step):
        ceiling = max(front.position_after(time + skew) + rule.behind, rule.begin)
        ceiling -= full_margin if time > 2 * spare else sampling_margin(problem, spare, time)
        if problem.position + v_max * time > ceiling:
            program.stay_behind(time, ceiling)


def _add_follower(
    program: Program, follower: Neighbour, owner: int, step: float, spare: float
) -> None:
    problem, rule, back = program.problem, follower.rule, follower.reservation.trajectory
    last = min(rule.end, problem.end)
    begin = max(back.time_at(rule.other_begin) - rule.lag - problem.time, 0.0)
    end = min(back.time_at(last - rule.ahead) - rule.lag - problem.time, program.horizon)
    skew = problem.time + rule.lag - back.start
    full_margin, (position, speed, _) = sampling_margin(problem, spare, math.inf), problem.state
    u_min = problem.limits.u_min
    for time in _samples(begin, end, step) if begin < end else ():
        floor = min(back.position_after(time + skew) + rule.ahead, last)
        floor += full_margin if time > 2 * spare else sampling_margin(problem, spare, time)
        braking = min(time, speed / -u_min)
        if position + braking * (speed + braking * u_min / 2) < floor:
            program.stay_ahead(time, floor, owner)
