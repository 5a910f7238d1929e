"""Plans for a network, where each one ends at rest on a waiting lane or at the route's end."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..conflicts.reservation import Reservation
from ..conflicts.rules import Rule
from ..motion.limits import Body
from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from ..road.path import Path
from .approach import entry_step
from .choices import Choices
from .halving import boldest
from .outcome import Outcome, Plan
from .planners import Planner
from .problem import Neighbour, Problem
from .qp.basis import spline_basis
from .qp.fitting import Formulation, fit
from .qp.program import NOBODY, Program
from .qp.spline import WEIGHTS, piece_count, plan_spline
from .ramps import SPRINT, sprint
from .stopping import GENTLE, braking_distance, full_brake, unhurried_stop
from .verify import find_violation

_CRAWL = 0.01  # of v_max: the speed from which a spline hands over to the brakes
_SLOWEST = 2.0  # times the least time that traffic allows for a crossing
_MOST_STARTS, _BISECTIONS = 60, 4


def fastest(problem: Problem, rest: float) -> Trajectory:
    """Return the fastest run to a gentle stop at `rest`, or to the end if that is inf."""
    if rest == math.inf:
        return sprint(problem)
    if (
        rest - problem.position
        <= braking_distance(problem.speed, problem.limits) + problem.tolerance
    ):
        return full_brake(problem.time, problem.position, problem.speed, problem.limits)
    return sprint(replace(problem, end=rest), 0.0, GENTLE)


def drive_on(
    problem: Problem, junction: tuple[float, float] | None, rest: float, planner: Planner
) -> Outcome:
    """Plan through the junction between two positions, if there is one, and on to `rest`.

    Where the fastest run is free it is taken, so that a vehicle on an empty road loses nothing.
    """
    run = fastest(problem, rest)
    refusal = flaw_of(problem, run, rest)
    if refusal is None:
        return Plan(run, SPRINT)
    if junction is None:
        return _run_out(problem, None, problem.position, rest, "") or refusal
    begin, end = junction
    crossing = _part(problem, begin, end, rest)
    outcome = planner(crossing)
    if isinstance(outcome, Plan) and _crawls(crossing, outcome.trajectory):
        return Refusal(Constraint.MINIMUM_SPEED, "in the junction")
    if isinstance(outcome, Refusal) or end >= problem.end:
        return outcome
    whole = _run_out(problem, outcome.trajectory, end, rest, outcome.method)
    if whole is None:
        return Refusal(Constraint.STOPPING, "on the lane beyond the junction")
    return whole._replace(cubic_failure=outcome.cubic_failure)


def _crawls(problem: Problem, trajectory: Trajectory) -> bool:
    """v_min does not bind in a network, but a slow crossing shuts the junction to all others."""
    choices = Choices(problem)
    first = choices.first()
    if first is None:
        return False
    return trajectory.duration > _SLOWEST * choices.exit_bound(first) + problem.time_unit


def furthest_hold(problem: Problem, nearest: float, furthest: float) -> Trajectory | None:
    """Return the fastest run to the furthest free stop between two positions."""

    def attempt(rest: float) -> Trajectory | None:
        run = fastest(problem, rest)
        return None if flaw_of(problem, run, rest) else run

    return attempt(furthest) or boldest(attempt, nearest, furthest, _BISECTIONS)


def first_free_start(problem: Problem, rest: float, latest: float) -> Outcome:
    """Return the fastest run from a standstill or from off the map, as early as it is free."""
    run, step = fastest(problem, rest), entry_step(problem)
    step = max(step, snap((latest - problem.time) / _MOST_STARTS))
    delay, refusal = 0.0, Refusal(Constraint.WORK, "on how far ahead a plan may begin")
    while problem.time + delay <= latest:
        later = run.moved(delay)
        if (flaw := flaw_of(problem, later, rest)) is None:
            return Plan(later, SPRINT)
        delay, refusal = delay + step, flaw
    return refusal


def flaw_of(problem: Problem, trajectory: Trajectory, rest: float) -> Refusal | None:
    """Return a constraint that a trajectory breaks, or that it goes beyond `rest`."""
    if trajectory.end_position > rest + problem.tolerance:
        return Refusal(Constraint.STOPPING, "before the place to wait")
    return find_violation(problem, trajectory)


def _part(problem: Problem, zone_start: float, end: float, rest: float) -> Problem:
    """Return the problem up to `end`, from where the vehicle must be able to stop by `rest`."""
    leaders = problem.leaders
    if rest - end < braking_distance(problem.limits.v_max, problem.limits):
        rule = Rule(Constraint.BODY, problem.position, rest, 0.0, math.inf, 0.0, shared=True)
        wall = Reservation("the line", 1, "", Body(), "", Trajectory.standing(problem.time, rest))
        leaders += (Neighbour(rule, wall),)
    return replace(
        problem,
        path=Path(problem.path.id, ((0.0, 0.0), (end, 0.0)), zone_start),
        end=end,
        gates=tuple(gate for gate in problem.gates if gate.begin <= end),
        leaders=leaders,
        can_wait=True,
    )


def _run_out(
    problem: Problem, before: Trajectory | None, least: float, rest: float, method: str
) -> Plan | None:
    """Carry on from `before` to `rest`, or else to a quick stop beyond `least`."""
    onward = _after(problem, before)
    behind = replace(onward, leaders=(*onward.leaders, *_merged_behind(onward, problem, before)))

    def ways() -> Iterator[Trajectory | Refusal]:
        if before is not None:
            yield fastest(onward, rest)
        if rest == math.inf:
            outcome = plan_spline(_part(behind, problem.end, problem.end, rest))
            yield outcome.trajectory if isinstance(outcome, Plan) else outcome
        else:
            yield _stop_in_traffic(_part(behind, rest, rest, math.inf))
        yield fastest(onward, min(rest, unhurried_stop(onward)))

    for way in ways():
        if isinstance(way, Trajectory):
            whole = way if before is None else before.then(way)
            ends_well = least <= whole.end_position and whole.rests == (rest < math.inf)
            if ends_well and not flaw_of(problem, whole, rest):
                return Plan(whole, method or "spline")
    return None


def _stop_in_traffic(problem: Problem) -> Trajectory | Refusal:
    """Return a spline that follows the vehicles ahead, and comes to rest at the problem's end."""
    limits, crawl = problem.limits, _CRAWL * problem.limits.v_max
    problem = replace(problem, end=problem.end - 2 * braking_distance(crawl, limits))
    choices = Choices(problem)
    first = choices.first()
    if first is None or problem.end <= problem.position:
        return choices.refusal
    top = min(
        limits.v_max, problem.speed + math.sqrt(limits.u_max * (problem.end - problem.position))
    )
    horizon = choices.exit_bound(first) + top / (-GENTLE * limits.u_min) + problem.time_unit / 10

    def finish(program: Program) -> None:
        program.stay_behind(horizon, problem.end)
        program.stay_ahead(horizon, problem.end, NOBODY)
        program.bound_speed(horizon, horizon, crawl / 2, crawl)

    pieces = piece_count(problem, horizon)
    basis, step = spline_basis(pieces), horizon / pieces / 2
    formulation = Formulation(basis, horizon, WEIGHTS, step, finish, keeps_up=True)
    run = choices.search(lambda choice: fit(choices, choice, formulation), budget=2)
    if isinstance(run, Refusal):
        return run
    last = _after(problem, run)
    return run.then(full_brake(last.time, last.position, last.speed, limits))


def _merged_behind(onward: Problem, problem: Problem, before: Trajectory | None) -> list[Neighbour]:
    """Return those that went first at the merges that `onward` has left behind."""
    if before is None:
        return []
    return [
        neighbour
        for gate in problem.gates
        if gate.begin < onward.position
        for neighbour in gate.traffic
        if neighbour.reservation.trajectory.time_at(neighbour.rule.other_begin)
        < before.time_at(gate.begin)
    ]


def _after(problem: Problem, before: Trajectory | None) -> Problem:
    """Return the problem from just before a trajectory's end, which need not lie on the grid."""
    if before is None:
        return problem
    start = before.start + snap(before.duration) - snap(problem.time_unit * 1e-6)
    position, speed, _ = before.state(start)
    onward = problem.at(start, position, min(speed, problem.limits.v_max))
    return replace(onward, gates=tuple(gate for gate in onward.gates if gate.begin >= position))
