"""How a vehicle with its margins fits the lanes of a map."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np
import shapely

from ...motion.limits import Body
from ...road.graph import LaneGraph
from ...road.levels import are_apart, headroom, height_range
from ...road.path import Path
from ...scenario.leeway import Leeway
from ...scenario.scenario import Margins
from .lanelet import Lanelet

# The share of the room beside a car that is its margin. The rest is for its nose to swing out.
_ROOM_SHARE = 0.7
_ALONG = 3.0  # margins across the path
_DEVIATIONS = 5.0  # of the pose noise, in the margin across the path
_POSES = 8  # in a body's length


def fitted_margins(margins: Margins, lanelets: Sequence[Lanelet], body: Body) -> Margins:
    """Return these margins if they fit the usual lane or state `across`, and else some that do."""
    room = _rounded(_ROOM_SHARE * (median(lanelet.width for lanelet in lanelets) - body.width) / 2)
    if margins.across is not None or not 0 < room < margins.tracking:
        return margins
    return replace(margins, tracking=min(margins.tracking, _rounded(_ALONG * room)), across=room)


def pose_accuracy(leeway: Leeway) -> float:
    """Return the most noise, as a standard deviation, with which a car keeps within its margins."""
    return _rounded(leeway.margin / _DEVIATIONS)


def _rounded(metres: float) -> float:
    return float(f"{metres:.2g}")


def too_near(graph: LaneGraph, body: Body, leeway: Leeway) -> list[tuple[str, str]]:
    """Return the lanes that neither meet nor cross, but on which two vehicles cannot be abreast."""
    lanes = list(graph.shapes.values())
    lines = [shapely.LineString(lane.points) for lane in lanes]
    strips = [_strip(lane, body, leeway) for lane in lanes]
    levels = [height_range(lane.heights, 0.0, lane.length) for lane in lanes]
    return [
        (lanes[one].id, lanes[two].id)
        for one, two in sorted(shapely.STRtree(strips).query(strips, "intersects").T.tolist())
        if one < two
        and lines[one].distance(lines[two]) > body.width
        and not are_apart(levels[one], levels[two], headroom(body.width))
    ]


def _strip(lane: Path, body: Body, leeway: Leeway) -> shapely.Geometry:
    """Return what a vehicle covers while all of it is on this lane."""
    at = np.arange(0.0, lane.length - body.length, body.length / _POSES)
    rear = lane.locate(at)
    heading = lane.locate(at + (leeway.sight or body.length)) - rear
    front = rear + body.length * heading / np.hypot(*heading.T)[:, None]
    axes = [
        shapely.LineString(lane.points),
        *map(shapely.LineString, zip(rear, front, strict=True)),
    ]
    return shapely.union_all(shapely.buffer(axes, body.width / 2 + leeway.margin, cap_style="flat"))
