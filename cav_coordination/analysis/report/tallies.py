"""The whole run counted up: by time, and by path."""

from typing import NamedTuple

import numpy as np

from ..figures import palette
from .view import RunView

_SAMPLES = 600


class Counts(NamedTuple):
    """How many vehicles have done something by each of the times."""

    label: str
    colour: str
    times: list[float]
    counts: list[int]


class PathTally(NamedTuple):
    """`path` is an index into the layout, and `methods` has a count for each of the view's."""

    path: int
    methods: list[int]
    delay_mean: float
    delay_max: float
    stops: int


def cumulative_counts(view: RunView) -> list[Counts]:
    """Return the queueing diagram: slopes are flows, and vertical gaps are vehicles."""
    times = np.linspace(view.arrival.min(initial=view.span[0]), view.span[1], _SAMPLES)
    return [
        Counts(label, colour, times.tolist(), np.sort(when).searchsorted(times, "right").tolist())
        for label, colour, when in (
            ("arrived", palette.BLOCKED, view.arrival),
            ("entered", palette.MUTED, view.motions.begin),
            ("left", palette.INK, view.motions.end),
        )
    ]


def path_tallies(view: RunView) -> list[PathTally]:
    """Return a tally for each path that had traffic."""
    tallies = []
    for path in np.unique(view.road).tolist():
        trips = view.road == path
        delays = view.metrics.delay[trips & np.isfinite(view.metrics.delay)]
        mean, longest = (delays.mean(), delays.max()) if len(delays) else (np.nan, np.nan)
        methods = np.bincount(view.method[trips], minlength=len(view.styles)).tolist()
        tallies.append(
            PathTally(path, methods, mean, longest, int(view.metrics.stops[trips].sum()))
        )
    return tallies
