"""Asking vehicles to give up the junction. A grant is never withdrawn, so each may keep it."""

import math
from collections.abc import Collection, Sequence

from ...conflicts.intersection import Intersection
from ...conflicts.windows import GIVE_WAY, Ask
from ...planning.stopping import GENTLE, STANDING_GAP
from ...policies.contenders import Contender, following_rule, is_behind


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
    gap = STANDING_GAP * intersection.scenario.vehicle.length
    ahead = {
        it.vehicle: [
            (other.vehicle, rule.behind - gap)
            for other in asked
            if other is not it and (rule := following_rule(intersection, it, other))
        ]
        for it in asked
    }
    places = {it.vehicle: it.line for it in asked}
    for name in sorted(ahead, key=lambda name: len(ahead[name])):
        places[name] = min([places[name], *(places[other] + step for other, step in ahead[name])])
    stopping = (it for it in asked if it.held and not it.priority)
    return {it.vehicle: Ask(GIVE_WAY, it.line - places[it.vehicle]) for it in stopping}
