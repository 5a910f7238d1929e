"""Asking vehicles to give up the junction. A grant is never withdrawn, so each may keep it."""

import math
from collections.abc import Collection, Sequence

from ...conflicts.area import Area
from ...conflicts.windows import GIVE_WAY, Ask
from ...planning.stopping import GENTLE, STANDING_GAP
from ...policies.contenders import Contender, following_rule, is_behind


def who_can_give_way(area: Area, contenders: Sequence[Contender]) -> set[str]:
    """Return those that hold a crossing and could give it up, as could all behind them."""
    booked = [it for it in contenders if it.booked < math.inf]
    keeping = [it for it in booked if not _can_stop(area, it)]
    return {
        it.vehicle
        for it in booked
        if not any(other is it or is_behind(area, other, it) for other in keeping)
    }


def _can_stop(area: Area, vehicle: Contender) -> bool:
    if vehicle.priority or not vehicle.is_able:
        return False
    u_min = GENTLE * area.scenario.limits.for_vehicle(vehicle.limits).u_min
    return vehicle.speed**2 / (-2 * u_min) <= vehicle.way_in + vehicle.line - vehicle.position


def asks_to_give_way(
    area: Area, in_the_way: Collection[str], contenders: Sequence[Contender]
) -> dict[str, Ask]:
    """Ask these, and all behind them. The ledger grants the last one's stop first."""
    first = [it for it in contenders if it.vehicle in in_the_way]
    asked = [
        it for it in contenders if it in first or any(is_behind(area, it, other) for other in first)
    ]
    gap = STANDING_GAP * area.scenario.vehicle.length
    ahead = {
        it.vehicle: [
            (other.vehicle, rule.behind - gap)
            for other in asked
            if other is not it and (rule := following_rule(area, it, other))
        ]
        for it in asked
    }
    places = {it.vehicle: it.line for it in asked}
    for name in sorted(ahead, key=lambda name: len(ahead[name])):
        places[name] = min([places[name], *(places[other] + step for other, step in ahead[name])])
    stopping = (it for it in asked if it.held and not it.priority)
    return {it.vehicle: GIVE_WAY._replace(room=it.line - places[it.vehicle]) for it in stopping}
