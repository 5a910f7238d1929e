"""Which of the routes along its edges each vehicle takes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ...road.graph import LaneGraph

_STEADY = 0.5  # seconds: a smaller gain does not outweigh a lane's load


def choose_routes(
    graph: LaneGraph, wanted: Sequence[tuple[float, Sequence[str]]], headway: float
) -> Iterator[str]:
    """Give each vehicle, in order of time, the route on which it would queue least to enter.

    Among equals it takes the one that carries least, counting the vehicles that have no choice in
    advance. The choice knows nothing of crossings or signals, so it favours no control.
    """
    lanes = {route.id: route.lanes for route in graph.routes}
    common = {
        tuple(options): set.intersection(*(set(lanes[name]) for name in options))
        for _, options in wanted
    }
    bound = Counter(lane for _, options in wanted for lane in common[tuple(options)])
    chosen: Counter[str] = Counter()
    free_at: dict[str, float] = defaultdict(lambda: -math.inf)  # of each lane that is entered by
    for count, (time, options) in enumerate(wanted, 1):
        ranks = []
        for name in options:
            own = set(lanes[name]) - common[tuple(options)]
            wait = max(free_at[lanes[name][0]] - time, 0.0)
            loads = (chosen[lane] + bound[lane] * count / len(wanted) for lane in own)
            ranks.append((wait // _STEADY, max(loads, default=0.0), name))
        name = min(ranks)[-1]
        free_at[lanes[name][0]] = max(free_at[lanes[name][0]], time) + headway
        chosen.update(set(lanes[name]) - common[tuple(options)])
        yield name
