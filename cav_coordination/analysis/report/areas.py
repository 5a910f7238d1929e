"""Where in a network the time was lost: by area, and along each vehicle's journey."""

from bisect import bisect_right
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

import numpy as np

from ..check.arrays import Array
from ..record.files import Json
from .view import RunView

_MEDIAN_STEPS = 30


class AreaTally(NamedTuple):
    """`x` and `y` are the middle of its junction."""

    name: str
    x: float
    y: float
    vehicles: int
    delay_mean: float
    delay_max: float


class Journeys(NamedTuple):
    """A row for each area of each trip. A trip's first delay includes its wait to enter."""

    trip: Array
    area: Array  # indexes `tallies`
    entered: Array
    delay: Array
    tallies: list[AreaTally]


def journeys_of(view: RunView) -> Journeys:
    """Return the journeys. Those of a single intersection have no rows."""
    areas = {path: road.areas for path, road in view.layout.roads.items()}
    numbers: dict[str, int] = {}
    rows = []
    for index, line in enumerate(view.record.trips):
        if line.get("partial"):  # It has no fastest run to be measured against.
            continue
        edges = [area["begin"] for area in areas[line["path"]]]
        ends = [*edges[1:], view.layout.roads[line["path"]].length]
        for area, end, soonest in zip(
            areas[line["path"]], ends, view.meter.soonest_times(line, ends), strict=False
        ):
            rows.append(
                (index, numbers.setdefault(area["name"], len(numbers)), area["begin"], end, soonest)
            )
    trip, area, begin, end, soonest = np.array(rows, dtype=float).reshape(-1, 5).T
    trip, area = trip.astype(int), area.astype(int)
    lost = np.where(end > 0, view.motions.time_past(trip, end), view.motions.begin[trip]) - soonest
    delay = np.where(np.diff(trip, prepend=-1) != 0, lost, np.diff(lost, prepend=0.0))
    middles = _middles(view, areas)
    tallies = [
        AreaTally(name, middles[name].real, middles[name].imag, len(own), own.mean(), own.max())
        for number, name in enumerate(numbers)
        for own in [delay[area == number]]
    ]
    return Journeys(trip, area, view.motions.time_past(trip, begin), delay, tallies)


def _middles(view: RunView, areas: dict[str, list[Json]]) -> dict[str, complex]:
    """Return where each area's junction is: amid its conflict points, or else its forks.

    With neither, as at a crosswalk, it is where most routes pass on to another area, or else end.
    """
    layout = view.layout
    handovers, ends, meetings, forks = (defaultdict[str, list[complex]](list) for _ in range(4))

    def place(path: str, position: float) -> complex:
        return complex(layout.place(np.array([layout.index[path]]), np.array([position]))[0])

    def note(places: dict[str, list[complex]], part: str, position: float) -> None:
        path, shift = max(layout.uses[part], key=lambda use: use[1])
        # The next area begins right at a merge, with a lane of two vehicles' length or more.
        before = shift + position - view.run["vehicle"]["length"]
        stage = bisect_right([area["begin"] for area in areas[path]], before) - 1
        if areas[path]:
            places[areas[path][max(stage, 0)]["name"]].append(place(path, shift + position))

    for path, stages in areas.items():
        for area, later in pairwise(stages):
            handovers[area["name"]].append(place(path, later["begin"]))
        for area in stages[-1:]:
            ends[area["name"]].append(place(path, layout.roads[path].length))
    for point in layout.points:
        note(meetings, point.path, point.position)
    starts = Counter(part.corners[0] for part in layout.parts.values())
    for name, part in layout.parts.items():
        if starts[part.corners[0]] > 1:
            note(forks, name, 0.0)
    ways_out = {name: mode(np.round(places, 3)) for name, places in (ends | handovers).items()}
    return ways_out | {name: _median(places) for name, places in (forks | meetings).items()}


def _median(places: list[complex]) -> complex:
    """Return the geometric median, by Weiszfeld's steps. A far lane change does not move it."""
    points, middle = np.array(places), np.mean(places)
    for _ in range(_MEDIAN_STEPS):
        middle = np.average(points, weights=1 / np.maximum(abs(points - middle), 1e-9))
    return complex(middle)
