"""A periodic pattern of crossings for any layout, from a periodic scheduling MILP.

Each entry lane gets one platoon of slots in a period. A slot is a time at the lane's reference
position, for a vehicle that crosses at ideal speed on any of the lane's paths.
"""

import ctypes
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...conflicts.area import Area
from ...errors import InputError
from ...motion.trajectory import Floats
from ..timelines import Interval, union
from .ideal_crossing import IdealCrossing

# A slot's half-width, as a share of the rear-end headway.
SLOT_SHARE = 0.008

_LARGEST_PLATOONS = (1, 2, 3, 4, 6, 8)
# A longer period must pay: it is taken only while capacity is short, and if it adds this much.
_SPARE_CAPACITY, _WORTHWHILE_GAIN = 1.1, 1.03
_NODE_LIMIT = 300


class Pattern(NamedTuple):
    """`slots[lane]` are times in a period. `capacity` is the multiple of the demand they carry."""

    period: float
    slots: Mapping[str, tuple[float, ...]]
    capacity: float
    paths: tuple[str, ...]  # those with demand


def design_pattern(area: Area, ideal: IdealCrossing) -> Pattern:
    """Return the pattern of the shortest period that carries the demand, or else the most of it."""
    by_path = zip(area.paths, ideal.volumes.tolist(), strict=True)
    volumes = {path: volume for path, volume in by_path if volume > 0}
    members: dict[str, list[str]] = {}
    for path in volumes:
        members.setdefault(ideal.lanes[path], []).append(path)
    lanes = list(members)
    demand = np.array([sum(volumes[path] for path in members[lane]) for lane in lanes]) / 3600
    width = 2 * SLOT_SHARE * area.rear_end_lag
    clashing = {}
    for one, two in itertools.combinations_with_replacement(range(len(lanes)), 2):
        pairs = itertools.product(members[lanes[one]], members[lanes[two]])
        found = [
            (low - width, high + width) for pair in pairs for low, high in ideal.clashing[pair]
        ]
        clashing[one, two] = union(found)
    spacing = np.array(
        [max(high for _, high in clashing[lane, lane]) for lane in range(len(lanes))]
    )
    best = None
    for sizes in dict.fromkeys(_platoons(demand, largest) for largest in _LARGEST_PLATOONS):
        period, offsets = _shortest_period(clashing, spacing, sizes)
        capacity = float((np.array(sizes) / period / demand).min())
        if best is None or capacity > _WORTHWHILE_GAIN * best.capacity:
            slots = {
                lane: tuple(float(offset + slot * gap) for slot in range(size))
                for lane, offset, gap, size in zip(lanes, offsets, spacing, sizes, strict=True)
            }
            best = Pattern(period, slots, capacity, tuple(volumes))
        if best.capacity >= _SPARE_CAPACITY:
            break
    assert best is not None
    return best


def _platoons(demand: Floats, largest: int) -> tuple[int, ...]:
    return tuple(
        max(math.ceil(share - 0.05), 1) for share in (largest * demand / demand.max()).tolist()
    )


@contextmanager
def _muted_stdout() -> Iterator[None]:
    """HiGHS prints debugging lines from C, whatever its options say."""
    with open(os.devnull, "w") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def _shortest_period(
    clashing: Mapping[tuple[int, int], list[Interval]], spacing: Floats, sizes: Sequence[int]
) -> tuple[float, Floats]:
    """Return the least period for these platoons, and each one's offset.

    In shares of the period the problem is linear: maximise the frequency f, such that for each
    clashing range (low, high) and some integer k, high f <= phase difference + k <= 1 + low f.
    """
    # Imported here because it takes most of a second, and vehicles never need it.
    try:
        from scipy.optimize import Bounds, LinearConstraint, milp
    except ImportError:
        raise InputError(
            "policy: rhythm needs SciPy 1.9 or later on the coordinator's computer. "
            "Upgrade it, or use first_come."
        ) from None

    lanes, spread = len(sizes), spacing * (np.array(sizes) - 1)
    ranges = [
        (one, two, low - spread[one], high + spread[two])
        for (one, two), intervals in clashing.items()
        for low, high in intervals
        if one != two
    ]
    shortest = max([*(spacing * sizes), *(high - low for _, _, low, high in ranges)])
    rows = np.zeros((2, len(ranges), 1 + lanes + len(ranges)))
    for index, (one, two, low, high) in enumerate(ranges):
        rows[:, index, [1 + one, 1 + two, 1 + lanes + index]] = 1.0, -1.0, 1.0
        rows[:, index, 0] = -high, -low
    wraps = np.array([[low, high] for _, _, low, high in ranges]).reshape(-1, 2) / shortest
    lower = np.concatenate([np.zeros(1 + lanes), np.floor(np.minimum(wraps[:, 1], 0)) - 1])
    upper = np.concatenate(
        [[1 / shortest, 0.0], np.ones(lanes - 1), np.ceil(np.maximum(wraps[:, 0], 0)) + 2]
    )
    with _muted_stdout():
        result = milp(
            np.concatenate([[-1.0], np.zeros(len(lower) - 1)]),
            integrality=np.arange(len(lower)) > lanes,
            bounds=Bounds(lower, upper),
            constraints=[
                LinearConstraint(rows[0], 0, np.inf),
                LinearConstraint(rows[1], -np.inf, 1),
            ]
            if ranges
            else [],
            options={"node_limit": _NODE_LIMIT},
        )
    if result.x is None or result.x[0] < 1e-6 / shortest:
        # One lane after another always fits.
        turn = max([shortest, *(max(-low, high) for _, _, low, high in ranges)])
        return lanes * turn, turn * np.arange(lanes)
    return float(1 / result.x[0]), result.x[1 : 1 + lanes] / result.x[0]
