"""A record's trips as CSV, a row each."""

from pathlib import Path

from ..check.clearance import clearances
from ..check.comfort import danger_stops_of
from ..output import csv_text, replace_file
from ..summary.fallbacks import fallbacks_of
from .view import RunView


def write_trip_table(view: RunView, file: Path) -> None:
    """Write the table. A figure that does not apply is an empty cell."""
    trips, motions, metrics = view.record.trips, view.motions, view.metrics
    columns = {
        **{key: [trip[key] for trip in trips] for key in ("id", "path", "method")},
        "cubic_failure": [str(trip.get("cubic_failure", "")) for trip in trips],
        "length": motions.length,
        "width": motions.width,
        "arrival": view.arrival,
        "entry": motions.begin,
        "exit": motions.end,
        "delay": metrics.delay,
        "effort": metrics.effort,
        "jerk": metrics.jerk,
        "peak_jerk": metrics.peak_jerk,
        "stops": metrics.stops,
        "rear_end_headway": view.rear_end_headway,
        "lateral_headway": view.lateral_headway,
        "planning_time": view.planning_time,
        **{key: [trip.get(key, 0) for trip in trips] for key in ("priority", "revisions")},
        "peak_jump": metrics.peak_jump,
        "peak_lateral": metrics.peak_lateral,
        "clearance": clearances(view.record),
        "peak_acceleration": metrics.peak_acceleration,
        "peak_braking": metrics.peak_braking,
        "danger_stops": [len(danger_stops_of(trip)) for trip in trips],
        "fallbacks": [fallbacks_of(trip) for trip in trips],
    }
    replace_file(file, csv_text([list(columns), *zip(*columns.values(), strict=True)]))
