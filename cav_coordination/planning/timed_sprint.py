"""The fastest way through the junction, as soon as it fits, and a way to get there just then."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..motion.time_grid import TICK, snap
from ..motion.trajectory import Trajectory
from .approach import first_fit, plan_approach
from .choices import Choices
from .halving import boldest
from .outcome import Outcome, Plan
from .problem import Problem
from .ramps import SPRINT, join_ramps, sprint
from .stopping import GENTLE
from .verify import find_violation

# In headways. Later times are tried in steps. Few get an approach, each later by the next of these.
# The last such step is then halved down to the finest, as each hundredth of a second counts.
_STEP, _TIMES = 1 / 32, 40
_AFTER_APPROACH, _FINEST = (1 / 128, 1 / 32, 1 / 16, 1 / 8, 1 / 2), 1 / 256
_LONGEST_WAIT = 10  # times from rest to full speed
_ROUNDING = 64 * TICK
_SAME_SPEED, _BISECTIONS = 0.995, 48


def plan_timed_sprint(
    problem: Problem, may_start_later: bool = False, present: Trajectory | None = None
) -> Outcome:
    """Return such a plan. A vehicle at rest, or off the map, `may_start_later`."""
    run = sprint(problem)
    refusal = find_violation(problem, run)
    if refusal is None:
        return Plan(run, SPRINT)
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    join = run.time_at(_junction(problem, run)) - _ROUNDING
    if may_start_later and (present is None or not run.start + problem.headway < join < run.end):
        return _first_free(choices, run, run.start, lambda later: later) or refusal
    if not run.start < join < run.end:
        return refusal

    def led_up_to(tail: Trajectory) -> Trajectory | None:
        return _with_approach(problem, tail) or _from_hold(problem, tail, present)

    return _first_free(choices, run, join, led_up_to) or refusal


def _first_free(
    choices: Choices,
    run: Trajectory,
    join: float,
    complete: Callable[[Trajectory], Trajectory | None],
) -> Plan | None:
    """Put off the part of a run from the time `join` on, until it is free and can be completed."""
    problem, steps = choices.problem, iter(_AFTER_APPROACH)
    tail, time, step = run.since(join).moved(-join), join, _FINEST
    for _ in range(_TIMES):
        time = first_fit(choices, tail, time, room=0.0) + _ROUNDING
        if time > run.end + _LONGEST_WAIT * problem.time_unit:
            break
        later = tail.moved(time)
        from_there = problem.at(time, *later.state(time)[:2]) if join > run.start else problem
        if find_violation(from_there, later):
            time += snap(_STEP * problem.headway)
        elif whole := complete(later):
            span = time, time - step * problem.headway, round(math.log2(step / _FINEST))
            sooner = boldest(lambda time: complete(tail.moved(snap(time))), *span)
            return Plan(sooner or whole, SPRINT)
        elif step := next(steps, 0.0):
            time += snap(step * problem.headway)
        else:
            break
    return None


def _junction(problem: Problem, run: Trajectory) -> float:
    """Return where the first gate begins, or the curve in which, or just after which, it lies."""
    first = min((gate.begin for gate in problem.gates), default=problem.end)
    ends = [*(piece[0] for piece in run.coefficients[1:]), problem.end]
    for (position, _, half_push), end in zip(run.coefficients[::-1], ends[::-1], strict=True):
        if position < first and half_push < 0:
            return min(end, first)
        if end < first and half_push > 0:
            break
    return first


def _with_approach(problem: Problem, tail: Trajectory) -> Trajectory | None:
    """Lead up to it by a smooth curve, or else by ramps, or else smoothly to a lower speed."""
    join, speed, _ = tail.state(tail.start)
    curve, smooth = plan_approach(problem, tail.start, speed, join), None
    if isinstance(curve, Trajectory):
        reached = min(curve.end_speed, speed)
        smooth = curve.then(sprint(replace(problem, time=tail.start, position=join, speed=reached)))
    ramps = _ramps(problem, tail.start, join, speed)
    ways = [smooth, ramps and ramps.then(tail)]
    if isinstance(curve, Trajectory) and curve.end_speed < _SAME_SPEED * speed:
        ways.reverse()
    return next((way for way in ways if way and find_violation(problem, way) is None), None)


def _from_hold(problem: Problem, tail: Trajectory, hold: Trajectory | None) -> Trajectory | None:
    """Keep the hold, and sprint from it just in time. Followers have planned with that hold."""
    if hold is None or not hold.rests:
        return None

    def leaving(time: float) -> Trajectory:
        return sprint(problem.at(time, *hold.state(time)[:2]))

    early, late = problem.time, tail.start
    while late - early > _ROUNDING:
        time = early + snap((late - early) / 2)
        is_early = leaving(time).time_at(tail.start_position) < tail.start
        early, late = (time, late) if is_early else (early, time)
    way = hold.since(problem.time).then(leaving(late))
    return way if find_violation(problem, way) is None else None


def _ramps(problem: Problem, time: float, position: float, speed: float) -> Trajectory | None:
    """Return a way to this state that changes speed, holds it, and changes it again."""
    limits, distance = problem.limits, position - problem.position

    def ramps(cruise: float) -> list[tuple[float, float]]:
        first = limits.u_max if cruise > problem.speed else GENTLE * limits.u_min
        last = limits.u_max if speed > cruise else limits.u_min
        changes = (cruise**2 - problem.speed**2) / (2 * first) + (speed**2 - cruise**2) / (2 * last)
        steady = (distance - changes) / cruise
        return [
            (first, (cruise - problem.speed) / first),
            (0.0, steady),
            (last, (speed - cruise) / last),
        ]

    slow, fast, wanted = 0.0, limits.v_max, time - problem.time
    for _ in range(_BISECTIONS):
        (_, first), (_, steady), (_, last) = ramps(cruise := (slow + fast) / 2)
        # Without room to hold a speed, it is too far from those at the ends.
        is_slow = (
            first + steady + last > wanted if steady >= 0 else cruise < max(speed, problem.speed)
        )
        slow, fast = (cruise, fast) if is_slow else (slow, cruise)
    fits = min(duration for _, duration in ramps(fast)) >= 0
    way = join_ramps(problem.time, problem.position, problem.speed, ramps(fast))
    return way if fits and math.isclose(way.duration, wanted, abs_tol=TICK / 64) else None
