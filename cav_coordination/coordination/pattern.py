"""A periodic pattern of crossings for any layout, from a periodic scheduling MILP.

Each entry lane gets one platoon of slots in a period. A slot is a time at the lane's reference
position, for a vehicle that crosses at nominal speed on any of the lane's paths.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.demand import entry_lanes, volumes_of
from ..model.intersection import Intersection
from ..model.rules import Rule
from ..model.trajectory import Floats

Interval = tuple[float, float]

# A slot's half-width, as a share of the rear-end headway.
SLOT_SHARE = 0.008

# Nominal crossings are a little slower than the limit, and curves more so, as a spline cannot
# follow the limit's corners.
_NOMINAL_SPEED, _NOMINAL_CURVE_SPEED = 0.995, 0.93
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


class Nominal:
    """The crossing that a slot stands for, and which offsets between two of them clash."""

    def __init__(self, intersection: Intersection) -> None:
        self._intersection = intersection
        self.lanes = entry_lanes(intersection.scenario.paths)
        body = intersection.scenario.vehicle
        self.spans = {path: intersection.junction(path, body) for path in intersection.paths}
        self._times = {path: self._schedule(path) for path in intersection.paths}
        self.entering = {path: self.time_at(path, span[0]) for path, span in self.spans.items()}
        self.clashing = {
            (path, other): union(
                [
                    self._offsets(path, other, rule)
                    for rule in intersection.rules(path, body, other, body)
                ]
            )
            for path, other in itertools.product(intersection.paths, repeat=2)
        }

    def _schedule(self, name: str) -> tuple[Floats, Floats]:
        intersection = self._intersection
        limits, path = intersection.scenario.limits, intersection.paths[name]
        # Even a vehicle that has had to crawl for the first half of the way must make its slot.
        positions, _, speeds = intersection.free_flow[name].sprint(0.0, limits.v_max)
        run_up = np.maximum(positions - self.spans[name][0] / 2, 0.0)
        speeds = np.minimum(speeds, np.sqrt(limits.v_min**2 + 2 * 0.9 * limits.u_max * run_up))
        speeds = speeds * np.where(speeds < limits.v_max, _NOMINAL_CURVE_SPEED, _NOMINAL_SPEED)
        times = np.concatenate(
            [[0.0], (2 * np.diff(positions) / (speeds[1:] + speeds[:-1])).cumsum()]
        )
        reference = min(
            self.spans[other][0] for other, lane in self.lanes.items() if lane == self.lanes[name]
        )
        return positions, times - np.interp(min(reference, path.length), positions, times)

    def time_at(self, path: str, position: float) -> float:
        """Return the time from the slot to this position."""
        return float(np.interp(position, *self._times[path]))

    def _offsets(self, path: str, other: str, rule: Rule) -> Interval | None:
        """Return the range of (this slot - the other's slot) that breaks the rule."""
        if (
            rule.begin >= self._intersection.paths[path].length
            or rule.other_begin >= self._intersection.paths[other].length
        ):
            return None
        return -self._least_gap(other, path, rule.mirror), self._least_gap(path, other, rule)

    def _least_gap(self, back: str, front: str, rule: Rule) -> float:
        if not rule.shared:
            return self.time_at(front, rule.other_end) + rule.lag - self.time_at(back, rule.begin)
        # Upstream of the junction, vehicles are free to arrange themselves.
        last = rule.other_end + rule.behind
        positions = np.linspace(min(max(rule.begin, self.spans[back][0]), last), last, 32)
        ahead = np.interp(positions - rule.behind, *self._times[front])
        return float((ahead + rule.lag - np.interp(positions, *self._times[back])).max())


def union(intervals: Sequence[Interval | None]) -> list[Interval]:
    """Return the union as disjoint intervals, in order."""
    joined: list[Interval] = []
    for low, high in sorted(filter(None, intervals)):
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def design_pattern(intersection: Intersection, nominal: Nominal) -> Pattern:
    """Return the pattern of the shortest period that carries the demand, or else the most of it."""
    volumes = {
        path: volume for path, volume in volumes_of(intersection.scenario).items() if volume > 0
    }
    volumes = volumes or dict.fromkeys(intersection.paths, 1.0)
    members: dict[str, list[str]] = {}
    for path in volumes:
        members.setdefault(nominal.lanes[path], []).append(path)
    lanes = list(members)
    demand = np.array([sum(volumes[path] for path in members[lane]) for lane in lanes]) / 3600
    width = 2 * SLOT_SHARE * intersection.rear_end_lag
    clashing = {}
    for one, two in itertools.combinations_with_replacement(range(len(lanes)), 2):
        pairs = itertools.product(members[lanes[one]], members[lanes[two]])
        found = [
            (low - width, high + width) for pair in pairs for low, high in nominal.clashing[pair]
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


def _shortest_period(
    clashing: Mapping[tuple[int, int], list[Interval]], spacing: Floats, sizes: Sequence[int]
) -> tuple[float, Floats]:
    """Return the least period for these platoons, and each one's offset.

    In shares of the period the problem is linear: maximise the frequency f, such that for each
    clashing range (low, high) and some integer k, high f <= phase difference + k <= 1 + low f.
    """
    # Imported here because it takes most of a second, and vehicles never need it.
    from scipy.optimize import Bounds, LinearConstraint, milp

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
    result = milp(
        np.concatenate([[-1.0], np.zeros(len(lower) - 1)]),
        integrality=np.arange(len(lower)) > lanes,
        bounds=Bounds(lower, upper),
        constraints=[LinearConstraint(rows[0], 0, np.inf), LinearConstraint(rows[1], -np.inf, 1)]
        if ranges
        else [],
        options={"node_limit": _NODE_LIMIT},
    )
    if result.x is None or result.x[0] < 1e-6 / shortest:
        # One lane after another always fits.
        turn = max([shortest, *(max(-low, high) for _, _, low, high in ranges)])
        return lanes * turn, turn * np.arange(lanes)
    return float(1 / result.x[0]), result.x[1 : 1 + lanes] / result.x[0]
