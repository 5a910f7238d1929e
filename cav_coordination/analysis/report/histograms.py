"""The distributions of headway, delay and planning time, binned by method."""

from typing import NamedTuple

import numpy as np

from ..check import tolerances
from ..check.arrays import Array
from .view import RunView

_BINS = 32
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
    """Return the four distributions that the report shows."""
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
