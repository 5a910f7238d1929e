"""Asking vehicles to give up the junction. A grant is never withdrawn, so each may keep it."""

import math
from collections.abc import Collection, Sequence

from ...conflicts.area import Area
from ...conflicts.windows import GIVE_WAY, Ask
from ...motion.ramps import GENTLE, braking_distance
from ...policies.contenders import Contender, following_rule, is_behind


def who_can_give_way(area: Area, contenders: Sequence[Contender]) -> set[str]:
    """Return those that hold a crossing and could give it up, as could all behind them."""
    booked = [contender for contender in contenders if contender.booked < math.inf]
    keeping = [contender for contender in booked if not _can_stop(area, contender)]
    return {
        contender.vehicle
        for contender in booked
        if not any(other is contender or is_behind(area, other, contender) for other in keeping)
    }


def _can_stop(area: Area, vehicle: Contender) -> bool:
    if vehicle.priority or not vehicle.is_able:
        return False
    limits = area.free_flow_of(vehicle.path, vehicle.limits).limits
    # With a limit on jerk, even the hardest braking begins gently.
    needed = braking_distance(vehicle.speed, limits, 1.0 if limits.jerk else GENTLE)
    return needed <= vehicle.way_in + vehicle.line - vehicle.position


def asks_to_give_way(
    area: Area, in_the_way: Collection[str], contenders: Sequence[Contender]
) -> dict[str, Ask]:
    """Ask these, and all behind them. The ledger grants the last one's stop first."""
    first = [contender for contender in contenders if contender.vehicle in in_the_way]
    asked = [
        contender
        for contender in contenders
        if contender in first or any(is_behind(area, contender, other) for other in first)
    ]
    ahead = {
        contender.vehicle: [
            (other.vehicle, rule.behind - area.gap)
            for other in asked
            if other is not contender and (rule := following_rule(area, contender, other))
        ]
        for contender in asked
    }
    places = {contender.vehicle: contender.line for contender in asked}
    for name in sorted(ahead, key=lambda name: len(ahead[name])):
        places[name] = min([places[name], *(places[other] + step for other, step in ahead[name])])
    stopping = (contender for contender in asked if contender.held and not contender.priority)
    return {
        contender.vehicle: GIVE_WAY._replace(room=contender.line - places[contender.vehicle])
        for contender in stopping
    }
