"""All that bodies can cover with their rear on a short piece of a lane.

It lies within `hull_radius` of the convex hull of a few points.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from ..motion.limits import Body
from ..motion.trajectory import Floats
from ..road.crosswalk import Crosswalk
from ..road.levels import Range, are_apart, headroom, height_range
from ..road.path import Path
from ..scenario.leeway import Leeway

_POSES, _LENGTHS = 5, 6
# These cover the poses between those that are taken: a factor on how far a nose sticks out, and a
# share of a steered body's width.
_NOSE_FACTOR, _BETWEEN_POSES = 1.25, 0.005
_STRAIGHT = 1e-9  # of the length
_PIECE = 0.05  # of the length


def hull_radius(largest: Body, leeway: Leeway) -> float:
    """Return how far a body may reach beyond its hull."""
    if leeway.sight:
        return _BETWEEN_POSES * largest.width
    return largest.width / 2 + math.sqrt(2) * leeway.margin


def hulls_along(
    way: Path, begins: Floats, ends: Floats, largest: Body, leeway: Leeway
) -> Iterator[Floats]:
    """Yield the points for each piece of the way."""
    hulls = steered_hulls if leeway.sight else chord_hulls
    return hulls(way, begins - leeway.slip, ends + leeway.slip, largest, leeway)


def heights_along(way: Path, begins: Floats, ends: Floats, body: Body, leeway: Leeway) -> Range:
    """Return the range of the road's height under the body, for each piece of the way."""
    return height_range(way.heights, begins - leeway.along, ends + body.length + leeway.along)


def spans_over(
    way: Path, body: Body, leeway: Leeway, crosswalk: Crosswalk, usual: Body
) -> list[tuple[float, float]]:
    """Return the stretches of a way on which this body may touch a crosswalk's ground."""
    ground, level = crosswalk.ground(usual), height_range(crosswalk.line.heights, 0.0, 0.0)
    edges = np.linspace(0.0, way.length, math.ceil(way.length / (_PIECE * body.length)) + 1)
    radius = hull_radius(body, leeway)
    reach = 2 * (sum(body) + radius + leeway.along)
    near = np.flatnonzero(shapely.distance(shapely.points(way.locate(edges[:-1])), ground) < reach)
    under = heights_along(way, edges[near], edges[near + 1], body, leeway)
    near = near[~are_apart(under, level, headroom(usual.width))]
    hulls = hulls_along(way, edges[near], edges[near + 1], body, leeway) if near.size else ()
    touches = np.zeros(len(edges) + 1, dtype=int)
    touches[near + 1] = [
        shapely.MultiPoint(hull).convex_hull.distance(ground) <= radius for hull in hulls
    ]
    bounds = edges[np.flatnonzero(np.diff(touches))].tolist()
    return list(zip(bounds[::2], bounds[1::2], strict=True))


def chord_hulls(
    way: Path, begins: Floats, ends: Floats, largest: Body, _: Leeway
) -> Iterator[Floats]:
    """Yield the path under bodies of any length, and their noses.

    A body lies on a chord, which is shorter than its arc, so on a bend its nose sticks out.
    """
    fronts = ends + largest.length
    tips = np.stack([way.locate(begins), way.locate(fronts)], axis=1)
    is_bent = np.hypot(*(tips[:, 1] - tips[:, 0]).T) < (1 - _STRAIGHT) * (fronts - begins)
    lengths = np.repeat(np.linspace(0.0, largest.length, _LENGTHS + 1)[1:], _POSES)
    at = np.tile(np.linspace(begins[is_bent], ends[is_bent], _POSES, axis=1), _LENGTHS)
    rear, front = _places(way, at), _places(way, at + lengths)
    sticks_out = _NOSE_FACTOR * (lengths / np.abs(front - rear) - 1)
    noses = iter(_points(front + sticks_out * (front - rear)))
    lows, highs = way.stations.searchsorted([begins, fronts]).tolist()
    for tip, low, high, has_noses in zip(tips, lows, highs, is_bent.tolist(), strict=True):
        yield np.vstack([tip, way.vertices[low:high], *([next(noses)] if has_noses else [])])


def steered_hulls(
    way: Path, begins: Floats, ends: Floats, largest: Body, leeway: Leeway
) -> Iterator[Floats]:
    """Yield the corners of the largest body, with its margin."""
    at, margin = np.linspace(begins, ends, _POSES, axis=1), leeway.margin
    rear = _places(way, at)
    heading = np.exp(1j * np.angle(_places(way, at + (leeway.sight or 0.0)) - rear))
    side = 1j * (largest.width / 2 + margin)
    corners = [
        end + offset for end in (-margin, largest.length + margin) for offset in (side, -side)
    ]
    return iter(_points(np.hstack([rear + heading * corner for corner in corners])))


def _places(way: Path, at: Floats) -> np.typing.NDArray[np.complex128]:
    return way.locate(at.ravel()).view(complex).reshape(at.shape)


def _points(places: np.typing.NDArray[np.complex128]) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)
