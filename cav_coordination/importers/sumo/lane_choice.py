"""Which of the lanes that serve a movement each vehicle takes."""

import math
from collections import defaultdict
from collections.abc import Sequence

from .movements import Movement


def choose_lanes(
    times: Sequence[float], options: Sequence[Sequence[Movement]], headway: float
) -> list[Movement]:
    """Give each vehicle, in order of time, the lane that it can enter soonest.

    Among free lanes it takes the one that carries least, counting the vehicles that have no
    choice in advance. The choice knows nothing of conflicts or signals, so it favours no control.
    """
    entry_load: dict[str, float] = defaultdict(float)
    exit_load: dict[str, float] = defaultdict(float)
    for choices in options:
        if len({each.link.source for each in choices}) == 1:
            entry_load[choices[0].link.source] += 1 / len(options)
    committed = dict(entry_load)
    entry_load.clear()
    free_at: dict[str, float] = defaultdict(lambda: -math.inf)
    chosen = []
    for count, (time, choices) in enumerate(zip(times, options, strict=True), start=1):
        ranks = [
            (
                max(free_at[link.source], time),
                entry_load[link.source] + count * committed.get(link.source, 0.0),
                exit_load[link.target],
            )
            for link in (each.link for each in choices)
        ]
        best = choices[ranks.index(min(ranks))]
        free_at[best.link.source] = min(ranks)[0] + headway
        entry_load[best.link.source] += len({each.link.source for each in choices}) > 1
        exit_load[best.link.target] += 1
        chosen.append(best)
    return chosen
