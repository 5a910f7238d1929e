"""The stopping distance on samples, for the planners that solve for it.

A stopping point is where a vehicle would come to rest if it braked fully. It never moves back.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...motion.trajectory import Floats, Trajectory
from ..choices import Choice
from ..problem import Neighbour, Problem
from .program import Program
from .traffic_rows import lane_neighbours

# The room left at a stopping point is this share of the time unit, at v_max.
_ROOM = 0.004


def stopping_bound(problem: Problem, horizon: float) -> tuple[Floats, Floats] | None:
    """Return times since the start, and the furthest stopping point allowed at each.

    Looking two reactions back, at times one reaction apart, covers all the times between.
    """
    reaction = problem.reaction
    if reaction is None or not any(rule.keeps_stopping_distance for rule, _ in problem.leaders):
        return None
    times = np.arange(0.0, horizon + reaction, reaction)
    return times, _furthest(problem, problem.leaders, times - 2 * reaction)


def _furthest(problem: Problem, leaders: Iterable[Neighbour], times: Floats) -> Floats:
    """Return how far the stopping point may be, behind leaders that brake at these times."""
    furthest = np.full_like(times, np.inf)
    for rule, other in leaders:
        if rule.keeps_stopping_distance:
            front = other.trajectory
            theirs = times + (problem.time - front.start - rule.lag)
            stops = front.stopping_points(min(problem.u_min_of(other), problem.own_limits.u_min))
            bound = np.maximum(stops.sample(theirs)[0] + rule.behind, rule.begin)
            bound[theirs > front.time_at(rule.other_end) - front.start] = np.inf
            np.minimum(furthest, bound, out=furthest)
    return furthest


def stopping_cut(
    problem: Problem, choice: Choice, trajectory: Trajectory, worst: float
) -> Callable[[Program], None]:
    """Return what adds rows wherever this trajectory nearly breaks the rule, as at `worst`."""
    reaction, limits = problem.reaction, problem.own_limits
    assert reaction is not None
    times = np.append(np.arange(0.0, trajectory.duration, reaction), [trajectory.duration, worst])
    positions, speeds = trajectory.sample(times)
    room = limits.v_max * np.minimum(_ROOM * problem.time_unit, times / 50)
    leaders, followers = lane_neighbours(problem, choice)
    furthest = _furthest(problem, leaders, times - reaction) - room
    tight = positions - speeds**2 / (2 * limits.u_min) > furthest - 4 * room
    ceilings = np.array([times, speeds, furthest])[:, tight].T.tolist()
    floors: list[tuple[float, float, float, float, int]] = []
    for (rule, other), owner in followers:
        if rule.keeps_stopping_distance:
            back, u_min = other.trajectory, min(problem.u_min_of(other), limits.u_min)
            theirs = times + (problem.time + rule.lag + reaction - back.start)
            stops = back.stopping_points(problem.u_min_of(other)).sample(theirs)[0]
            nearest = stops + rule.ahead + room
            near = positions - speeds**2 / (2 * u_min) < nearest + 4 * room
            near &= (theirs >= 0) & (stops > rule.other_begin) & (positions <= rule.end)
            rows = np.array([times, speeds, nearest])[:, near].T.tolist()
            floors += [(time, v0, least, u_min, owner) for time, v0, least in rows]

    def add_rows(program: Program) -> None:
        # Near the speed v0, the braking distance v^2 / 2b is v0 v / b - v0^2 / 2b.
        for time, v0, most in ceilings:
            program.stay_behind(time, most - v0**2 / (2 * limits.u_min), v0 / -limits.u_min)
        for time, v0, least, u_min, owner in floors:
            program.stay_ahead(time, least - v0**2 / (2 * u_min), owner, v0 / -u_min)

    return add_rows
