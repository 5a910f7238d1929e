"""Who waits for whom. A vehicle at rest in another's way must move before that one can cross."""

import math
from collections.abc import Iterable

from ..motion.limits import Body
from ..motion.refusal import Constraint
from .intersection import Intersection
from .reservation import Reservation

# A path, a body, and the position at which it waits; 0 off the map.
Place = tuple[str, Body, float]


def resting_place(reservation: Reservation) -> Place:
    """Return where a reservation that ends at rest waits."""
    return reservation.path, reservation.body, reservation.slowest.end_position


def blockers(
    intersection: Intersection, place: Place, reservations: Iterable[Reservation]
) -> set[str]:
    """Return all that a vehicle at this place waits for, directly or through others."""
    resting = [other for other in reservations if other.slowest.rests]
    found: set[str] = set()
    pending = [("", place)]
    while pending:
        vehicle, waiting = pending.pop()
        rest = []
        for other in resting:
            if other.vehicle != vehicle and _in_the_way(intersection, waiting, other):
                found.add(other.vehicle)
                pending.append((other.vehicle, resting_place(other)))
            else:
                rest.append(other)
        resting = rest
    return found


def waits_for_itself(
    intersection: Intersection, own: Reservation, others: Iterable[Reservation]
) -> bool:
    """Return whether this stop closes a ring of vehicles that each wait for the next."""
    if not own.trajectory.rests:
        return False
    others = [other for other in others if other.slowest.rests]
    ahead = blockers(intersection, resting_place(own), others)
    return any(
        other.vehicle in ahead and _in_the_way(intersection, resting_place(other), own)
        for other in others
    )


def _in_the_way(intersection: Intersection, place: Place, other: Reservation) -> bool:
    if place[0] not in intersection.paths:
        return False  # People on a crosswalk wait for nobody.
    return free_up_to(intersection, place, other) < intersection.boundary(place[0])


def free_up_to(intersection: Intersection, place: Place, other: Reservation) -> float:
    """Return how far a vehicle can drive from this place before another, at rest, is in its way."""
    path, body, position = place
    # One that is off its plan may stand anywhere between the two.
    nearest, furthest = other.slowest.end_position, other.trajectory.end_position
    free = math.inf
    for rule in intersection.rules(path, body, other.path, other.body):
        if rule.constraint is not Constraint.BODY or position > rule.end:
            continue
        if furthest < rule.other_begin or nearest > rule.other_end:
            continue
        if rule.is_passed(position, other.slowest):
            continue
        reaches = rule.begin
        if rule.shared:
            # Between two that touch, whichever is further on goes first.
            clear = rule.ahead if position <= rule.begin else (rule.behind + rule.ahead) / 2
            if max(position, rule.begin) - furthest >= clear:
                continue
            reaches = max(reaches, nearest + rule.behind)
        free = min(free, reaches)
    return free
