"""The crossing that the rhythm policy reckons with, and when two such crossings clash.

A crossing is named by its slot: the time at its lane's reference position.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...conflicts.intersection import Intersection
from ...conflicts.rules import Rule
from ...motion.trajectory import Floats
from ...road.lanes import split_over_lanes
from ...scenario.scenario import Scenario

Interval = tuple[float, float]

# IdealCrossing crossings are a little slower than the limit, and curves more so, as a spline cannot
# follow the limit's corners.
_IDEAL_SPEED, _IDEAL_CURVE_SPEED = 0.995, 0.93
# Where no demand is stated, each lane is taken to carry this share of what its headway allows.
_BUSY = 0.5


class IdealCrossing:
    """The crossing that a slot stands for, and which offsets between two of them clash."""

    def __init__(self, intersection: Intersection) -> None:
        self._intersection = intersection
        self.lanes = intersection.lanes
        body = intersection.scenario.vehicle
        self.spans = {path: intersection.junction(path, body) for path in intersection.paths}
        self._times = {path: self._schedule(path) for path in intersection.paths}
        self.entering = {path: self.time_at(path, span[0]) for path, span in self.spans.items()}
        self.leaving = {path: self.time_at(path, span[1]) for path, span in self.spans.items()}
        self.clashing = {
            (path, other): union(
                [
                    self._offsets(path, other, rule)
                    for rule in intersection.rules(path, body, other, body)
                ]
            )
            for path, other in itertools.product(intersection.paths, repeat=2)
        }
        # after[i, j] is the least time from a slot on path i to one on path j that goes second.
        gaps = [ranges[-1][1] if ranges else -math.inf for ranges in self.clashing.values()]
        self.after = np.array(gaps).reshape(len(self.spans), -1).T.copy()
        self.volumes = _expected_volumes(intersection.scenario)
        self.shares = self.volumes / self.volumes.sum()
        self.useful_past = 1.5 * intersection.rear_end_lag

    def _schedule(self, name: str) -> tuple[Floats, Floats]:
        intersection = self._intersection
        limits, path = intersection.scenario.limits, intersection.paths[name]
        # Even a vehicle that has had to crawl for the first half of the way must make its slot.
        positions, _, speeds = intersection.free_flow[name].sprint(0.0, limits.v_max)
        run_up = np.maximum(positions - self.spans[name][0] / 2, 0.0)
        speeds = np.minimum(speeds, np.sqrt(limits.v_min**2 + 2 * 0.9 * limits.u_max * run_up))
        speeds = speeds * np.where(speeds < limits.v_max, _IDEAL_CURVE_SPEED, _IDEAL_SPEED)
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


def _expected_volumes(scenario: Scenario) -> Floats:
    """Return the stated demand, or else even lanes. A coordinator reads no future arrivals."""
    volumes = scenario.demand.volumes if scenario.demand else {}
    if not any(volumes.values()):
        volumes = split_over_lanes(scenario.paths, _BUSY * 3600 / scenario.headway.rear_end)
    return np.array([volumes.get(path.id, 0.0) for path in scenario.paths])


def union(intervals: Sequence[Interval | None]) -> list[Interval]:
    """Return the union as disjoint intervals, in order."""
    joined: list[Interval] = []
    for low, high in sorted(filter(None, intervals)):
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined
