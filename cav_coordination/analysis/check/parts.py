"""The distinct stretches of road that a network's many routes are made of.

They come from the routes' points alone, so they owe nothing to the areas.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from .arrays import Array

_DIGITS = 5  # Corners are the same if they agree to this many decimals of a metre.

_Corner = tuple[float, float, int]  # x, y and the storey, which tells roads at one place apart
_Step = tuple[_Corner, _Corner]


class Route(NamedTuple):
    """Its corners, as x + iy, their positions, and its height by position."""

    corners: Array
    stations: Array
    height: Callable[[Array | float], Array]


class Part(NamedTuple):
    """A line that the same routes drive from end to end. Each begins it at its own position."""

    points: list[tuple[float, float]]
    uses: list[tuple[str, float]]


def parts_of(routes: dict[str, Route], headroom: float) -> list[Part]:
    """Return the parts of these routes. Those that are `headroom` apart in height share none."""
    storeys = _Storeys(headroom)
    corners = {
        name: list(storeys.corners(points, height(stations)))
        for name, (points, stations, height) in routes.items()
    }
    inner = _ends_inside_segments(corners.values())
    uses: dict[_Step, list[tuple[str, float]]] = defaultdict(list)
    exact: dict[_Corner, tuple[float, float]] = {}
    after: dict[_Step, set[_Step | None]] = defaultdict(set)
    before: dict[_Step, set[_Step | None]] = defaultdict(set)
    for name, (points, stations, height) in routes.items():
        exact |= zip(
            corners[name], zip(points.real.tolist(), points.imag.tolist(), strict=True), strict=True
        )
        steps = []
        for (start, end), station in zip(pairwise(corners[name]), stations.tolist(), strict=False):
            between = (
                (along, corner)
                for along, corner in inner.get((start, end), ())
                if abs(height(station + along) - storeys.height(corner)) < headroom
            )
            cuts = [(0.0, start), *between, (0.0, end)]
            for (along, first), (_, last) in pairwise(cuts):
                if first != last:
                    steps.append((first, last))
                    uses[first, last].append((name, station + along))
        for earlier, step, later in zip([None, *steps], steps, [*steps[1:], None], strict=False):
            before[step].add(earlier)
            after[step].add(later)

    def only_next(step: _Step) -> _Step | None:
        (later, *others) = after[step]
        return later if not others and later is not None and before[later] == {step} else None

    followers = {step: only_next(step) for step in uses}
    inside = set(followers.values())
    parts: list[Part] = []
    for head in (step for step in uses if step not in inside):
        line = [head[0]]
        onward: _Step | None = head
        while onward is not None:
            line.append(onward[1])
            onward = followers[onward]
        parts.append(Part([exact[corner] for corner in line], uses[head]))
    return parts


class _Storeys:
    """The heights at which roads have been seen to pass each place."""

    def __init__(self, headroom: float) -> None:
        self._headroom = headroom
        self._seen: dict[complex, list[float]] = defaultdict(list)

    def corners(self, points: Array, heights: Array) -> Iterator[_Corner]:
        rounded = np.round(points, _DIGITS) + 0j
        for place, height in zip(rounded.tolist(), heights.tolist(), strict=True):
            seen = self._seen[place]
            near = [k for k, other in enumerate(seen) if abs(other - height) < self._headroom]
            if not near:
                seen.append(height)
            yield place.real, place.imag, near[0] if near else len(seen) - 1

    def height(self, corner: _Corner) -> float:
        return self._seen[complex(*corner[:2])][corner[2]]


def _ends_inside_segments(
    routes: Iterable[list[_Corner]],
) -> dict[_Step, list[tuple[float, _Corner]]]:
    """Return, for each segment, where on it other routes begin or end, in order."""
    routes = list(routes)
    segments = sorted({segment for corners in routes for segment in pairwise(corners)})
    ends = sorted({corners[k] for corners in routes for k in (0, -1)})
    lines, points, near = shapely.linestrings(segments), shapely.points(ends), 3 * 10.0**-_DIGITS
    found = defaultdict(list)
    for end, segment in shapely.STRtree(lines).query(shapely.buffer(points, near), "intersects").T:
        if ends[end][:2] not in (corner[:2] for corner in segments[segment]):
            along = shapely.line_locate_point(lines[segment], points[end])
            found[segments[segment]].append((float(along), ends[end]))
    return {segment: sorted(cuts) for segment, cuts in found.items()}
