"""The order in which waiting vehicles cross soonest, by beam search over nominal crossings.

A state is `ready`: each path's first free slot after all that has been booked.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from ..model.trajectory import Floats
from .nominal import Nominal

_BEAM_WIDTH, _DEPTH = 64, 20
_SAMPLED_VEHICLES = 400
# What ordering adds to the flow of vehicles that book as they come, at least.
_GAIN_OF_ORDERING = 1.1


def best_order(
    nominal: Nominal,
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
        states = np.maximum(states[parent], states[parent, path][:, None] + nominal.after[path])
        served = served[parent]
        served[np.arange(len(lane)), lane] += 1
        # Time that is long past cannot be used, so leaving a path idle earns nothing.
        stale = states.max(axis=1, keepdims=True) - nominal.useful_past
        cost = np.maximum(states, stale) @ nominal.shares + served @ tie_break
        kept = np.unique(cost, return_index=True)[1][:width]
        states, served = states[kept], served[kept]
        steps.append((parent[kept], lane[kept]))
    order, index = [], 0
    for parent, lane in reversed(steps):
        order.append(int(lane[index]))
        index = parent[index]
    return order[::-1]


def book(nominal: Nominal, ready: Floats, path: int) -> Floats:
    """Return the state after a vehicle takes its path's first free slot."""
    return np.maximum(ready, ready[path] + nominal.after[path])


def capacity_in_turns(nominal: Nominal) -> float:
    """Return an estimate of the multiple of the demand that taking turns carries."""
    volumes = nominal.volumes
    paths = random.Random(0).choices(range(len(volumes)), volumes.tolist(), k=_SAMPLED_VEHICLES)
    ready = np.zeros(len(volumes))
    for path in paths:
        ready = book(nominal, ready, path)
    return float(_GAIN_OF_ORDERING * 3600 * len(paths) / ready.max() / volumes.sum())
