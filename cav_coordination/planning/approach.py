"""The paper's buffer zone: bringing a vehicle to the control zone at its best time and speed.

A polynomial that waits inside the zone crosses slowly, and blocks the others for longer. So the
vehicle does its waiting on the approach, and enters when its crossing of the empty zone fits.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache, partial
from operator import sub

import numpy as np

from ..motion.limits import Limits, SpeedLimit
from ..motion.ramps import GENTLE
from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import TICK, TIME_TOLERANCE, snap
from ..motion.trajectory import Trajectory
from ..road.free_flow import FreeFlow
from ..road.path import Path
from .choices import Choice, Choices
from .outcome import Outcome, Plan
from .paper.problem_2 import plan_cubic
from .problem import Problem
from .run_in import UNMET, ZonePlanner, enter_by, plan_run_in, starts_too_close, unhindered_run_in

_ENTRY_STEPS_PER_HEADWAY = 4
# Entry times tried in one call, which bounds its work. The next call resumes after them.
_ENTRY_TRIES = 8
_ENTRY_SPEEDS, _JUST_BELOW = 8, 0.95
# A crossing is held against its leaders at this many places, with this share of a headway to spare.
_PLACES, _ROOM = 9, 1 / 128
# A crossing that exits within this share of a headway of the earliest possible loses nothing.
_LOSS = 1 / 8
_HOLD_UP = 0.3  # what a later entry costs those behind, as a share of it
_SAME_SPEED = 1e-6


_TOO_LATE = Refusal(Constraint.DELAY, "(another motion exits much sooner)")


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
        is_outside = problem.position < problem.path.zone_start
        return plan_zone(problem.eased() if is_outside else problem)
    choices = Choices(problem)
    if (choice := choices.first()) is None:
        return choices.refusal
    time, speed = _first_entry(choices, choice, family)
    in_stride = partial(_enter_in_stride, choices, time, speed, plan_zone, family)
    # On a shared lane, a late entry would hold up a slower movement that follows.
    may_wait = problem.slotted or not problem.shares_lane
    if may_wait and isinstance(outcome := in_stride(), Plan):
        return outcome
    refusals = []
    for _ in range(tries):
        approach = plan_run_in(problem, time, speed)
        if isinstance(approach, Refusal) and starts_too_close(problem):
            return approach  # These entries stay open to a later start.
        outcome = enter_by(problem, approach, plan_zone)
        if isinstance(outcome, Plan):
            if may_wait:
                return outcome
            # So does a crawl through the zone, if it costs much more time than the later entry.
            exit_by = outcome.trajectory.end - problem.headway
            if isinstance(other := in_stride(exit_by), Refusal):
                return outcome
            later = other.trajectory.time_at(problem.path.zone_start) - time
            return other if other.trajectory.end + _HOLD_UP * later < exit_by else outcome
        refusals.append(outcome)
        time += entry_step(problem)
    return refusals[0]._replace(resume_at=time)


def without_loss(choices: Choices, plan_zone: ZonePlanner) -> Outcome:
    """Plan from the best entry alone, and only if no other motion could exit much sooner."""
    problem, choice = choices.problem, choices.first()
    if choice is None:
        return choices.refusal
    exit_by = _exit_by(choices, choice)
    if problem.shares_lane and not problem.can_wait:
        # A wait on the approach would hold up a slower movement that follows.
        unhindered = problem.time + snap(problem.sprint_time(problem.end) + _LOSS * problem.headway)
        exit_by = min(exit_by, unhindered)
    # In most bends even the best crossing of the empty zone is too slow, which shows at once.
    zone = plan_zone, problem.path, problem.end, problem.free_flow
    if crossing := _free_crossing(*zone, _best_speed(*zone)):
        (entry,) = choices.earliest([problem.path.zone_start])
        if problem.time + entry + crossing.end >= exit_by:
            return _TOO_LATE
    time, speed = _first_entry(choices, choice, plan_zone)
    return _enter_in_stride(choices, time, speed, plan_zone, plan_zone, exit_by)


def unless_late(choices: Choices, plan: Plan) -> Outcome:
    """Refuse a single polynomial if another motion could exit much sooner."""
    choice = choices.first()
    is_late = choice is not None and plan.trajectory.end > _exit_by(choices, choice)
    return _TOO_LATE if is_late else plan


def _exit_by(choices: Choices, choice: Choice) -> float:
    problem = choices.problem
    return problem.time + snap(choices.exit_bound(choice) + _LOSS * problem.headway)


def _first_entry(choices: Choices, choice: Choice, family: ZonePlanner) -> tuple[float, float]:
    """Return the earliest entry behind the leaders, at the best speed within reach."""
    problem = choices.problem
    best = _best_speed(family, problem.path, problem.end, problem.free_flow)
    # One polynomial slows only a little, so it must not enter much faster than it may leave.
    slowing = -problem.limits.u_min * GENTLE * (problem.end - problem.path.zone_start)
    best = min(best, math.sqrt(problem.exit_speed**2 + slowing))
    unhindered = unhindered_run_in(problem, best)
    time, speed = unhindered.end, max(min(unhindered.end_speed, best), problem.limits.v_min)
    start, pace = problem.path.zone_start, problem.free_flow.pace
    waits = choices.earliest([start]) + [
        gate.opens[window] - problem.time + pace(start) - pace(gate.begin)
        for gate, window in zip(problem.gates, choice, strict=True)
        if gate.begin < start
    ]
    return max(_put_off(problem, time, max(waits)), problem.not_before), speed


def _put_off(problem: Problem, time: float, wait: float) -> float:
    """Return a time at least `wait` after the start, with room to spare if it had to move."""
    is_held_up = problem.time + snap(wait) > time + TIME_TOLERANCE
    return problem.time + snap(wait + _ROOM * problem.headway) if is_held_up else time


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
        time = _first_fit(choices, crossing, earliest)
        if time + crossing.end >= exit_by:
            return _TOO_LATE
        approach = plan_run_in(problem, time, speed)
        if isinstance(approach, Refusal) or approach.end_speed > speed * (1 - _SAME_SPEED):
            outcome = enter_by(problem, approach, plan_zone)
            if outcome is not UNMET or exit_by < math.inf or isinstance(approach, Refusal):
                return outcome
        # Round speeds leave the approach some room, and their free crossings are known already.
        speed = step * math.floor(approach.end_speed * (1 - _SAME_SPEED) / step)
    return Refusal(Constraint.MINIMUM_SPEED, "at the entry")


@lru_cache(maxsize=2048)
def _free_crossing(
    plan_zone: ZonePlanner, path: Path, end: float, free_flow: FreeFlow, speed: float
) -> Trajectory | None:
    """Return how this planner crosses the empty zone, if it enters at time 0."""
    empty = Problem(
        path=path,
        limits=free_flow.limits,
        own_limits=free_flow.limits,
        comfort=None,
        free_flow=free_flow,
        time=0.0,
        position=path.zone_start,
        speed=speed,
        acceleration=None,
        end=end,
        gates=(),
        leaders=(),
        followers=(),
        tolerance=free_flow.limits.v_max * TIME_TOLERANCE,
        headway=0.0,
        reaction=None,
    )
    if isinstance(outcome := plan_zone(empty), Refusal):
        return None
    # To enter while it brakes, a vehicle must have been faster just before.
    braking, jerk = min(outcome.trajectory.state(0.0)[2], 0.0), free_flow.limits.jerk
    before = speed + braking**2 / (2 * GENTLE**2 * jerk) if jerk else speed
    is_possible = before <= free_flow.top_speed(path.zone_start) * (1 + _SAME_SPEED)
    return outcome.trajectory if is_possible else None


@lru_cache(maxsize=8192)  # one for each junction of each route
def _best_speed(plan_zone: ZonePlanner, path: Path, end: float, free_flow: FreeFlow) -> float:
    """Return the entry speed from which this planner crosses the empty zone soonest."""
    start, top = path.zone_start, free_flow.top_speed(path.zone_start)
    inside = [part for part in free_flow.sections if part.end > start and part.begin < end]
    slowest = min((part.speed for part in inside), default=top)
    speeds = np.linspace(top, slowest, _ENTRY_SPEEDS).tolist()
    # Many routes share a junction, and differ there only by where they begin, and by rounding.
    alike = (
        SpeedLimit(*_rounded([max(begin, start) - start, min(last, end) - start, speed]))
        for begin, last, speed in inside
    )
    (length,) = _rounded([end - start])
    best = _quickest_alone(plan_zone, length, tuple(alike), free_flow.limits, _rounded(speeds))
    if best is None or not _free_crossing(plan_zone, path, end, free_flow, speeds[best]):
        best = _quickest(plan_zone, path, end, free_flow, speeds)
    return _JUST_BELOW * slowest if best is None else speeds[best]


def _quickest(
    plan_zone: ZonePlanner, path: Path, end: float, free_flow: FreeFlow, speeds: Sequence[float]
) -> int | None:
    """Return which of these entry speeds crosses the empty zone soonest."""
    crossings = [
        (crossing.duration, speed, index)
        for index, speed in enumerate(speeds)
        if (crossing := _free_crossing(plan_zone, path, end, free_flow, speed))
    ]
    return min(crossings)[2] if crossings else None


@lru_cache(maxsize=2048)
def _quickest_alone(
    plan_zone: ZonePlanner,
    length: float,
    sections: tuple[SpeedLimit, ...],
    limits: Limits,
    speeds: tuple[float, ...],
) -> int | None:
    """Return the same for a zone that is cut out of its road. The first speed is its highest."""
    road, before = Path("", ((0.0, 0.0), (length, 0.0))), SpeedLimit(-length, 0.0, speeds[0])
    return _quickest(plan_zone, road, length, FreeFlow(length, (before, *sections), limits), speeds)


def _rounded(numbers: Sequence[float]) -> tuple[float, ...]:
    return tuple(float(f"{number:.5g}") for number in numbers)


def _first_fit(choices: Choices, crossing: Trajectory, time: float) -> float:
    """Return the first entry from `time` on, or inf, at which the crossing fits the traffic."""
    problem = choices.problem
    spacing = (problem.end - crossing.start_position) / (_PLACES - 1)
    places = [problem.end - spacing * count for count in range(_PLACES)]
    wait = max(map(sub, choices.earliest(places), map(crossing.time_at, places)))
    time, tried = _put_off(problem, time, wait), -math.inf
    gates = [gate for gate in problem.gates if gate.end >= crossing.start_position]
    while time > tried:
        tried = time
        for gate in gates:
            window = bisect_left(gate.closes, time + crossing.time_at(gate.end) - TICK)
            if window == len(gate.opens):
                return math.inf
            time = max(time, gate.opens[window] - crossing.time_at(gate.begin))
    return time
