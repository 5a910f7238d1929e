"""How long a vehicle may keep its plan when another has stopped, failed or gone silent."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..model.intersection import Intersection
from ..model.reservation import Reservation, Standing
from ..model.rules import Constraint
from ..model.time_grid import snap
from ..planning.stopping import braking_distance, time_to_commit
from .clashes import clashes
from .journey import Journey


def can_stop_before_junction(intersection: Intersection, journey: Journey, now: float) -> bool:
    """Return whether full braking from now keeps the vehicle out of every other lane's way."""
    assert journey.trajectory is not None
    position, speed, _ = journey.trajectory.state(now)
    stops_at = position + braking_distance(speed, intersection.scenario.limits)
    return stops_at < intersection.junction(journey.path, journey.body)[0]


def braking_deadline(
    intersection: Intersection, journey: Journey, alarms: Iterable[Reservation], now: float
) -> float | None:
    """Return the last time to brake without a grant; None if the plan is clear of all alarms.

    It is inf where only silent vehicles are in the way. They are most likely keeping their plans,
    and the radio is in doubt, so braking unannounced would be the greater risk.
    """
    assert journey.trajectory is not None
    remaining = journey.trajectory.since(now)
    position = remaining.start_position
    if remaining.rests and remaining.end_position - position <= intersection.tolerance:
        return None
    threatened, limit = False, math.inf
    for rule, other in clashes(intersection, journey.path, journey.body, remaining, alarms):
        if rule.constraint is not Constraint.BODY:
            continue
        if position > rule.begin or rule.from_entry:
            level = position - (rule.behind + rule.ahead) / 2
            if not rule.shared or other.trajectory.position(now) < level:
                continue  # Braking would only keep this vehicle in the other's way.
        threatened = True
        if other.standing is Standing.DECLARED:
            clear_to = other.slowest.end_position + rule.behind if rule.shared else rule.begin
            limit = min(limit, max(clear_to, rule.begin))
    if not threatened:
        return None
    if limit == math.inf:
        return math.inf
    if can_stop_before_junction(intersection, journey, now):
        limit = min(limit, intersection.junction(journey.path, journey.body)[0])
    limits = intersection.scenario.limits
    elapsed = time_to_commit(remaining, limit, limits, remaining.duration)
    return remaining.start + snap(elapsed) - 2 * intersection.timing.reaction
