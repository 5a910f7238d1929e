"""The drive up to a control zone, at the time and in the state that the zone's plan needs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from ..motion.limit_check import broken_limit, is_a_step
from ..motion.limits import Limits, SpeedLimit
from ..motion.ramps import GENTLE, State, nearest_stop
from ..motion.refusal import Constraint, Refusal
from ..motion.sprint import sprint
from ..motion.trajectory import Trajectory
from ..road.free_flow import FreeFlow
from .choices import Choices
from .outcome import Outcome
from .problem import Problem
from .qp.basis import spline_basis
from .qp.fitting import Formulation, after_settling, fit
from .qp.program import NOBODY, Program, Weights
from .qp.spline import WEIGHTS, piece_count, piece_span
from .verify import find_violation, neighbour_violation

ZonePlanner = Callable[[Problem], Outcome]

_BRISK = 0.9  # of the limits
_WEIGHTS = Weights(WEIGHTS.effort, WEIGHTS.jerk, progress=0.0, final_speed=10.0)
UNMET = Refusal(Constraint.JERK, "at the entry, whose acceleration the approach cannot meet")
_TOO_SOON = Refusal(Constraint.JERK, "on the way to the control zone")


def unhindered_run_in(problem: Problem, speed: float) -> Trajectory:
    """Return an unhurried drive to the zone, at no more than this speed there."""
    eased = problem.eased()
    # It needs more in hand if it must meet the acceleration of the zone's plan.
    share = GENTLE if problem.limits.jerk else _BRISK
    return _run_in(eased.time, eased.state, eased.free_flow, problem.path.zone_start, speed, share)


@lru_cache(maxsize=1)  # It is asked for to choose the entry, and then to drive there.
def _run_in(
    time: float, state: State, free_flow: FreeFlow, start: float, speed: float, share: float
) -> Trajectory:
    limits = free_flow.limits
    before = [
        part for part in free_flow.sections if part.end > state.position and part.begin < start
    ]
    wanted = *before, SpeedLimit(start, math.inf, speed)
    run = sprint(time, state, _share_of(limits, share), wanted, start)
    is_enough = run.end_speed >= limits.v_min and not broken_limit(run, limits, wanted, None)
    return run if is_enough else sprint(time, state, limits, wanted, start)


@lru_cache(maxsize=256)
def _share_of(limits: Limits, share: float) -> Limits:
    u_min, u_max, jerk = (share * (x or 0.0) for x in (limits.u_min, limits.u_max, limits.jerk))
    return replace(limits, u_min=u_min, u_max=u_max, jerk=jerk or None)


def starts_too_close(problem: Problem) -> bool:
    """Return whether it comes onto the map too near a queue to stop gently behind it."""
    if problem.position > 0 or not problem.on_approach:
        return False
    eased = problem.eased().but(followers=())
    stop = nearest_stop(eased.time, eased.state, eased.limits, GENTLE)
    is_outside = stop.end_position < problem.path.zone_start
    return is_outside and neighbour_violation(eased, stop) is not None


def enter_by(problem: Problem, approach: Trajectory | Refusal, plan_zone: ZonePlanner) -> Outcome:
    """Plan the zone from where this approach ends, and have the approach meet its acceleration.

    If it cannot, and comfort binds, the zone is entered at a steady speed instead.
    """
    if isinstance(approach, Refusal):
        return approach
    limits, state = problem.comfort_limits, (problem.path.zone_start, approach.end_speed)
    for given in None, 0.0:
        entry = problem.at(approach.end, *state, given)
        if isinstance(zone := plan_zone(entry), Refusal):
            return zone
        push = min(max(zone.trajectory.state(entry.time)[2], limits.u_min), limits.u_max)
        is_met = not is_a_step(approach.end_state[2], push, limits)
        meeting = approach if is_met else plan_run_in(problem, entry.time, entry.speed, push)
        if isinstance(meeting, Trajectory) or problem.limits.jerk is None:
            way = meeting if isinstance(meeting, Trajectory) else approach
            return zone._replace(trajectory=way.then(zone.trajectory))
    return UNMET


def plan_run_in(
    problem: Problem, time: float, speed: float, acceleration: float | None = None
) -> Trajectory | Refusal:
    """Return a way to be at the zone at `time`, as near to `speed` as can be.

    With an acceleration to end at, it has exactly that speed.
    """
    start = problem.path.zone_start
    gates = tuple(gate for gate in problem.gates if gate.begin < start)
    leaders = tuple(leader for leader in problem.leaders if leader.rule.begin < start)
    approach = problem.eased().but(end=start, rest=None, gates=gates, leaders=leaders)
    direct = unhindered_run_in(problem, speed) if acceleration is None else None
    if direct and direct.end == time and find_violation(approach, direct) is None:
        return direct

    def spline(problem: Problem) -> Trajectory | Refusal:
        def finish(program: Program) -> None:
            program.stay_behind(horizon, start)
            program.stay_ahead(horizon, start, NOBODY)
            least = problem.limits.v_min if acceleration is None else speed
            program.bound_speed(horizon, horizon, least, speed)
            if acceleration is not None:
                program.fix_acceleration(horizon, acceleration)

        if (horizon := time - problem.time) <= 0:
            return _TOO_SOON
        pieces = piece_count(problem, horizon)
        basis, step = spline_basis(pieces), horizon / pieces / 2
        formulation = Formulation(basis, horizon, _WEIGHTS, step, finish)
        choices = Choices(problem, arrival=horizon)
        return choices.search(lambda choice: fit(choices, choice, formulation), budget=4)

    way = after_settling(approach, piece_span(approach, time - problem.time), spline)
    return way if isinstance(way, Refusal) or way.end == time else _TOO_SOON
