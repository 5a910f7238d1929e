"""What a map's street names say of its junctions and paths."""

from itertools import groupby

import numpy as np
import shapely

from ..check.arrays import worst_of_each
from ..check.layout import Road
from ..record.files import Json

_BESIDE = 8.0  # vehicle widths from a lane to the line that carries its name
_AROUND = 6.0  # vehicle lengths from the middle of a junction to its streets' ends
_PARALLEL = 0.9  # the cosine of the largest angle to it


class Streets:
    """The named lines of a run."""

    def __init__(self, run: Json) -> None:
        streets = run.get("streets", ())
        self._names = [street["name"] for street in streets]
        self._tree = shapely.STRtree([shapely.LineString(street["points"]) for street in streets])
        self._length, self._width = run["vehicle"]["length"], run["vehicle"]["width"]

    def meeting_at(self, x: float, y: float) -> str:
        """Return the two nearest names, or as many as there are."""
        place = shapely.Point(x, y)
        near = self._tree.query(place, "dwithin", _AROUND * self._length)
        order = near[shapely.distance(place, self._tree.geometries[near]).argsort(kind="stable")]
        return " / ".join(sorted(list(dict.fromkeys(self._names[k] for k in order))[:2]))

    def along(self, road: Road) -> list[str]:
        """Return the streets that a path runs along, in order, without those that it crosses."""
        stations = np.linspace(0.0, road.length, int(road.length / self._length / 2) + 2)
        places = np.interp(stations, road.stations, road.corners)
        points = shapely.points(places.real, places.imag)
        step, street = self._tree.query(points[:-1], "dwithin", _BESIDE * self._width)
        lines = self._tree.geometries[street]
        begins, ends = (shapely.line_locate_point(lines, points[step + k]) for k in (0, 1))
        is_along = abs(ends - begins) > _PARALLEL * stations[1]
        aside = shapely.distance(lines, points[step])[is_along]
        nearest = street[is_along][worst_of_each(step[is_along], -aside)] if len(aside) else ()
        return [name for name, _ in groupby(self._names[k] for k in nearest)]
