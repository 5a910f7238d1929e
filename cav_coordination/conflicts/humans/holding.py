"""What holds humans back: a red light, or the plan of an automated vehicle ahead on their lane.

Without the latter, two that turn left would each wait for the humans behind the other. Whatever
lets humans go on is a grant, which must leave every plan out of their way.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from ...motion.limits import Body
from ...motion.ramps import State
from ..area import Area
from ..reservation import Reservation
from ..rules import Rule
from .closings import Entrant, on_its_lane, zone_closings
from .occupancy import Bounds, Occupancy
from .sightings import Traffic


def humans_behind(occupancy: Occupancy, held: Reservation) -> Iterator[tuple[Bounds, Rule]]:
    """Yield those that follow a vehicle, with the rule of the lane that they share."""
    for human, rule, _ in on_its_lane(occupancy, held.path, held.body, held.trajectory)[1]:
        yield human, rule


def is_queued_behind(area: Area, human: Bounds, path: str) -> bool:
    """Return whether a human off the map is behind a vehicle that waits to come onto this leg."""
    is_joining = not (
        human.is_on_map or area.legs[human.leg].is_entered or area.legs[path].is_entered
    )
    return is_joining and area.lanes[human.leg] == area.lanes[path]


def held_by(
    area: Area, traffic: Traffic, plans: Iterable[Reservation], entries: Collection[str] = ()
) -> Traffic:
    """Return the traffic as held by just these plans, and by vehicles that wait to enter legs."""
    occupancy, along = Occupancy(area, traffic), area.leeway.along
    limits = {
        human: -math.inf
        for human in occupancy.seen
        if any(is_queued_behind(area, human, path) for path in entries)
    }
    for held in plans:
        rest = held.trajectory.end_position
        for human, rule in humans_behind(occupancy, held) if held.trajectory.rests else ():
            # A rule's span is generous, and a human who is not here yet may come by another lane.
            if rest < rule.end - human.body.length / 2 - 4 * along and human.nearest >= 0:
                limit = rest - (rule.behind + rule.ahead) / 2 - human.body.length / 2 + 2 * along
                limits[human] = min(limits.get(human, math.inf), limit)
    found = (limits.get(human, math.inf) for human in occupancy.seen)  # in the order of the places
    humans = [
        human._replace(places=tuple([at._replace(held_at=next(found)) for at in human.places]))
        for human in traffic.humans
    ]
    return traffic._replace(humans=tuple(humans))


def let_in_by(light: str, before: Occupancy, after: Occupancy) -> Iterator[Bounds]:
    """Yield each human that a green may let in, unless it surely could pass that light before."""
    for (leg, body), alike in after.kinds.items():
        for stop in after.lights.stops[leg]:
            for human in alike if stop.light == light else ():
                least = human._replace(furthest=human.nearest, fastest=human.slowest)
                was_free = before.commits_at(least, stop.entry - body.length) < math.inf
                if not (human.is_on_map and was_free):
                    yield human


def is_in_the_way(
    occupancy: Occupancy, humans: Sequence[Bounds], plans: Iterable[Reservation], now: float
) -> bool:
    """Return whether any of the plans is in the way of one of these humans."""
    kinds: dict[tuple[str, Body], list[Bounds]] = defaultdict(list)
    for human in humans:
        kinds[human.leg, human.body].append(human)
    for held in plans if humans else ():
        fastest, slowest, area = held.trajectory, held.slowest, occupancy.area
        time = max(min(now, occupancy.traffic.stamp) - area.lateral_lag, fastest.start)
        start = None, time, State(*slowest.state(time))
        vehicle = Entrant(held.path, held.body, area.scenario.limits, *start)
        closings = zone_closings(occupancy, vehicle, kinds.values(), has_green=True)
        if any(each.refusal(slowest, fastest, occupancy.assumed.moving) for each in closings):
            return True
    return False
