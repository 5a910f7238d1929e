"""The order in which waiting vehicles cross soonest, by beam search over ideal crossings.

A state is `ready`: each path's first free slot after all that has been booked.
"""

import random
from collections.abc import Sequence

import numpy as np

from ...motion.trajectory import Floats
from .ideal_crossing import IdealCrossing

_BEAM_WIDTH, _DEPTH = 64, 20


def best_order(
    ideal: IdealCrossing,
    ready: Floats,
    queues: Sequence[Sequence[int]],
    width: int = _BEAM_WIDTH,
    depth: int = _DEPTH,
) -> list[int]:
    """Return which queue books first, second and so on. Queues hold indices of paths."""
    lengths = np.array([len(queue) for queue in queues])
    paths = np.zeros((len(queues), lengths.max()), dtype=np.intp)
    for row, queue in zip(paths, queues, strict=True):
        row[: len(queue)] = queue
    # Equal costs mostly mean one state reached in two orders. This keeps the rest apart.
    tie_break = 1e-6 * np.sqrt(np.arange(2.0, 2 + len(queues)))
    states, served = ready[None], np.zeros((1, len(queues)), dtype=np.intp)
    steps = []
    for _ in range(min(depth, lengths.sum())):
        parent, lane = np.nonzero(served < lengths)
        path = paths[lane, served[parent, lane]]
        states = np.maximum(states[parent], states[parent, path][:, None] + ideal.after[path])
        served = served[parent]
        served[np.arange(len(lane)), lane] += 1
        # Time that is long past cannot be used, so leaving a path idle earns nothing.
        stale = states.max(axis=1, keepdims=True) - ideal.useful_past
        cost = np.maximum(states, stale) @ ideal.shares + served @ tie_break
        kept = np.unique(cost, return_index=True)[1][:width]
        states, served = states[kept], served[kept]
        steps.append((parent[kept], lane[kept]))
    order, index = [], 0
    for parent, lane in reversed(steps):
        order.append(int(lane[index]))
        index = parent[index]
    return order[::-1]


def book(ideal: IdealCrossing, ready: Floats, path: int) -> Floats:
    """Return the state after a vehicle takes its path's first free slot."""
    return np.maximum(ready, ready[path] + ideal.after[path])


def capacity_in_order(ideal: IdealCrossing, vehicles: int = 160, width: int = 8) -> float:
    """Return the multiple of the demand at which a sample crosses, in the best order found."""
    volumes, lanes = ideal.volumes, [ideal.lanes[path] for path in ideal.spans]
    draw, queues = random.Random(0), []
    for lane in dict.fromkeys(lanes):
        weights = np.where(np.array(lanes) == lane, ideal.shares, 0.0)
        count = round(vehicles * weights.sum())
        if count:
            queues.append(draw.choices(range(len(lanes)), weights.tolist(), k=count))
    ready, upcoming = np.zeros(len(lanes)), [iter(queue) for queue in queues]
    order = best_order(ideal, ready, queues, width, 2 * vehicles)
    for turn in order:
        ready = book(ideal, ready, next(upcoming[turn]))
    return float(3600 * len(order) / ready.max() / volumes.sum())
