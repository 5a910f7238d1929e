"""Who waits for minutes while others pass. This reads only the trips and the walks of a run."""

import math
from functools import cache

import numpy as np
import shapely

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
    """Yield each wait to come onto the map, from when those that came before are out of its way."""
    roads = {path.id: shapely.LineString(path.points) for path in scenario.paths}

    @cache
    def entry_on(path, other):
        """Return where on the other path this one begins, if it does."""
        start = shapely.Point(roads[path].coords[0])
        is_on = roads[other].distance(start) < scenario.vehicle.width / 2
        return roads[other].project(start) if is_on else None

    for trip in (trip for trip in trips if trip.trajectory.start - trip.arrival > MINUTES):
        start, turns = trip.trajectory.start, [trip.arrival]
        for other in (other for other in trips if other.arrival <= trip.arrival):
            if other is trip:
                continue
            if (position := entry_on(trip.path, other.path)) is not None:
                turns.append(other.trajectory.time_at(position))
            elif entry_on(other.path, trip.path) is not None:
                turns.append(min(other.trajectory.start, start))
        yield trip.id, max(time for time in turns if time <= start), start
