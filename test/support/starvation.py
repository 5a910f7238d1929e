"""Who waits for minutes while others pass. This reads only the trips and the walks of a run."""

import math

import numpy as np

from cav_coordination.road.lanes import entry_lanes

MINUTES = 120.0  # s


def starved(scenario, trips, walks=()):
    """Return a complaint for each vehicle or person who does. Time counts once all faults end."""
    calm = max((fault.at + fault.duration for fault in scenario.faults), default=-math.inf)
    served = [(trip.arrival, trip.trajectory.end) for trip in trips]
    served += [(walk.arrival, walk.start) for walk in walks]
    waits = [(walk.id, walk.arrival, walk.start) for walk in walks]
    waits += [(trip.id, *wait) for trip in trips for wait in _standstills(trip)]
    waits += _off_the_map(scenario, trips)
    complaints = []
    for who, since, until in waits:
        since = max(since, calm)
        passed = sum(since < came and went < until for came, went in served)
        if until - since > MINUTES and passed:
            complaints.append(
                f"{who} waits from {since:.0f} to {until:.0f} s, while {passed} come and go"
            )
    return complaints


def _standstills(trip):
    """Yield the longest time in which it gains less than its own length, so a crawl counts too."""
    motion = trip.trajectory
    if motion.duration > MINUTES:
        times = np.arange(0.0, motion.duration, 0.5)
        positions = np.maximum.accumulate(motion.sample(times)[0])
        later = np.minimum(np.searchsorted(positions, positions + trip.body.length), len(times) - 1)
        first = np.argmax(times[later] - times)
        yield motion.start + times[first], motion.start + times[later[first]]


def _off_the_map(scenario, trips):
    """Yield each wait at the head of an entry. Behind others, a vehicle only waits its turn."""
    lanes, free_from = entry_lanes(scenario.paths), {}
    for trip in sorted(trips, key=lambda trip: trip.trajectory.start):
        lane, start = lanes[trip.path], trip.trajectory.start
        yield trip.id, max(trip.arrival, free_from.get(lane, -math.inf)), start
        free_from[lane] = start
