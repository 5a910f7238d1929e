"""The fastest way through the junction, as soon as it fits, and a way to get there just then."""

import math
from dataclasses import replace

from ..motion.refusal import Refusal
from ..motion.time_grid import TICK, snap
from ..motion.trajectory import Trajectory
from .approach import first_fit, plan_approach
from .choices import Choices
from .outcome import Outcome, Plan
from .problem import Problem
from .ramps import SPRINT, join_ramps, sprint
from .stopping import GENTLE
from .verify import find_violation

# Later times are tried in steps of this share of a headway, but only a few get an approach.
_STEP, _TIMES, _APPROACHES = 1 / 32, 40, 4
_LONGEST_WAIT = 10  # times from rest to full speed
_ROUNDING = 64 * TICK
_SAME_SPEED, _BISECTIONS = 0.995, 48


def plan_timed_sprint(
    problem: Problem, may_start_later: bool = False, present: Trajectory | None = None
) -> Outcome:
    """Return such a plan. A vehicle at rest, or off the map, `may_start_later` and needs no way."""
    run = sprint(problem)
    refusal = find_violation(problem, run)
    if refusal is None:
        return Plan(run, SPRINT)
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    time = run.time_at(_junction(problem, run)) - _ROUNDING
    has_way = run.start + problem.headway < time < run.end
    may_start_later = may_start_later and (present is None or not has_way)
    if may_start_later:
        time = run.start
    elif not run.start < time < run.end:
        return refusal
    tail, approaches = run.since(time).moved(-time), 0
    for _ in range(_TIMES):
        time = first_fit(choices, tail, time, room=0.0) + _ROUNDING
        if approaches == _APPROACHES or time > run.end + _LONGEST_WAIT * problem.time_unit:
            break
        whole: Trajectory | None = (later := tail.moved(time))
        from_there = problem if may_start_later else problem.at(time, *later.state(time)[:2])
        flaw = find_violation(from_there, later)
        if flaw is None and not may_start_later:
            whole = _with_approach(problem, later) or _from_hold(problem, later, present)
            time += snap(_STEP * problem.headway * (3**approaches - 1))
            approaches += 1
        if flaw is None and whole is not None:
            return Plan(whole, SPRINT)
        time, refusal = time + snap(_STEP * problem.headway), flaw or refusal
    return Refusal(refusal.constraint, refusal.detail)


def _junction(problem: Problem, run: Trajectory) -> float:
    """Return where the first gate begins, or the curve in which it lies."""
    first = min((gate.begin for gate in problem.gates), default=problem.end)
    ends = [*(piece[0] for piece in run.coefficients[1:]), problem.end]
    for (position, _, half_push), end in zip(run.coefficients[::-1], ends[::-1], strict=True):
        if position < first and half_push:
            return min(end, first) if half_push < 0 else first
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
    fits = min(it for _, it in ramps(fast)) >= 0
    way = join_ramps(problem.time, problem.position, problem.speed, ramps(fast))
    return way if fits and math.isclose(way.duration, wanted, abs_tol=TICK / 64) else None
