"""The road outside the control zones: on to a rest on a waiting lane, or to the end of the trip."""

import math

from ..motion.ramps import braking_distance, nearest_stop
from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from ..road.path import Path
from .choices import Choices
from .halving import boldest
from .outcome import HOLD, OPEN_ROAD, Outcome, Plan
from .problem import Neighbour, Problem
from .qp.basis import spline_basis
from .qp.fitting import Formulation, after_settling, fit
from .qp.program import NOBODY, Program
from .qp.spline import WEIGHTS, piece_count, piece_span, plan_spline
from .stopping import unhurried_stop
from .verify import extension_violation, find_violation

_CRAWL = 0.01  # of v_max: the speed from which a spline hands over to the brakes
_BISECTIONS = 4


def fastest(problem: Problem, rest: float) -> Trajectory:
    """Return the fastest run to a gentle stop at `rest`, or to the end if that is inf."""
    return problem.sprint_to(problem.end if rest == math.inf else math.inf, rest)


def plan_stop(problem: Problem, least: float, rest: float) -> Outcome:
    """Plan along a lane to `rest`, or else to a stop beyond `least`. With inf, plan to the end."""
    run = fastest(problem, rest)
    if (refusal := flaw_of(problem, run, rest)) is None:
        return Plan(run, HOLD if run.rests else OPEN_ROAD)
    way = run_out(problem, None, least, rest)
    return Plan(way, HOLD if way.rests else OPEN_ROAD) if way else refusal


def flaw_of(problem: Problem, trajectory: Trajectory, rest: float) -> Refusal | None:
    """Return a constraint that a trajectory breaks, or that it goes beyond `rest`."""
    if trajectory.end_position > rest + problem.tolerance:
        return Refusal(Constraint.STOPPING, "before the place to wait")
    return find_violation(problem, trajectory)


def part_of(problem: Problem, path: Path, end: float, rest: float) -> Problem:
    """Return the problem up to `end`, from where the vehicle must be able to stop by `rest`."""
    gates = tuple(gate for gate in problem.gates if gate.begin <= end)
    return problem.but(path=path, end=end, gates=gates, rest=rest if end < problem.end else None)


def run_out(
    problem: Problem, before: Trajectory | None, least: float, rest: float
) -> Trajectory | None:
    """Carry on from a verified plan to `rest`, or else to the furthest free stop beyond `least`."""
    onward = _after(problem, before)

    def completed(way: Trajectory | Refusal) -> Trajectory | None:
        if isinstance(way, Refusal) or way.rests != (rest < math.inf):
            return None
        if not least - problem.tolerance <= way.end_position <= rest + problem.tolerance:
            return None
        if before is None:
            return None if find_violation(problem, way) else way
        whole = before.then(way)
        return None if extension_violation(problem, whole, onward, way) else whole

    def stop_at(position: float) -> Trajectory | None:
        return completed(fastest(onward, position))

    if before is not None and (whole := stop_at(rest)):
        return whole
    leaders = *onward.leaders, *_merged_behind(onward, problem, before)
    behind = onward.but(leaders=leaders, can_wait=True)
    if rest == math.inf:
        outcome = plan_spline(behind)
        return completed(outcome.trajectory) if isinstance(outcome, Plan) else None
    nearest = min(rest, max(least, unhurried_stop(onward)))
    following = completed(_stop_in_traffic(part_of(behind, behind.path, rest, math.inf)))
    return following or boldest(stop_at, nearest, rest, _BISECTIONS) or stop_at(nearest)


def _stop_in_traffic(problem: Problem) -> Trajectory | Refusal:
    """Return a spline that follows the vehicles ahead, and comes to rest at the problem's end."""
    limits, crawl = problem.limits, _CRAWL * problem.limits.v_max
    short = problem.but(end=problem.end - 2 * braking_distance(crawl, limits), rest=None)
    choices = Choices(short)
    if (first := choices.first()) is None or short.end <= short.position:
        return choices.refusal
    # It takes as long as the gentle stop on an empty road, and the wait for the traffic on top.
    (least,) = problem.free_flow.least_times(problem.position, problem.speed, [short.end])
    duration = fastest(problem, problem.end).duration + choices.exit_bound(first) - least
    arrival = problem.time + snap(duration + problem.time_unit / 10)

    def spline(problem: Problem) -> Trajectory | Refusal:
        def finish(program: Program) -> None:
            program.stay_behind(horizon, problem.end)
            program.stay_ahead(horizon, problem.end, NOBODY)
            program.bound_speed(horizon, horizon, crawl / 2, crawl)
            program.fix_acceleration(horizon, 0.0)

        horizon, choices = max(arrival - problem.time, problem.time_unit / 10), Choices(problem)
        pieces = piece_count(problem, horizon)
        basis, step = spline_basis(pieces), horizon / pieces / 2
        formulation = Formulation(basis, horizon, WEIGHTS, step, finish, keeps_up=True)
        return choices.search(lambda choice: fit(choices, choice, formulation), budget=2)

    run = after_settling(short, piece_span(short, arrival - problem.time), spline)
    if isinstance(run, Refusal):
        return run
    last = _after(short, run)
    return run.then(nearest_stop(last.time, last.state, limits))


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
    onward = problem.at(start, *before.state(start)).eased()
    gates = tuple(gate for gate in onward.gates if gate.begin >= onward.position)
    return onward.but(gates=gates)
