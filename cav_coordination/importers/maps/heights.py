"""A map's heights, which its lanes keep only if one passes over another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.crosswalk import Crosswalk, crosswalks_on
from ...road.graph import Lane
from ...road.levels import headroom, heights_from
from ...road.path import Path, points_of
from ..bridges import bridges
from ..notes import note
from .joints import at_joints, joints_of
from .lanelet import Lanelet, drawn_id

_DETAIL = 0.05  # in vehicle widths
_STEEPEST = 1.0  # A road that rises by more than its length has nodes with a wrong height.


def with_heights(
    lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body
) -> tuple[dict[str, Lane], list[str]]:
    """Return the lanes, and notes. Heights that cannot be true free no road."""
    joints, profiles = joints_of(lanelets), list(map(_profile, lanelets))
    ends = at_joints(joints, np.array([values[[0, -1]] for _, values in profiles]))
    raised, cliffs = {}, set()
    for lanelet, (shares, values), own, pair in zip(lanelets, profiles, ends, joints, strict=True):
        lane, step = lanes[lanelet.id], np.abs(values[[0, -1]] - own).max()
        stations = shares * lane.line.length
        rises = np.abs(np.diff(values))
        if 2 * max(step, rises[rises > _STEEPEST * np.diff(stations)].sum()) > headroom(body.width):
            cliffs.update(pair.tolist())
        line = shapely.LineString(np.c_[stations, np.r_[own[0], values[1:-1], own[1]]])
        rows = shapely.get_coordinates(line.simplify(_DETAIL * body.width)).round(4)
        raised[lane.id] = replace(lane, heights=heights_from(*rows.T))
    pairs = bridges(list(raised.values()), body)
    doubted = {each.id for each, pair in zip(lanelets, joints, strict=True) if cliffs & {*pair}}
    if wrong := [name for pair in pairs for name in pair if name in doubted]:
        what = "The map counts as flat, since its height jumps at or beside these lanelets"
        return dict(lanes), note(what, map(drawn_id, wrong))
    names = (f"{drawn_id(upper)} over {drawn_id(lower)}" for upper, lower in pairs)
    return raised if pairs else dict(lanes), note("Lanelets that pass over others", names)


def crosswalks_of(
    marked: Sequence[Lanelet], paths: Sequence[Path], body: Body
) -> tuple[Crosswalk, ...]:
    """Return the crossings that these paths lead over.

    One at a height of 0, where no road is, was drawn without a height. It holds on every level.
    """
    found: list[Crosswalk] = []
    for lanelet in marked:
        points = points_of(lanelet.centre.round(4))
        flat = Crosswalk(lanelet.id, points, round(lanelet.width, 4))
        height = round(float(np.median(_profile(lanelet)[1])), 4)
        met = crosswalks_on(paths, [replace(flat, height=height)] if paths[0].heights else [], body)
        found += met or crosswalks_on(paths, [flat] * (not paths[0].heights or not height), body)
    return tuple(found)


def _profile(lanelet: Lanelet) -> tuple[Floats, Floats]:
    """Return shares of the lanelet's length, and the mean height of its bounds at each."""
    sides = []
    for bound in lanelet.bounds:
        along = np.r_[0.0, (np.hypot(*np.diff(bound[:, :2], axis=0).T) + 1e-9).cumsum()]
        sides.append((along / along[-1], bound[:, 2]))
    shares = np.union1d(sides[0][0], sides[1][0])
    return shares, np.mean([np.interp(shares, *side) for side in sides], axis=0)
