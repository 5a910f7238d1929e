"""The rows that keep a program inside its windows and clear of its neighbours."""

from __future__ import annotations

import math

import numpy as np

from ..model.trajectory import Floats
from .choices import Choice
from .problem import Neighbour, Problem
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


def sampling_margin(problem: Problem, step: float, times: Floats) -> Floats:
    """Return the room to leave at these times. The start is given, so none can be made there."""
    return (_BULGE * problem.limits.u_max) * np.minimum(times / 2, step) ** 2


def add_traffic(program: Program, choice: Choice, step: float) -> None:
    """Add the chosen windows, and the neighbours' curves sampled every `step` seconds."""
    problem, horizon = program.problem, program.horizon
    early: list[tuple[float, float]] = []
    late: list[tuple[float, float, int]] = []
    for index, (gate, window) in enumerate(zip(problem.gates, choice, strict=True)):
        opens, closes = gate.opens[window] - problem.time, gate.closes[window] - problem.time
        clearance = _WINDOW_CLEARANCE if closes - opens > _NARROW_WINDOW else 0.0
        if opens > 0:
            early.append((min(opens + clearance, horizon), gate.begin))
        if closes < horizon:
            late.append((max(closes - clearance, 0.0), gate.end, index))
    times: list[Floats | list[float]] = [[time for time, _ in early]]
    bounds: list[Floats | list[float]] = [[position for _, position in early]]
    leaders, followers = lane_neighbours(problem, choice)
    for leader in leaders:
        ceiling = _ceiling(problem, leader, horizon, step)
        if ceiling is not None:
            times.append(ceiling[0])
            bounds.append(ceiling[1])
    if early or len(times) > 1:
        program.stay_behind(np.concatenate(times), np.concatenate(bounds))
    if late:
        closing, ends, owners = zip(*late, strict=True)
        program.stay_ahead(np.array(closing), np.array(ends), owners)
    for follower, owner in followers:
        floor = _floor(problem, follower, horizon, step)
        if floor is not None:
            program.stay_ahead(*floor, [owner] * len(floor[0]))


def _samples(begin: float, end: float, step: float) -> Floats:
    count = max(math.ceil((end - begin) / step), 1)
    return begin + np.arange(count + 1.0) * ((end - begin) / count)


def _ceiling(
    problem: Problem, leader: Neighbour, horizon: float, step: float
) -> tuple[Floats, Floats] | None:
    rule, front = leader.rule, leader.reservation.slowest
    end = min(front.time_at(rule.other_end) + rule.lag - problem.time, horizon)
    if end <= 0:
        return None
    begin = front.time_at(rule.begin - rule.behind) + rule.lag - problem.time
    times = _samples(min(max(begin, min(step / 2, end)), end), end, step)
    ahead, _ = front.sample(times + (problem.time - rule.lag - front.start))
    bounds = np.maximum(ahead + rule.behind, rule.begin)
    return times, bounds - sampling_margin(problem, step, times)


def _floor(
    problem: Problem, follower: Neighbour, horizon: float, step: float
) -> tuple[Floats, Floats] | None:
    rule, back = follower.rule, follower.reservation.trajectory
    last = min(rule.end, problem.end)
    begin = max(back.time_at(rule.other_begin) - rule.lag - problem.time, 0.0)
    end = min(back.time_at(last - rule.ahead) - rule.lag - problem.time, horizon)
    if begin >= end:
        return None
    times = _samples(begin, end, step)
    behind, _ = back.sample(times + (problem.time + rule.lag - back.start))
    return times, np.minimum(behind + rule.ahead, last) + sampling_margin(problem, step, times)
