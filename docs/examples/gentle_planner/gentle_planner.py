"""An example plug-in: cross the control zone at one steady acceleration, as fast as is free."""

from cav_coordination.api import (
    Piece,
    Plan,
    Problem,
    Refusal,
    Trajectory,
    find_violation,
    through_approach,
)

EXIT_SPEEDS = 40


def plan_zone(problem: Problem) -> Plan | Refusal:
    """Try exit speeds from v_max down, and return the first that breaks no constraint."""
    limits, length = problem.limits, problem.end - problem.position
    for step in range(EXIT_SPEEDS + 1):
        exit_speed = limits.v_max - (limits.v_max - limits.v_min) * step / EXIT_SPEEDS
        duration = 2 * length / (problem.speed + exit_speed)
        push = (exit_speed - problem.speed) / duration
        piece = Piece(problem.time, duration, (problem.position, problem.speed, push / 2))
        trajectory = Trajectory.from_pieces([piece])
        violation = find_violation(problem, trajectory)
        if violation is None:
            return Plan(trajectory, "gentle")
    return Refusal(violation.constraint, violation.detail)


def plan(problem: Problem) -> Plan | Refusal:
    """Leave the approach, and the choice of when to enter the zone, to the package."""
    return through_approach(problem, plan_zone)
