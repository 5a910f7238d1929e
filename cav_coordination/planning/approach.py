"""The paper's buffer zone: bringing a vehicle to the control zone at its best time and speed.

A polynomial that waits inside the zone crosses slowly, and blocks the others for longer. So the
vehicle does its waiting on the approach, and enters when its crossing of the empty zone fits.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from operator import sub

import numpy as np

from ..model.free_flow import FreeFlow
from ..model.path import Path
from ..model.rules import Constraint
from ..model.time_grid import TICK, TIME_TOLERANCE, snap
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
# A share of the time unit. A small change of speed would otherwise come as a jolt.
_QUICKEST_CHANGE = 1 / 3
_ENTRY_STEPS_PER_HEADWAY = 4
# Entry times tried in one call, which bounds its work. The next call resumes after them.
_ENTRY_TRIES = 8
_ENTRY_SPEEDS, _JUST_BELOW = 8, 0.95
# A crossing is held against its leaders at this many places, with this share of a headway to spare.
_PLACES, _ROOM = 9, 1 / 128
# A crossing that exits within this share of a headway of the earliest possible loses nothing.
_LOSS = 1 / 8
_WEIGHTS = Weights(WEIGHTS.effort, WEIGHTS.jerk, progress=0.0, final_speed=10.0)


def entry_step(problem: Problem) -> float:
    """Return the time between one try at entering and the next."""
    return snap(problem.headway / _ENTRY_STEPS_PER_HEADWAY)


def through_approach(problem: Problem, plan_zone: ZonePlanner, family: ZonePlanner) -> Outcome:
    """Plan the zone from the first entry time that has a plan, and the approach to it.

    The entry is chosen to suit `family`, the most able method that `plan_zone` may turn to.
    """
    if not problem.on_approach:
        return plan_zone(problem)
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    time, speed, crossing = _first_entry(choices, family)
    refusals = []
    for _ in range(_ENTRY_TRIES):
        # On a shared lane, a late entry would hold up a slower movement that follows.
        if problem.slotted or not problem.shares_lane:
            time = _first_fit(choices, crossing, time)
        outcome = _enter_at(problem, time, speed, plan_zone)
        if isinstance(outcome, Plan):
            return outcome
        refusals.append(outcome)
        time += entry_step(problem)
    return refusals[0]._replace(resume_at=time)


def without_loss(problem: Problem, plan_zone: ZonePlanner) -> Outcome:
    """Plan from the best entry alone, and only if no other motion could exit much sooner."""
    choices = Choices(problem)
    choice = choices.first()
    if choice is None:
        return choices.refusal
    time, speed, crossing = _first_entry(choices, plan_zone)
    if crossing is None:
        return Refusal(Constraint.CURVE)
    time = _first_fit(choices, crossing, time)
    loss = time - problem.time + crossing.duration - choices.exit_bound(choice)
    if loss > _LOSS * problem.headway:
        return Refusal(Constraint.WORK, f"on lost time: it would exit {loss:.2g} s late")
    return _enter_at(problem, time, speed, plan_zone)


def _first_entry(choices: Choices, family: ZonePlanner) -> tuple[float, float, Trajectory | None]:
    """Return the earliest entry at the best speed within reach, and the free crossing from it."""
    problem = choices.problem
    road = family, problem.path, problem.free_flow
    time, speed = _unhindered_entry(problem, _best_speed(*road))
    (earliest,) = choices.earliest([problem.path.zone_start])
    behind = problem.time + snap(earliest + _ROOM * problem.headway)
    return max(time, behind, problem.not_before), speed, _free_crossing(*road, speed)


@lru_cache(maxsize=2048)
def _free_crossing(
    plan_zone: ZonePlanner, path: Path, free_flow: FreeFlow, speed: float
) -> Trajectory | None:
    """Return how this planner crosses the empty zone, if it enters at time 0."""
    empty = Problem(
        path=path,
        limits=free_flow.limits,
        free_flow=free_flow,
        time=0.0,
        position=path.zone_start,
        speed=speed,
        end=path.length,
        gates=(),
        leaders=(),
        followers=(),
        tolerance=free_flow.limits.v_max * TIME_TOLERANCE,
        headway=0.0,
        reaction=None,
        cruise=speed,
    )
    outcome = plan_zone(empty)
    return outcome.trajectory if isinstance(outcome, Plan) else None


@lru_cache(maxsize=2048)
def _best_speed(plan_zone: ZonePlanner, path: Path, free_flow: FreeFlow) -> float:
    """Return the entry speed from which this planner crosses the empty zone soonest."""
    top = free_flow.top_speed(path.zone_start)
    slowest = min((speed for _, _, speed in free_flow.sections), default=top)
    crossings = [
        (crossing.duration, speed)
        for speed in np.linspace(top, slowest, _ENTRY_SPEEDS).tolist()
        if (crossing := _free_crossing(plan_zone, path, free_flow, speed))
    ]
    return min(crossings)[1] if crossings else _JUST_BELOW * slowest


def _unhindered_entry(problem: Problem, wanted: float) -> tuple[float, float]:
    """Return the time and speed at which the vehicle reaches the zone if nothing holds it up."""
    start, limits = problem.path.zone_start, problem.limits
    distance, push = start - problem.position, _GENTLE * limits.u_max
    speed = max(min(wanted, math.sqrt(problem.speed**2 + 2 * push * distance)), limits.v_min)
    change = max(abs(speed - problem.speed) / push, _QUICKEST_CHANGE * problem.time_unit)
    change = min(change, 2 * distance / (speed + problem.speed))
    duration = change + (distance - change * (speed + problem.speed) / 2) / speed
    grid, times, _ = problem.sprint
    return problem.time + snap(max(duration, float(np.interp(start, grid, times)))), speed


def _first_fit(choices: Choices, crossing: Trajectory | None, time: float) -> float:
    """Return the first entry from `time` on that keeps the crossing behind leaders and in windows.

    If there is none, return `time`, as the planner may still find another shape.
    """
    problem = choices.problem
    if crossing is None:
        return time
    places = np.linspace(crossing.start_position, problem.end, _PLACES).tolist()
    wait = max(map(sub, choices.earliest(places), map(crossing.time_at, places)))
    entry, tried = max(time, problem.time + snap(wait + _ROOM * problem.headway)), -math.inf
    gates = [gate for gate in problem.gates if gate.end >= crossing.start_position]
    while entry > tried:
        tried = entry
        for gate in gates:
            window = bisect_left(gate.closes, entry + crossing.time_at(gate.end) - TICK)
            if window == len(gate.opens):
                return time
            entry = max(entry, gate.opens[window] - crossing.time_at(gate.begin))
    return entry


def _enter_at(problem: Problem, time: float, speed: float, plan_zone: ZonePlanner) -> Outcome:
    """Plan the approach to this entry, and the zone from the speed that it reaches."""
    approach = _plan_approach(problem, time, speed)
    if isinstance(approach, Refusal):
        return approach
    if abs(approach.end_speed - speed) > 1e-9 * speed:
        speed = approach.end_speed
    zone = plan_zone(problem.at(time, problem.path.zone_start, speed))
    if isinstance(zone, Refusal):
        return zone
    return zone._replace(trajectory=approach.then(zone.trajectory))


def _plan_approach(problem: Problem, time: float, speed: float) -> Trajectory | Refusal:
    """Return a trajectory that is at the zone at `time`, as near to `speed` as it can be."""
    start, horizon = problem.path.zone_start, time - problem.time
    gates = tuple(gate for gate in problem.gates if gate.begin < start)
    leaders = tuple(leader for leader in problem.leaders if leader.rule.begin < start)
    approach = replace(problem, end=start, gates=gates, leaders=leaders)
    direct = _least_effort(approach, horizon, speed)
    if find_violation(approach, direct) is None:
        return direct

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


def _least_effort(problem: Problem, horizon: float, speed: float) -> Trajectory:
    """Return the motion of least integral of u^2 to the end that does not overshoot `speed`.

    It is one cubic. If that would overshoot, it ends early with u = 0, and the speed is held.
    """
    gain = speed - problem.speed
    lost = speed * horizon - (problem.end - problem.position)  # against driving at `speed`
    span = 3 * lost / gain if gain and TICK < 3 * lost / gain < horizon - TICK else horizon
    square, cube = (2 * gain - 3 * lost / span) / span, (2 * lost / span - gain) / span**2
    pieces: list[tuple[float, ...]] = [(problem.position, problem.speed, square, cube)]
    if span == horizon:
        return Trajectory(problem.time, (0.0, horizon), pieces)
    pieces.append((problem.end - speed * (horizon - span), speed))
    return Trajectory(problem.time, (0.0, span, horizon), pieces)
