"""What holds humans back: a red light, or the plan of an automated vehicle ahead on their lane.

Without the latter, two that turn left would each wait for the humans behind the other. Whatever
lets humans go on is a grant, which must leave every plan out of their way.
"""

import math
from collections.abc import Iterable

from ...motion.ramps import State
from ..area import Area
from ..reservation import Reservation
from .closings import Entrant, on_its_lane, zone_closings
from .occupancy import Occupancy
from .sightings import Traffic


def held_by(area: Area, traffic: Traffic, plans: Iterable[Reservation]) -> Traffic:
    """Return the traffic with just these plans holding the humans behind them."""
    limits: dict[tuple[str, str], float] = {}
    for held in plans:
        occupancy, rest = Occupancy(area, traffic), held.trajectory.end_position
        for human, rule, _ in on_its_lane(occupancy, held.path, held.body, held.trajectory)[1]:
            if held.trajectory.rests and rest < rule.end:
                key = human.id, human.leg
                limits[key] = min(limits.get(key, math.inf), rest - rule.ahead)
    humans = []
    for human in traffic.humans:
        places = (
            at._replace(held_at=limits.get((human.id, at.leg), math.inf)) for at in human.places
        )
        humans.append(human._replace(places=tuple(places)))
    return traffic._replace(humans=tuple(humans))


def is_in_the_way_of_more(
    before: Occupancy, after: Occupancy, plans: Iterable[Reservation], now: float
) -> bool:
    """Return whether a plan is in the way of a human whom a change lets go further, or sooner."""
    kinds = []
    for kind, alike in after.kinds.items():
        lines = [stop.entry - kind[1].length for stop in after.lights.stops[kind[0]]]
        let_in = [
            human
            for human, old in zip(alike, before.kinds[kind], strict=True)
            if human.held_at > old.held_at
            or any(after.commits_at(human, at) < before.commits_at(old, at) for at in lines)
        ]
        kinds += [let_in] * bool(let_in)
    for held in plans if kinds else ():
        fastest, slowest = held.trajectory, held.slowest
        time = max(min(now, after.traffic.stamp) - after.area.lateral_lag, fastest.start)
        start = None, time, State(*slowest.state(time))
        vehicle = Entrant(held.path, held.body, after.area.scenario.limits, *start)
        closings = zone_closings(after, vehicle, kinds, has_green=True)
        if any(each.refusal(slowest, fastest, after.assumed.moving) for each in closings):
            return True
    return False
