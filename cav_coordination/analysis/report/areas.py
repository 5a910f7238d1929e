"""Where in a network the time was lost: by area, and along each vehicle's journey."""

from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..check.arrays import Array
from .view import RunView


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
    areas = {path["id"]: path.get("areas", []) for path in view.run["paths"]}
    numbers: dict[str, int] = {}
    rows = []
    for index, line in enumerate(view.record.trips):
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


def _middles(view: RunView, areas: dict[str, list[dict[str, float]]]) -> dict[object, complex]:
    """Return the mean of each area's conflict points or, without any, of the ways out of it."""
    layout, exits, points = view.layout, defaultdict(list), defaultdict(list)
    for path, stages in areas.items():
        ends = np.array([*(area["begin"] for area in stages[1:]), layout.roads[path].length])
        for area, place in zip(
            stages, layout.place(np.full(len(ends), layout.index[path]), ends), strict=False
        ):
            exits[area["name"]].append(place)
    for point, place in zip(layout.points, view.point_places, strict=True):
        path, shift = layout.uses[point.path][0]
        if stages := areas[path]:
            stage = bisect_right([area["begin"] for area in stages], shift + point.position) - 1
            points[stages[max(stage, 0)]["name"]].append(place)
    return {name: complex(np.mean(points.get(name) or places)) for name, places in exits.items()}
