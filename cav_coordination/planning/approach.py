"""The paper's buffer zone: bringing a vehicle to the control zone at its best time and speed.

A polynomial that waits inside the zone crosses slowly, and blocks the others for longer. So the
vehicle does its waiting on the approach, and enters when its crossing of the empty zone fits.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from operator import sub

import numpy as np

from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import TICK, TIME_TOLERANCE, snap
from ..motion.trajectory import Trajectory
from ..road.free_flow import FreeFlow
from ..road.path import Path
from .choices import Choice, Choices
from .outcome import Outcome, Plan
from .paper.problem_2 import plan_cubic
from .problem import Problem
from .qp.basis import spline_basis
from .qp.fitting import Formulation, fit
from .qp.program import NOBODY, Program, Weights
from .qp.spline import WEIGHTS, piece_count
from .ramps import sprint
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
_SAME_SPEED = 1e-6
_WEIGHTS = Weights(WEIGHTS.effort, WEIGHTS.jerk, progress=0.0, final_speed=10.0)


class _TooLate(Refusal):
    def __str__(self) -> str:
        return self.detail  # To a reader, this is no bound on work.


_TOO_LATE = _TooLate(Constraint.WORK, "limit on delay (another motion exits much sooner)")


def entry_step(problem: Problem) -> float:
    """Return the time between one try at entering and the next."""
    return snap(problem.headway / _ENTRY_STEPS_PER_HEADWAY)


def through_approach(
    problem: Problem,
    plan_zone: ZonePlanner,
    tries: int = _ENTRY_TRIES,
    *,
    family: ZonePlanner = plan_cubic,
) -> Outcome:
    """Plan the zone from the first of `tries` entry times that has a plan, and the approach to it.

    The entry is chosen to suit `family`, the most able method that `plan_zone` may turn to.
    """
    if not problem.on_approach:
        return plan_zone(problem)
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    time, speed = _first_entry(choices, family)
    # On a shared lane, a late entry would hold up a slower movement that follows.
    if problem.slotted or not problem.shares_lane:
        outcome = _enter_in_stride(choices, time, speed, plan_zone, family)
        if isinstance(outcome, Plan):
            return outcome
    refusals = []
    for _ in range(tries):
        outcome = _enter_by(problem, plan_approach(problem, time, speed), plan_zone)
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
    time, speed = _first_entry(choices, plan_zone)
    return _enter_in_stride(choices, time, speed, plan_zone, plan_zone, _exit_by(choices, choice))


def unless_late(problem: Problem, plan: Plan) -> Outcome:
    """Refuse a single polynomial if another motion could exit much sooner."""
    choices = Choices(problem)
    choice = choices.first()
    is_late = choice is not None and plan.trajectory.end > _exit_by(choices, choice)
    return _TOO_LATE if is_late else plan


def _exit_by(choices: Choices, choice: Choice) -> float:
    problem = choices.problem
    return problem.time + snap(choices.exit_bound(choice) + _LOSS * problem.headway)


def _first_entry(choices: Choices, family: ZonePlanner) -> tuple[float, float]:
    """Return the earliest entry behind the leaders, at the best speed within reach."""
    problem = choices.problem
    best = _best_speed(family, problem.path, problem.end, problem.free_flow)
    time, speed = _unhindered_entry(problem, best)
    (earliest,) = choices.earliest([problem.path.zone_start])
    behind = problem.time + snap(earliest + _ROOM * problem.headway)
    return max(time, behind, problem.not_before), speed


def _enter_in_stride(
    choices: Choices,
    earliest: float,
    speed: float,
    plan_zone: ZonePlanner,
    family: ZonePlanner,
    exit_by: float = math.inf,
) -> Outcome:
    """Enter when the free crossing first fits, at the highest speed that this wait leaves."""
    problem = choices.problem
    step = problem.limits.v_max / _ENTRY_SPEEDS
    while speed >= problem.limits.v_min:
        crossing = _free_crossing(family, problem.path, problem.end, problem.free_flow, speed)
        if crossing is None:
            return Refusal(Constraint.CURVE, "on an empty road")
        time = first_fit(choices, crossing, earliest)
        if time + crossing.end >= exit_by:
            return _TOO_LATE
        approach = plan_approach(problem, time, speed)
        if isinstance(approach, Refusal) or approach.end_speed > speed * (1 - _SAME_SPEED):
            return _enter_by(problem, approach, plan_zone)
        # Round speeds leave the approach some room, and their free crossings are known already.
        speed = step * math.floor(approach.end_speed / step)
    return Refusal(Constraint.MINIMUM_SPEED, "at the entry")


@lru_cache(maxsize=2048)
def _free_crossing(
    plan_zone: ZonePlanner, path: Path, end: float, free_flow: FreeFlow, speed: float
) -> Trajectory | None:
    """Return how this planner crosses the empty zone, if it enters at time 0."""
    empty = Problem(
        path=path,
        limits=free_flow.limits,
        free_flow=free_flow,
        time=0.0,
        position=path.zone_start,
        speed=speed,
        end=end,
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
def _best_speed(plan_zone: ZonePlanner, path: Path, end: float, free_flow: FreeFlow) -> float:
    """Return the entry speed from which this planner crosses the empty zone soonest."""
    top = free_flow.top_speed(path.zone_start)
    inside = (
        part for part in free_flow.sections if part.end > path.zone_start and part.begin < end
    )
    slowest = min((part.speed for part in inside), default=top)
    crossings = [
        (crossing.duration, speed)
        for speed in np.linspace(top, slowest, _ENTRY_SPEEDS).tolist()
        if (crossing := _free_crossing(plan_zone, path, end, free_flow, speed))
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
    if wanted < limits.v_max:
        duration = min(duration, _braking_late(problem, speed))
    (least,) = problem.free_flow.least_times(problem.position, problem.speed, [start])
    return problem.time + snap(max(duration, least)), speed


def _braking_late(problem: Problem, speed: float) -> float:
    """Return the time to a slow entry for one that keeps up its speed for as long as it can."""
    limits = problem.limits
    gentle = replace(limits, u_min=_GENTLE * limits.u_min, u_max=_GENTLE * limits.u_max)
    run = sprint(replace(problem, limits=gentle, end=problem.path.zone_start, exit_speed=speed))
    return run.duration


def first_fit(choices: Choices, crossing: Trajectory, time: float, room: float = _ROOM) -> float:
    """Return the first entry from `time` on, or inf, at which the crossing fits the traffic."""
    problem = choices.problem
    spacing = (problem.end - crossing.start_position) / (_PLACES - 1)
    places = [problem.end - spacing * count for count in range(_PLACES)]
    wait = max(map(sub, choices.earliest(places), map(crossing.time_at, places)))
    time, tried = max(time, problem.time + snap(wait + room * problem.headway)), -math.inf
    gates = [gate for gate in problem.gates if gate.end >= crossing.start_position]
    while time > tried:
        tried = time
        for gate in gates:
            window = bisect_left(gate.closes, time + crossing.time_at(gate.end) - TICK)
            if window == len(gate.opens):
                return math.inf
            time = max(time, gate.opens[window] - crossing.time_at(gate.begin))
    return time


def _enter_by(problem: Problem, approach: Trajectory | Refusal, plan_zone: ZonePlanner) -> Outcome:
    """Plan the zone from where this approach ends."""
    if isinstance(approach, Refusal):
        return approach
    speed = min(approach.end_speed, problem.limits.v_max)
    zone = plan_zone(problem.at(approach.end, problem.path.zone_start, speed))
    if isinstance(zone, Refusal):
        return zone
    return zone._replace(trajectory=approach.then(zone.trajectory))


def plan_approach(
    problem: Problem, time: float, speed: float, start: float | None = None
) -> Trajectory | Refusal:
    """Return a way to be at `start`, or else the zone, at `time`, as near to `speed` as can be."""
    start, horizon = problem.path.zone_start if start is None else start, time - problem.time
    gates = tuple(gate for gate in problem.gates if gate.begin < start)
    leaders = tuple(leader for leader in problem.leaders if leader.rule.begin < start)
    approach = replace(problem, end=start, gates=gates, leaders=leaders)
    direct = _least_effort(approach, horizon, speed)
    if find_violation(approach, direct) is None:
        return direct

    def finish(program: Program) -> None:
        program.stay_behind(horizon, start)
        program.stay_ahead(horizon, start, NOBODY)
        program.bound_speed(horizon, horizon, problem.limits.v_min, speed)

    pieces = piece_count(problem, horizon)
    formulation = Formulation(spline_basis(pieces), horizon, _WEIGHTS, horizon / pieces / 2, finish)
    choices = Choices(approach, arrival=horizon)
    return choices.search(lambda choice: fit(choices, choice, formulation), budget=4)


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
