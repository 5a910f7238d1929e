"""What each trip cost: delay, effort, the ride and stops, and how well a car tracked its plan."""

from typing import NamedTuple

import numpy as np

from ...motion.limits import Body
from ...road.curvature import bends
from ...road.free_flow import free_flow_on
from ..check import polynomials
from ..check.arrays import Array
from ..check.layout import Layout, layout_of
from ..check.motions import Motions
from ..record.files import Json
from ..record.format import limits_of, own_limits_of, paths_of

# 0.1 m/s at 15 m/s, which is what SUMO counts as halting.
_HALTING_SHARE = 1 / 150


class TripMetrics(NamedTuple):
    """One value per trip."""

    delay: Array  # s; NaN for a car that was put down part of the way along
    effort: Array  # the integral of u**2, in m2/s3
    jerk: Array  # the integral of jerk**2 inside the pieces, in m2/s5
    peak_acceleration: Array
    peak_braking: Array  # the largest -u
    peak_jerk: Array
    peak_jump: Array  # the largest step in u from one piece to the next, in m/s2
    peak_lateral: Array  # the largest speed**2 times curvature, in m/s2
    stops: Array


class Meter:
    """Measures trips against the paths and limits of one run."""

    def __init__(self, run: Json) -> None:
        self.paths = paths_of(run)
        self._layout, self._limits = layout_of(run), limits_of(run)
        self._vehicle = Body(run["vehicle"]["length"], run["vehicle"]["width"])
        self._bends: dict[str, Array] = {}

    def measure(self, motions: Motions) -> TripMetrics:
        """Return the metrics of all trips."""
        duration = motions.duration
        jerk_table = polynomials.slope(motions.acceleration_table)
        least_jerk, _, most_jerk, _ = polynomials.extremes(jerk_table, 0 * duration, duration)
        halting = self._limits.v_max * _HALTING_SHARE
        halts = (motions.speed_range[0] < halting) & (motions.speed_table[0] >= halting)

        def total(values: Array) -> Array:
            return np.bincount(motions.owner, values, len(motions))

        jerks = np.maximum(abs(most_jerk), abs(least_jerk))
        least, _, most, _ = np.where(duration > 0, motions.acceleration_range, 0.0)
        return TripMetrics(
            delay=motions.end - np.array([self._soonest_exit(trip) for trip in motions.trips]),
            effort=total(polynomials.integral_of_square(motions.acceleration_table, duration)),
            jerk=total(polynomials.integral_of_square(jerk_table, duration)),
            peak_acceleration=_peaks(motions, motions.owner, most),
            peak_braking=_peaks(motions, motions.owner, 0.0 - least),
            peak_jerk=_peaks(motions, motions.owner, jerks),
            peak_jump=self._peak_jumps(motions),
            peak_lateral=self._peak_laterals(motions),
            stops=total(halts).astype(int),
        )

    def soonest_times(self, trip: Json, positions: list[float]) -> list[float]:
        """Return when a trip would have been at these positions on an empty road."""
        speed = [*trip["pieces"][0]["coefficients"], 0.0][1]
        limits = self._limits.for_vehicle(own_limits_of(trip))
        free_flow = free_flow_on(self.paths[trip["path"]], limits, self._vehicle)
        times = free_flow.least_times(0.0, min(max(speed, 0.0), limits.v_max), positions)
        return [float(trip["arrival"] + time) for time in times]

    def bends(self, path: str) -> Array:
        """Return a row of begin, end and curvature for each of a path's bends."""
        if path not in self._bends:
            self._bends[path] = np.array(bends(self.paths[path], self._vehicle))
        return self._bends[path]

    def _soonest_exit(self, trip: Json) -> float:
        if trip.get("partial"):
            return np.nan
        return self.soonest_times(trip, [self.paths[trip["path"]].length])[0]

    def _peak_jumps(self, motions: Motions) -> Array:
        piece = np.flatnonzero(motions.duration > 0)
        owner, table = motions.owner[piece], motions.acceleration_table[:, piece]
        begins, ends = table[0], polynomials.value(table, motions.duration[piece])
        steps = np.where(owner[1:] == owner[:-1], np.abs(begins[1:] - ends[:-1]), 0.0)
        peaks = _peaks(motions, owner[1:], steps)
        earlier, later = motions.laps_in_a_row(self._layout)
        left = motions.sample(motions.acceleration_table, earlier, motions.end[earlier])
        begun = motions.sample(motions.acceleration_table, later, motions.begin[later])
        np.maximum.at(peaks, later, np.abs(begun - left))
        return peaks

    def _peak_laterals(self, motions: Motions) -> Array:
        sections = {path: self.bends(path) for path in motions.by_path}
        trip, _, speed, (_, _, curvature) = motions.top_speeds(sections)
        return _peaks(motions, trip, speed**2 * curvature)


def _peaks(motions: Motions, trip: Array, values: Array) -> Array:
    """Return the largest of each trip's values, or 0."""
    peaks = np.zeros(len(motions))
    np.maximum.at(peaks, trip, values)
    return peaks


def tracking_errors(
    layout: Layout, motions: Motions, trip: Array, time: Array, place: Array
) -> Array:
    """Return the distance of each pose (x + iy) from the reference; NaN outside the trip's time."""
    road = np.array([layout.index[line["path"]] for line in motions.trips], dtype=int)[trip]
    errors = np.abs(place - layout.place(road, motions.sample(motions.table, trip, time)))
    return np.where((time >= motions.begin[trip]) & (time <= motions.end[trip]), errors, np.nan)
