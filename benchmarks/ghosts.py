"""What people alone cost, whatever coordinates the vehicles.

Ghosts drive through each other, stop and start in no time, and know when a crossing will be clear.
People are kept waiting for as long as is allowed, so that each signal serves as many as it can.
This is a generous estimate, and no proof: one who knew each person's speed might do better.
"""

import math
from collections import defaultdict, deque
from statistics import mean

from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.walk import Walk
from cav_coordination.policies.timelines import Interval, first_free, union
from cav_coordination.scenario.scenario import Arrival, Scenario


def _closed(scenario: Scenario, wait: float, together: bool) -> dict[str, list[Interval]]:
    """Return when each crossing has people on it. Signals come singly, or all `together`."""
    lengths = {it.id: it.line.length for it in scenario.crossings}
    walks: dict[str, deque[Walk]] = defaultdict(deque)
    for walk in scenario.pedestrians:
        walks[walk.id].append(walk)
    at_kerb = {person: later[0].arrival for person, later in walks.items()}
    closed: dict[str, list[Interval]] = {name: [] for name in lengths}
    while at_kerb:
        first = min(at_kerb, key=at_kerb.__getitem__)
        signal, crossing = at_kerb[first] + wait, walks[first][0].crossing
        for person in [it for it, time in at_kerb.items() if time <= signal]:
            if together or walks[person][0].crossing == crossing:
                walk, later = walks[person].popleft(), walks[person]
                across = signal + walk.duration(lengths[walk.crossing])
                closed[walk.crossing].append((signal, across))
                del at_kerb[person]
                if later:
                    at_kerb[person] = max(later[0].arrival + signal - walk.arrival, across)
    return {name: union(spans) for name, spans in closed.items()}


def _delay(intersection: Intersection, closed: dict[str, list[Interval]], ghost: Arrival) -> float:
    free_flow, taken = intersection.free_flow[ghost.path], list[Interval]()
    for key, crosswalk in intersection.crosswalks.items():
        for rule in intersection.rules(ghost.path, ghost.body, key, ghost.body):
            times = free_flow.least_times(0.0, ghost.speed, [max(rule.begin, 0.0), rule.end])
            on, off = (ghost.time + it for it in times)
            taken += ((begin - off, end - on) for begin, end in closed[crosswalk.id])
    return first_free(0.0, taken)


def ghost_delay(scenario: Scenario) -> float:
    """Return the mean delay of ghosts, under the better of the two ways to give signals."""
    intersection, least = Intersection(scenario), math.inf
    for together in False, True:
        closed = _closed(scenario, intersection.timing.kerb_wait, together)
        least = min(least, mean(_delay(intersection, closed, it) for it in scenario.arrivals))
    return least
