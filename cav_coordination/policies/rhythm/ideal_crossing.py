"""The crossing that the rhythm policy reckons with, and when two such crossings clash.

A crossing is named by its slot: the time at its lane's reference position.
"""

import itertools
import math

import numpy as np

from ...conflicts.area import Area
from ...motion.trajectory import Floats
from ...road.lanes import split_over_lanes
from ...scenario.scenario import Scenario
from ..timelines import Timeline, clashing_delays

# Ideal crossings are a little slower than the limit, and curves more so, as a spline cannot
# follow the limit's corners.
_IDEAL_SPEED, _IDEAL_CURVE_SPEED = 0.995, 0.93
# Where no demand is stated, each lane is taken to carry this share of what its headway allows.
_BUSY = 0.5


class IdealCrossing:
    """The crossing that a slot stands for, and which offsets between two of them clash."""

    def __init__(self, area: Area) -> None:
        self._area = area
        self.lanes = area.lanes
        body = area.scenario.vehicle
        self.spans = {path: area.junction(path, body) for path in area.paths}
        self._timelines = timelines = {path: self._schedule(path) for path in area.paths}
        self.entering = {path: self.time_at(path, span[0]) for path, span in self.spans.items()}
        self.clashing = {
            (path, other): clashing_delays(area, timelines[path], timelines[other])
            for path, other in itertools.product(area.paths, repeat=2)
        }
        # after[i, j] is the least time from a slot on path i to one on path j that goes second.
        gaps = [ranges[-1][1] if ranges else -math.inf for ranges in self.clashing.values()]
        self.after = np.array(gaps).reshape(len(self.spans), -1).T.copy()
        crosses = [path in area.crossing_legs for path in area.paths]
        self.volumes = _expected_volumes(area.scenario) * crosses

    def _schedule(self, name: str) -> Timeline:
        area = self._area
        limits, path = area.free_flow[name].limits, area.paths[name]
        # Even a vehicle that has had to crawl for the first half of the way must make its slot.
        positions, _, speeds = area.free_flow[name].sprint(0.0, limits.v_max)
        run_up = np.maximum(positions - self.spans[name][0] / 2, 0.0)
        speeds = np.minimum(speeds, np.sqrt(limits.v_min**2 + 2 * 0.9 * limits.u_max * run_up))
        speeds = speeds * np.where(speeds < limits.v_max, _IDEAL_CURVE_SPEED, _IDEAL_SPEED)
        times = np.concatenate(
            [[0.0], (2 * np.diff(positions) / (speeds[1:] + speeds[:-1])).cumsum()]
        )
        reference = min(
            self.spans[other][0] for other, lane in self.lanes.items() if lane == self.lanes[name]
        )
        times -= np.interp(min(reference, path.length), positions, times)
        return Timeline(name, area.scenario.vehicle, positions, times, self.spans[name][0])

    def time_at(self, path: str, position: float) -> float:
        """Return the time from the slot to this position."""
        return self._timelines[path].time_at(position)


def _expected_volumes(scenario: Scenario) -> Floats:
    """Return the stated demand, or else even lanes. A coordinator reads no future arrivals."""
    volumes = scenario.demand.volumes if scenario.demand else {}
    if not any(volumes.values()):
        volumes = split_over_lanes(scenario.paths, _BUSY * 3600 / scenario.headway.rear_end)
    return np.array([volumes.get(path.id, 0.0) for path in scenario.paths])
