"""A piece of ground that is held for a car off its lane.

To the rules it is a crosswalk that nobody has marked out. So its key, which stands where a path's
id is expected, states its outline, as a polygon in well-known text (WKT).
"""

import math
from functools import lru_cache

import numpy as np
import shapely

from ..motion.limits import Body
from ..road.path import Path
from ..scenario.leeway import Leeway
from .hulls import hull_radius, steered_hulls

_LONGEST_KEY = 256  # as for any name in a message
_RESOLUTION = 0.01  # of a vehicle's width
_PIECE = 0.025  # of a vehicle's length


def is_ground(path: str) -> bool:
    """Return whether a reservation's path is the key of a piece of ground."""
    return path.startswith("POLYGON ((")


@lru_cache(maxsize=256)
def outline_of(key: str) -> shapely.Polygon | None:
    """Return the ground that a key stands for; None if it is no simple polygon."""
    if not is_ground(key) or len(key) > _LONGEST_KEY:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        outline = shapely.from_wkt(key, on_invalid="ignore")
        return outline if shapely.is_valid(outline) and outline.area < math.inf else None


def key_of(shape: shapely.Geometry, vehicle: Body) -> str:
    """Return the key of a piece of ground that covers this connected shape, and little more."""
    digits = max(math.ceil(-math.log10(_RESOLUTION * vehicle.width)), 0)
    rounding = 10.0**-digits
    tolerance = rounding / 4
    while tolerance < vehicle.width:
        wider = shape.buffer(tolerance + rounding, join_style="mitre")
        simple = shapely.Polygon(wider.exterior).simplify(tolerance)
        key = str(shapely.to_wkt(simple, rounding_precision=digits))
        if (outline := outline_of(key)) is not None and outline.covers(shape):
            return key
        tolerance *= 1.3
    return str(shapely.to_wkt(shape.buffer(rounding).envelope, rounding_precision=digits))


def reach_of(body: Body, leeway: Leeway) -> float:
    """Return a bound on how far a body reaches from where its plan puts the rear bumper."""
    return math.hypot(body.length + leeway.margin, body.width / 2 + leeway.margin) + leeway.slip


def spans_on(way: Path, body: Body, leeway: Leeway, key: str) -> list[tuple[float, float]]:
    """Return the stretches of a way on which this body, with its margins, may touch the ground."""
    outline, piece = outline_of(key), _PIECE * body.length
    assert outline is not None
    leeway = leeway._replace(sight=leeway.sight or body.length)
    edges = np.linspace(0.0, way.length, math.ceil(way.length / piece) + 1)
    places, reach = way.locate(edges[:-1]), reach_of(body, leeway) + piece
    low, high = np.reshape(outline.bounds, (2, 2))
    near = np.flatnonzero(((low - reach <= places) & (places <= high + reach)).all(axis=1))
    if not near.size:
        return []
    stretches = edges[near] - leeway.slip, edges[near + 1] + leeway.slip
    corners = np.array(list(steered_hulls(way, *stretches, body, leeway)))
    hulls = shapely.convex_hull(shapely.linestrings(corners))
    touches = np.zeros(len(edges) + 1, dtype=int)
    touches[near + 1] = shapely.distance(hulls, outline) <= hull_radius(body, leeway)
    bounds = edges[np.flatnonzero(np.diff(touches))].tolist()
    return list(zip(bounds[::2], bounds[1::2], strict=True))
