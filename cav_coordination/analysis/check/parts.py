"""The distinct stretches of road that a network's many routes are made of.

They come from the routes' points alone, so they owe nothing to the areas.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from .arrays import Array

_DIGITS = 5  # Corners are the same if they agree to this many decimals of a metre.

_Corner = tuple[float, float]
_Step = tuple[_Corner, _Corner]


class Part(NamedTuple):
    """A line that the same routes drive from end to end. Each begins it at its own position."""

    points: list[_Corner]
    uses: list[tuple[str, float]]


def parts_of(routes: dict[str, Array]) -> list[Part]:
    """Return the parts of these routes, whose corners are x + iy."""
    corners = {name: list(_rounded(points)) for name, points in routes.items()}
    inner = _ends_inside_segments(corners.values())
    uses: dict[_Step, list[tuple[str, float]]] = defaultdict(list)
    exact: dict[_Corner, _Corner] = {}
    after: dict[_Step, set[_Step | None]] = defaultdict(set)
    before: dict[_Step, set[_Step | None]] = defaultdict(set)
    for name, points in routes.items():
        stations = np.append(0.0, np.abs(np.diff(points)).cumsum()).tolist()
        exact |= zip(
            corners[name], zip(points.real.tolist(), points.imag.tolist(), strict=True), strict=True
        )
        steps = []
        for (start, end), station in zip(pairwise(corners[name]), stations, strict=False):
            cuts = [(0.0, start), *inner.get((start, end), ()), (0.0, end)]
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
    for first in (step for step in uses if step not in inside):
        line = [first[0]]
        onward: _Step | None = first
        while onward is not None:
            line.append(onward[1])
            onward = followers[onward]
        parts.append(Part([exact[corner] for corner in line], uses[first]))
    return parts


def _rounded(points: Array) -> Iterator[_Corner]:
    rounded = np.round(points, _DIGITS) + 0j
    return zip(rounded.real.tolist(), rounded.imag.tolist(), strict=True)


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
        if ends[end] not in segments[segment]:
            along = shapely.line_locate_point(lines[segment], points[end])
            found[segments[segment]].append((float(along), ends[end]))
    return {segment: sorted(cuts) for segment, cuts in found.items()}
