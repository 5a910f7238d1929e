"""The buffer zone: bringing a single polynomial's vehicle to the control zone at the right time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..model.free_flow import FreeFlow
from ..model.path import Path
from ..model.scenario import Limits
from ..model.time_grid import TIME_TOLERANCE, snap
from ..model.trajectory import Trajectory
from .basis import spline_basis
from .choices import Blocked, Choice, Choices
from .fitting import NEVER_ARRIVES, Form, Short, fit
from .outcome import Outcome, Plan, Refusal
from .problem import Problem
from .program import NOBODY, Program, Weights
from .spline import WEIGHTS, piece_count
from .verify import find_violation

ZonePlanner = Callable[[Problem], Outcome]

# The share of u_max used to get up to the entry speed.
_GENTLE = 0.7
_ENTRY_STEPS_PER_HEADWAY = 4
# Entry times tried in one call, which bounds its work. The next call resumes after them.
_ENTRY_TRIES = 8
_ENTRY_SPEEDS, _JUST_BELOW = 8, 0.95
_WEIGHTS = Weights(WEIGHTS.effort, WEIGHTS.jerk, progress=0.0, final_speed=10.0)


def entry_step(problem: Problem) -> float:
    """Return the time between one try at entering and the next."""
    return snap(problem.headway / _ENTRY_STEPS_PER_HEADWAY)


def natural_entry(problem: Problem) -> tuple[float, float]:
    """Return the time and speed at which the vehicle reaches the zone if nothing holds it up."""
    start, limits = problem.path.zone_start, problem.limits
    distance, push = start - problem.position, _GENTLE * limits.u_max
    wanted = limits.v_max if problem.slotted else problem.cruise
    speed = min(
        wanted,
        problem.top_entry,
        problem.free_flow.top_speed(start),
        math.sqrt(problem.speed**2 + 2 * push * distance),
    )
    speed = max(speed, limits.v_min)
    change = min(abs(speed - problem.speed) / push, 2 * distance / (speed + problem.speed))
    duration = change + (distance - change * (speed + problem.speed) / 2) / speed
    grid, times, _ = problem.sprint
    return problem.time + snap(max(duration, float(np.interp(start, grid, times)))), speed


def slowed_for_curves(problem: Problem, plan_zone: ZonePlanner) -> Problem:
    """Cap the entry speed at one from which this planner can cross the empty zone."""
    if not problem.free_flow.sections or not problem.on_approach:
        return problem
    top = _top_entry(plan_zone, problem.free_flow, problem.path, problem.limits)
    return replace(problem, top_entry=top)


@lru_cache(maxsize=2048)
def _top_entry(plan_zone: ZonePlanner, free_flow: FreeFlow, path: Path, limits: Limits) -> float:
    start = path.zone_start
    slowest = min(speed for _, _, speed in free_flow.sections)
    empty = Problem(
        path=path,
        limits=limits,
        free_flow=free_flow,
        time=0.0,
        position=start,
        speed=slowest,
        end=path.length,
        gates=(),
        leaders=(),
        followers=(),
        tolerance=limits.v_max * TIME_TOLERANCE,
        headway=0.0,
        reaction=None,
        cruise=slowest,
    )
    for speed in np.linspace(free_flow.top_speed(start), slowest, _ENTRY_SPEEDS).tolist():
        if isinstance(plan_zone(empty.at(0.0, start, speed)), Plan):
            return float(speed)
    return _JUST_BELOW * slowest


def first_entry(problem: Problem) -> tuple[float, float]:
    """Return the natural entry, put off until the leaders allow one."""
    time, speed = natural_entry(problem)
    (earliest,) = Choices(problem).earliest([problem.path.zone_start])
    room = entry_step(problem) / (32 if problem.slotted else 8)
    return max(time, problem.time + snap(earliest + room), problem.not_before), speed


def _in_rhythm(problem: Problem, time: float, speed: float) -> float:
    """Return the first entry from `time` on that makes a slot without slowing in the zone."""
    start = problem.path.zone_start
    choices = Choices(problem.at(time, start, speed), briskness=1.0)
    choice = choices.first()
    return time if choice is None else time + snap(max(choices.on_time(choice, start), 0.0))


def through_approach(
    problem: Problem, plan_zone: ZonePlanner, tries: int = _ENTRY_TRIES
) -> Outcome:
    """Plan the zone from the first entry time that has a plan, and the approach to it."""
    if not problem.on_approach:
        return plan_zone(problem)
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    time, speed = first_entry(problem)
    refusals = []
    for _ in range(tries):
        if problem.slotted:
            time = _in_rhythm(problem, time, speed)
        outcome = enter_at(problem, time, speed, plan_zone)
        if isinstance(outcome, Plan):
            return outcome
        refusals.append(outcome)
        time += entry_step(problem)
    return refusals[0]._replace(resume_at=time)


def enter_at(problem: Problem, time: float, speed: float, plan_zone: ZonePlanner) -> Outcome:
    """Plan the zone from this entry, or from a lower speed if the approach allows no more."""
    start = problem.path.zone_start
    zone = plan_zone(problem.at(time, start, speed))
    if isinstance(zone, Refusal):
        return zone
    approach = plan_approach(problem, time, speed)
    if isinstance(approach, Refusal):
        return approach
    if abs(approach.end_speed - speed) > 1e-9 * speed:
        zone = plan_zone(problem.at(time, start, approach.end_speed))
        if isinstance(zone, Refusal):
            return zone
    return zone._replace(trajectory=approach.then(zone.trajectory))


def plan_approach(problem: Problem, time: float, speed: float) -> Trajectory | Refusal:
    """Return a trajectory that is at the zone at `time`, as near to `speed` as it can be."""
    start, horizon = problem.path.zone_start, time - problem.time
    gates = tuple(gate for gate in problem.gates if gate.begin < start)
    leaders = tuple(leader for leader in problem.leaders if leader.rule.begin < start)
    approach = replace(problem, end=start, gates=gates, leaders=leaders)
    distance = start - problem.position
    if speed == problem.speed and abs(speed * horizon - distance) <= problem.tolerance:
        steady = Trajectory(problem.time, (0.0, horizon), [(problem.position, speed)])
        if find_violation(approach, steady) is None:
            return steady

    def finish(program: Program) -> None:
        at_end, zone_start = np.array([horizon]), np.array([start])
        program.stay_behind(at_end, zone_start)
        program.stay_ahead(at_end, zone_start, [NOBODY])
        program.bound_speed(horizon, horizon, problem.limits.v_min, speed)

    pieces = piece_count(problem, horizon)
    form = Form(spline_basis(pieces), horizon, _WEIGHTS, horizon / pieces / 2, finish)
    choices = Choices(approach, arrival=horizon)

    def solve(choice: Choice) -> Trajectory | Blocked:
        result = fit(choices, choice, form)
        return NEVER_ARRIVES if isinstance(result, Short) else result

    return choices.search(solve, budget=4)
