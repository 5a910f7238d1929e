"""The distributions of headway, delay, planning time and the ride, binned by method."""

import math
from typing import NamedTuple

import numpy as np

from ..check import tolerances
from ..check.arrays import Array
from .view import RunView

_BINS, _RIDE_BINS = 32, 22
_BINS_BELOW_HEADWAY = 8


class Histogram(NamedTuple):
    """`counts` has a row for each of the view's methods."""

    title: str
    label: str
    edges: list[float]
    counts: list[list[int]]
    bound: float | None = None
    logarithmic: bool = False


def histograms(view: RunView) -> list[Histogram]:
    """Return the four distributions that the report and the figures show."""
    headway = view.run["headway"]
    delay = np.maximum(view.metrics.delay, 0.0)
    longest = delay[np.isfinite(delay)].max(initial=0.1)
    delay_edges = np.linspace(0, longest, _BINS + 1)

    milliseconds = np.maximum(view.planning_time * 1e3, 1e-3)
    known = milliseconds[np.isfinite(milliseconds)]
    low, high = (known.min(), known.max()) if len(known) else (1.0, 1.0)
    planning_edges = np.geomspace(low / 1.5, high * 1.5, _BINS + 1)
    return [
        _headways(view, "Rear-end headway", view.rear_end_headway, headway["rear_end"]),
        _headways(view, "Lateral headway", view.lateral_headway, headway["lateral"]),
        _bin(view, "Delay", "delay (s)", delay, delay_edges),
        _bin(view, "Planning time", "all attempts (ms)", milliseconds, planning_edges)._replace(
            logarithmic=True
        ),
    ]


def ride_histograms(view: RunView) -> list[Histogram]:
    """Return the distributions of each trip's peaks, with their bounds."""
    metrics, limits, comfort = view.metrics, view.run["limits"], view.run.get("comfort")
    bounds, lateral = comfort or limits, limits.get("lateral_acceleration")
    return [
        _peaks(view, "Acceleration", "m/s²", metrics.peak_acceleration, bounds["u_max"]),
        _peaks(view, "Braking", "m/s²", metrics.peak_braking, -bounds["u_min"]),
        _peaks(view, "Jerk", "m/s³", metrics.peak_jerk, comfort and comfort["jerk"]),
        _peaks(view, "Step in acceleration", "m/s²", metrics.peak_jump, None),
        _peaks(view, "Sideways acceleration", "m/s²", metrics.peak_lateral, lateral),
    ]


def _peaks(view: RunView, title: str, unit: str, values: Array, bound: float | None) -> Histogram:
    # As with headways, a peak that is at the bound must stay in the bin before it.
    values = values * (1 - 10 * tolerances.ACCELERATION)
    known = values[np.isfinite(values)]
    step = 1.1 * float(known.max(initial=bound if bound and bound > 0 else 1.0)) / _RIDE_BINS
    if bound and bound >= step:
        step = bound / math.floor(bound / step)
    edges = np.arange(_RIDE_BINS + 1) * step
    return _bin(view, title, f"peak of each trip ({unit})", values, edges)._replace(bound=bound)


def _headways(view: RunView, title: str, values: Array, bound: float) -> Histogram:
    step = (bound if bound > 0 else 1.0) / _BINS_BELOW_HEADWAY
    edges = np.arange(_BINS + 1) * step
    beyond = int((values > edges[-1]).sum())
    label = "smallest of each trip (s)" + (f"; {beyond} longer" if beyond else "")
    # Plans go right up to the bound, and rounding must not put them in the bin below it.
    rounding = 10 * tolerances.TIME
    return _bin(view, title, label, values + rounding, edges)._replace(bound=bound)


def _bin(view: RunView, title: str, label: str, values: Array, edges: Array) -> Histogram:
    counts = [
        np.histogram(values[(view.method == index) & np.isfinite(values)], edges)[0].tolist()
        for index in range(len(view.styles))
    ]
    return Histogram(title, label, edges.tolist(), counts)
