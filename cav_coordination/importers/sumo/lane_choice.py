"""Which of the routes along its edges each vehicle takes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ...road.graph import LaneGraph

_STEADY = 0.5  # seconds: a smaller gain does not outweigh a lane's load


def choose_routes(
    graph: LaneGraph, wanted: Sequence[tuple[float, Sequence[str]]], speed: float, headway: float
) -> Iterator[str]:
    """Give each vehicle, in order of time, the route on which it would queue least.

    Among equals it takes the one that carries least, counting the vehicles that have no choice in
    advance. The choice knows nothing of crossings or signals, so it favours no control.
    """
    reached: Mapping[str, dict[str, float]] = {
        name: {
            lane: max(offset - skip, 0.0) / speed
            for lane, offset in zip(lanes, graph.offsets(lanes), strict=False)
        }
        for name, lanes, skip, *_ in graph.routes
    }
    common = {
        tuple(options): set.intersection(*(set(reached[name]) for name in options))
        for _, options in wanted
    }
    bound = Counter(lane for _, options in wanted for lane in common[tuple(options)])
    chosen: Counter[str] = Counter()
    free_at: dict[str, float] = defaultdict(lambda: -math.inf)
    for count, (time, options) in enumerate(wanted, 1):
        ranks = []
        for name in options:
            own = reached[name].keys() - common[tuple(options)]
            wait = max([0.0, *(free_at[lane] - time - reached[name][lane] for lane in own)])
            loads = (chosen[lane] + bound[lane] * count / len(wanted) for lane in own)
            ranks.append((wait // _STEADY, max(loads, default=0.0), name))
        name = min(ranks)[-1]
        for lane, seconds in reached[name].items():
            free_at[lane] = max(free_at[lane], time + seconds) + headway
        chosen.update(reached[name].keys() - common[tuple(options)])
        yield name
