"""How long a vehicle may keep its plan when another has stopped, failed or gone silent."""

import math
from collections.abc import Iterable, Sequence

from ...conflicts.clashes import clashes
from ...conflicts.ground import is_ground
from ...conflicts.reservation import Reservation, Standing
from ...motion.ramps import State, nearest_stop
from ...motion.refusal import Constraint
from ...planning.stopping import least_rest
from .journey import Journey

_NEAR = 0.9  # lengths: just less than a new stop leaves


def can_stop_before_junction(journey: Journey, others: Iterable[Reservation], now: float) -> bool:
    """Return whether full braking from now keeps the vehicle out of every other lane's way."""
    assert journey.trajectory is not None
    stop = journey.trajectory.stopping_point(now - journey.trajectory.start, journey.limits.u_min)
    return stop < journey.junction(others, now)[0]


def would_crowd_a_car(journey: Journey, others: Iterable[Reservation]) -> bool:
    """Return whether its plan ends so near a car off its lane as to bar that one's way back."""
    room = _NEAR * journey.course.scenario.vehicle.length
    line = journey.course.stage_at(journey.rest).line(journey.body)
    return any(
        0 <= rule.begin - journey.rest < room and rule.begin <= line
        for held in others
        if is_ground(held.path)
        for rule in journey.course.rules(journey.path, journey.body, held.path, held.body)
    )


def braking_deadline(
    journey: Journey,
    others: Sequence[Reservation],
    now: float,
    ordered_at: float,
) -> float | None:
    """Return the last time to brake without a grant; None if the plan is clear of all alarms.

    The vehicle will brake at `ordered_at` in any case, unless that is inf.

    It is inf where only silent vehicles are in the way. They are most likely keeping their plans,
    and the radio is in doubt, so braking unannounced would be the greater risk.
    """
    assert journey.trajectory is not None
    course, remaining = journey.course, journey.trajectory.since(now)
    if ordered_at < remaining.end:
        state = State(*remaining.state(ordered_at))
        remaining = remaining.then(nearest_stop(ordered_at, state, journey.limits))
    position = remaining.start_position
    if remaining.rests and remaining.end_position - position <= course.tolerance:
        return None
    threatened, limit = False, math.inf
    own, usual = journey.reservation(remaining), course.scenario.limits.u_min
    alarms = (other for other in others if other.standing is not Standing.GRANTED)
    for _, rule, other in clashes(course, own, alarms, stopping=False):
        if rule.constraint is not Constraint.BODY:
            continue
        # People, and a car off its lane, are worth braking for until the nose is past them.
        stays = other.is_crosswalk or is_ground(other.path)
        too_far = rule.end - own.body.length if stays else rule.begin
        if remaining.start <= now and (position > too_far or rule.from_start):
            level = position - (rule.behind + rule.ahead) / 2
            if not rule.shared or other.trajectory.position(now) < level:
                continue  # Braking would only keep this vehicle in the other's way.
        threatened = True
        if other.standing is Standing.DECLARED:
            u_min = min(other.u_min or usual, journey.limits.u_min)
            clear_to = least_rest(other, u_min, now) + rule.behind if rule.shared else rule.begin
            limit = min(limit, max(clear_to, rule.begin))
    if not threatened:
        return None
    if limit == math.inf:
        return math.inf
    if can_stop_before_junction(journey, others, now):
        limit = min(limit, journey.junction(others, now)[0])
    committed = remaining.stopping_points(journey.limits.u_min).time_at(limit)
    return min(committed, remaining.end) - 2 * course.timing.reaction
