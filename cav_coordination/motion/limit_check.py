"""The exact check of one trajectory against the limits of speed, acceleration and jerk."""

from .limits import Limits, SpeedLimit
from .polynomial import derive, evaluate, extremes, roots_between
from .ramps import State, braking_distance, position_at_speed, settled_speed
from .refusal import Constraint, Refusal
from .time_grid import TICK, TIME_TOLERANCE
from .trajectory import Trajectory

# As a share of the limit's scale: rounding, and nothing that a car could notice.
_TOLERANCE = 1e-8
_STEP = 1e-5  # of u_max: a step in the acceleration that joining two plans on the time grid leaves


def can_enter_at_speed(limits: Limits, zone_start: float, state: State) -> bool:
    """Return whether v_min can bind this vehicle; not after a safety stop in or at the zone."""
    least = limits.v_min - _TOLERANCE * limits.v_max / 2
    if min(state.speed, settled_speed(state, limits)) >= least:
        return True
    return position_at_speed(state, least, limits) <= zone_start


def room_to_stop(limits: Limits) -> float:
    """Return how far beyond a zone a vehicle that keeps v_min in it can count on stopping."""
    return braking_distance(limits.v_min, limits, 0.5)


def is_bound_by_v_min(limits: Limits, zone: tuple[float, float], plan: Trajectory) -> bool:
    """Return whether a plan leads through a zone, with room to reach v_min and to stop again."""
    state, (begin, end) = State(*plan.state(plan.start)), zone
    beyond, slack = plan.end_position - end, limits.v_max * TIME_TOLERANCE
    stops = plan.end_speed < limits.v_min and slack < beyond < room_to_stop(limits)
    leads_through = state.position < end and beyond >= -slack and not stops
    return leads_through and can_enter_at_speed(limits, begin, state)


def last_slower_than(trajectory: Trajectory, speed: float) -> float:
    """Return the seconds since the start after which the trajectory keeps at least this speed."""
    for begin, duration, coefficients in reversed(trajectory.pieces(trajectory.start)):
        surplus = derive(coefficients) or [0.0]
        surplus[0] -= speed
        if evaluate(surplus, duration) < 0:
            return begin + duration
        if roots := roots_between(surplus, 0.0, duration):
            return begin + roots[-1]
    return 0.0


def speed_range(
    trajectory: Trajectory, begin: float, end: float
) -> tuple[float, float, float, float]:
    """Return (lowest speed, when, highest speed, when) between two times since the start."""
    lowest, highest = (float("inf"), begin), (-float("inf"), begin)
    breaks = trajectory.breaks
    for index, piece in enumerate(trajectory.coefficients):
        left, right = breaks[index], breaks[index + 1]
        if right >= begin and left <= end:
            span = max(begin - left, 0.0), min(end, right) - left
            least, least_at, most, most_at = extremes(derive(piece), *span)
            lowest = min(lowest, (least, left + least_at))
            highest = max(highest, (most, left + most_at))
    return (*lowest, *highest)


def broken_limit(
    trajectory: Trajectory,
    limits: Limits,
    sections: tuple[SpeedLimit, ...],
    zone: tuple[float, float] | None,
) -> Refusal | None:
    """Return a limit that the trajectory breaks at some time. v_min applies over `zone`."""
    speed_slack = _TOLERANCE * limits.v_max
    push_slack = _TOLERANCE * (limits.u_max - limits.u_min)
    breaks, (slowest, fastest, least_push, most_push) = trajectory.breaks, trajectory.ranges
    for constraint, order, values, sign, bound, slack in (
        (Constraint.ACCELERATION, 2, least_push, -1, limits.u_min, push_slack),
        (Constraint.ACCELERATION, 2, most_push, 1, limits.u_max, push_slack),
        (Constraint.MINIMUM_SPEED, 1, slowest, -1, 0.0, speed_slack),
        (Constraint.SPEED, 1, fastest, 1, limits.v_max, speed_slack),
    ):
        worst = max(values) if sign > 0 else min(values)
        if sign * (worst - bound) > slack:
            index = values.index(worst)
            rate = derive(trajectory.coefficients[index])
            span = breaks[index + 1] - breaks[index]
            local = extremes(rate if order == 1 else derive(rate), 0.0, span)[2 + sign]
            return _broken(constraint, worst, bound, breaks[index] + local)
    if zone and min(slowest) < limits.v_min - speed_slack and trajectory.end_position > zone[0]:
        least, least_at, _, _ = speed_range(trajectory, *map(trajectory.elapsed_at, zone))
        if least < limits.v_min - speed_slack:
            return _broken(Constraint.MINIMUM_SPEED, least, limits.v_min, least_at)
    first, last, top = trajectory.start_position, trajectory.end_position, max(fastest)
    for begin, end, bound in sections:
        reached = begin <= last and end > first and top > bound + speed_slack
        if reached and max(fastest[trajectory.pieces_between(begin, end)]) > bound + speed_slack:
            times = trajectory.elapsed_at(begin), trajectory.elapsed_at(end)
            _, _, most, most_at = speed_range(trajectory, *times)
            if most > bound + speed_slack:
                return _broken(Constraint.CURVE, most, bound, most_at)
    return None


def is_a_step(before: float, after: float, limits: Limits) -> bool:
    """Return whether a limit on jerk forbids going straight from one acceleration to the other."""
    jerk = limits.jerk
    return jerk is not None and abs(after - before) > _STEP * limits.u_max + jerk * TICK


def jolt_in(trajectory: Trajectory, limits: Limits, before: float | None) -> Refusal | None:
    """Return where a trajectory breaks a limit on jerk, after the acceleration `before`."""
    if limits.jerk is None:
        return None
    stays = [(trajectory.duration, 0.0, (0.0,))] * trajectory.rests
    for begin, duration, piece in (*trajectory.pieces(trajectory.start), *stays):
        push = derive(derive(piece)) or [0.0]
        if before is not None and is_a_step(before, push[0], limits):
            return Refusal(Constraint.JERK, f"at a step of {push[0] - before:.3g} m/s^2").at(begin)
        least, _, most, _ = extremes(derive(push) or [0.0], 0.0, duration)
        if (worst := max(most, -least)) > limits.jerk * (1 + _STEP):
            return _broken(Constraint.JERK, worst, limits.jerk, begin)
        before = evaluate(push, duration)
    return None


def _broken(constraint: Constraint, value: float, bound: float, elapsed: float) -> Refusal:
    return Refusal(constraint, f"of {bound:.4g} (it would take {value:.4g})").at(elapsed)
