"""The exact check of one trajectory against the limits of speed, acceleration and jerk."""

import math
from bisect import bisect_left, bisect_right
from operator import itemgetter

from .limits import Limits, SpeedLimit
from .polynomial import derive, evaluate, extremes, roots_between
from .ramps import State, braking_distance, position_at_speed, settled_speed
from .refusal import Constraint, Refusal
from .time_grid import TICK, TIME_TOLERANCE
from .trajectory import Trajectory

# As a share of the limit's scale: rounding, and nothing that a car could notice.
_TOLERANCE = 1e-8
_STEP = 1e-5  # of u_max: a step in the acceleration that joining two plans on the time grid leaves
_TOP_SPEED = itemgetter(1)  # of a piece's ranges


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
    last = min(bisect_right(breaks, end), len(breaks) - 1)
    for index in range(bisect_left(breaks, begin, 1) - 1, last):
        left, rate = breaks[index], derive(trajectory.coefficients[index])
        span = max(begin - left, 0.0), min(end, breaks[index + 1]) - left
        least, least_at, most, most_at = extremes(rate, *span)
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
    slowest, top, least_push, most_push = trajectory.envelope
    if least_push < limits.u_min - push_slack:
        return _beyond(trajectory, Constraint.ACCELERATION, 2, limits.u_min)
    if most_push > limits.u_max + push_slack:
        return _beyond(trajectory, Constraint.ACCELERATION, 3, limits.u_max)
    if slowest < -speed_slack:
        return _beyond(trajectory, Constraint.MINIMUM_SPEED, 0, 0.0)
    if top > limits.v_max + speed_slack:
        return _beyond(trajectory, Constraint.SPEED, 1, limits.v_max)
    if zone and slowest < limits.v_min - speed_slack and trajectory.end_position > zone[0]:
        least, least_at, _, _ = speed_range(trajectory, *map(trajectory.elapsed_at, zone))
        if least < limits.v_min - speed_slack:
            return _broken(Constraint.MINIMUM_SPEED, least, limits.v_min, least_at)
    first, last = trajectory.start_position, trajectory.end_position
    for begin, end, bound in sections:
        if end <= first or begin > last or top <= bound + speed_slack:
            continue
        near = trajectory.ranges[trajectory.pieces_between(begin, end)]
        if max(map(_TOP_SPEED, near)) > bound + speed_slack:
            times = trajectory.elapsed_at(begin), trajectory.elapsed_at(end)
            _, _, most, most_at = speed_range(trajectory, *times)
            if most > bound + speed_slack:
                return _broken(Constraint.CURVE, most, bound, most_at)
    return None


def _beyond(trajectory: Trajectory, constraint: Constraint, side: int, bound: float) -> Refusal:
    """Return the refusal for a side of the trajectory's envelope, with when it gets there."""
    worst, breaks = trajectory.envelope[side], trajectory.breaks
    index = [piece[side] for piece in trajectory.ranges].index(worst)
    rate, span = derive(trajectory.coefficients[index]), breaks[index + 1] - breaks[index]
    local = extremes(rate if side < 2 else derive(rate), 0.0, span)[3 if side % 2 else 1]
    return _broken(constraint, worst, bound, breaks[index] + local)


def is_a_step(before: float, after: float, limits: Limits) -> bool:
    """Return whether a limit on jerk forbids going straight from one acceleration to the other."""
    return abs(after - before) > _largest_step(limits)


def _largest_step(limits: Limits) -> float:
    return math.inf if limits.jerk is None else _STEP * limits.u_max + limits.jerk * TICK


def jolt_in(trajectory: Trajectory, limits: Limits, before: float | None) -> Refusal | None:
    """Return where a trajectory breaks a limit on jerk, after the acceleration `before`."""
    if limits.jerk is None:
        return None
    step, most_jerk = _largest_step(limits), limits.jerk * (1 + _STEP)
    pieces = trajectory.coefficients + ((0.0, 0.0, 0.0, 0.0),) * trajectory.rests
    breaks = *trajectory.breaks, trajectory.duration
    for piece, begin, end in zip(pieces, breaks, breaks[1:], strict=False):
        if len(piece) == 4:
            first, jerk = 2.0 * piece[2], 6.0 * piece[3]
            last = first + jerk * (end - begin)
        else:
            push = derive(derive(piece)) or [0.0]
            first, last = push[0], evaluate(push, end - begin)
            jerk = max(extremes(derive(push) or [0.0], 0.0, end - begin)[::2], key=abs)
        if before is not None and abs(first - before) > step:
            return Refusal(Constraint.JERK, f"at a step of {first - before:.3g} m/s^2").at(begin)
        if abs(jerk) > most_jerk:
            return _broken(Constraint.JERK, abs(jerk), limits.jerk, begin)
        before = last
    return None


def _broken(constraint: Constraint, value: float, bound: float, elapsed: float) -> Refusal:
    return Refusal(constraint, f"of {bound:.4g} (it would take {value:.4g})").at(elapsed)
