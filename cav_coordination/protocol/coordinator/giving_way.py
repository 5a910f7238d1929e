"""Asking vehicles to give up the junction. A grant is never withdrawn, so each may keep it."""

import math
from collections.abc import Collection, Sequence

from ...conflicts.intersection import Intersection
from ...conflicts.windows import GIVE_WAY, Ask
from ...planning.stopping import GENTLE, STANDING_GAP
from ...policies.contenders import Contender, is_behind

_LONGER_CLASS = 1.15  # A body counts as the largest of its size class.


def can_give_way(intersection: Intersection, vehicle: Contender) -> bool:
    """Return whether it holds a crossing, and could still stop gently before the junction."""
    if vehicle.booked == math.inf or vehicle.priority or not vehicle.is_able:
        return False
    u_min = GENTLE * intersection.scenario.limits.for_vehicle(vehicle.limits).u_min
    return vehicle.position + vehicle.speed**2 / (-2 * u_min) <= vehicle.line


def asks_to_give_way(
    intersection: Intersection, in_the_way: Collection[str], contenders: Sequence[Contender]
) -> dict[str, Ask]:
    """Ask these, and all behind them. The ledger grants the last one's stop first."""
    first = [it for it in contenders if it.vehicle in in_the_way]
    asked = [
        it
        for it in contenders
        if it in first or any(is_behind(intersection, it, other) for other in first)
    ]
    gap = STANDING_GAP * intersection.scenario.vehicle.length + 2 * intersection.leeway.along

    def room(vehicle: Contender) -> float:
        ahead = (it for it in asked if it is not vehicle and is_behind(intersection, vehicle, it))
        return sum(_LONGER_CLASS * it.body.length + gap for it in ahead)

    return {it.vehicle: Ask(GIVE_WAY, room(it)) for it in asked if it.held and not it.priority}
