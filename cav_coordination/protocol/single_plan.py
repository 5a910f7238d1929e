"""One vehicle's plan against given trips, checked as the coordinator would check it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from ..conflicts.clashes import clashes
from ..conflicts.intersection import Intersection
from ..conflicts.reservation import Reservation, Standing
from ..errors import InputError
from ..motion.limits import Body
from ..motion.refusal import Constraint, Refusal
from ..motion.trip import Trip
from ..planning.outcome import Plan
from ..planning.planners import planner_named
from ..planning.problem import Problem, build_problem
from ..planning.verify import find_violation
from ..scenario.scenario import Scenario
from ..scenario.vehicle_types import body_problem
from .screening import continues, motion_defect

# Seconds. Later times are too coarse in floating point to check a headway on.
_LATEST_TIME = 2.0**33


def problem_at_entry(
    scenario: Scenario,
    against: Iterable[Trip],
    path: str,
    time: float,
    speed: float,
    body: Body | None = None,
) -> Problem:
    """Return the problem of a vehicle that enters the control zone at this time and speed."""
    return _pose(scenario, against, path, time, speed, body or scenario.vehicle)[0]


def plan(
    scenario: Scenario,
    against: Iterable[Trip],
    path: str,
    time: float,
    speed: float,
    body: Body | None = None,
) -> Plan | Refusal:
    """Plan from the zone's entry with the scenario's planner, and check the result."""
    body = body or scenario.vehicle
    problem, intersection, reservations = _pose(scenario, against, path, time, speed, body)
    outcome = planner_named(scenario.planner)(problem)
    if isinstance(outcome, Refusal):
        return outcome
    trajectory = outcome.trajectory
    defect = motion_defect(intersection, path, trajectory)
    if not defect and (
        trajectory.rests
        or trajectory.start != time
        or not continues(intersection, trajectory.state(time), (problem.position, speed))
    ):
        defect = "it does not run from the given state to the end of the path"
    if defect:
        return Refusal(Constraint.FORM, f"({defect})")
    violation = find_violation(problem, trajectory)
    if violation is not None:
        return violation
    own = Reservation("", 1, path, body, outcome.method, trajectory)
    for clash in clashes(intersection, own, reservations, stopping=False):
        return clash.refusal
    return outcome


@lru_cache(maxsize=16)
def _exact_geometry(scenario: Scenario) -> Intersection:
    return Intersection(scenario, exact_bodies=True)


def _pose(
    scenario: Scenario, against: Iterable[Trip], path: str, time: float, speed: float, body: Body
) -> tuple[Problem, Intersection, list[Reservation]]:
    intersection = _exact_geometry(replace(scenario, arrivals=(), demand=None, planner="auto"))
    known, limits = ", ".join(intersection.paths), scenario.limits
    if path not in intersection.paths:
        raise InputError(f"{scenario.name}: path: there is no {path!r}. Choose from {known}.")
    if not limits.v_min <= speed <= limits.v_max:
        raise InputError(
            f"{scenario.name}: speed: {speed:g} m/s is outside the limits. "
            f"Give one from {limits.v_min:g} to {limits.v_max:g}."
        )
    if not abs(time) < _LATEST_TIME:
        raise InputError(f"time: {time:g} s is too far off. Give one within {_LATEST_TIME:.2g} s.")
    if wrong := body_problem(scenario, body):
        raise InputError(f"{scenario.name}: {wrong[1]}.")
    reservations = []
    for trip in against:
        if trip.path not in intersection.paths:
            raise InputError(
                f"trip {trip.id}: path: {scenario.name} has no {trip.path!r}, only {known}. "
                "Use the scenario that these trips were made with."
            )
        if (
            time - intersection.memory <= trip.trajectory.end
            and trip.trajectory.start <= time + intersection.longest_grant
        ):
            # Declared, as nothing says that these trips keep clear of one another.
            reservations.append(
                Reservation(
                    trip.id,
                    1,
                    trip.path,
                    trip.body,
                    trip.method,
                    trip.trajectory,
                    Standing.DECLARED,
                )
            )
    entry = intersection.paths[path].zone_start
    problem = build_problem(intersection, path, body, time, entry, speed, reservations)
    return replace(problem, reaction=None), intersection, reservations
