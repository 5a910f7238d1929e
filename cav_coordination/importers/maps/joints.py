"""Lanes that begin exactly where those before them end."""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from ...errors import InputError
from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.digraph import groups_of
from ...road.graph import Lane
from ...scenario.reading.layout import MAX_LENGTH
from ...scenario.reading.spelling import quoted
from ..notes import note
from .lanelet import REVERSED, Lanelet, turns_of, without_turns

# In vehicle widths: the widest gap that is closed, and the shortest lanelet.
_WIDEST_GAP, _SHORTEST = 1.5, 0.001
_MOST_ROAD = 100_000  # vehicle lengths
_TURNS_BACK = math.cos(math.radians(120))
_MOST_FAULTY = 0.1  # of a map's successors. With more, it is not the map that its maker meant.


def with_true_successors(
    file: Path, lanelets: Sequence[Lanelet], body: Body
) -> tuple[list[Lanelet], list[str]]:
    """Leave out and name a few successors that are missing or far away. Refuse more."""
    by_id, faults = {lanelet.id: lanelet for lanelet in lanelets}, {}
    links, widest = turns_of(lanelets), _WIDEST_GAP * body.width
    for name, later in links:
        if later not in by_id:
            faults[name, later] = "is not in the map."
        elif (gap := math.dist(_ends(by_id[name])[1], _ends(by_id[later])[0])) > widest:
            faults[name, later] = (
                f"begins {gap:.3g} m from its end. Close the gap, or take the successor out."
            )
    if len(faults) > _MOST_FAULTY * len(links):
        (name, later), fault = next(iter(faults.items()))
        more = f" {len(faults) - 1} more of its {len(links)} successors are missing or far away."
        raise InputError(
            f"{file}: lanelet {quoted(name)}: its successor {quoted(later)} {fault}"
            + more * (len(faults) > 1)
        )
    kept = without_turns(lanelets, faults)
    names = (f"{later} of {name}" for name, later in faults)
    return kept, note("Successors that are missing or begin far away, and are ignored", names)


def _ends(lanelet: Lanelet) -> Floats:
    left, right = lanelet.bounds
    return (left[[0, -1], :2] + right[[0, -1], :2]) / 2


def joints_of(lanelets: Sequence[Lanelet]) -> NDArray[np.intp]:
    """Return, for each lanelet, the numbers of the joints at which it begins and ends."""
    ends = [(lanelet.id, end) for lanelet in lanelets for end in ("start", "end")]
    links = [((name, "end"), (later, "start")) for name, later in turns_of(lanelets)]
    names = {lanelet.id for lanelet in lanelets}
    for name in names:
        if (twin := name + REVERSED) in names:
            links += ((name, "start"), (twin, "end")), ((name, "end"), (twin, "start"))
    return np.reshape(list(groups_of(ends, links).values()), (-1, 2))


def at_joints(joints: NDArray[np.intp], values: Floats) -> Floats:
    """Replace the value at each lanelet's start and end by the median of all at that joint."""
    flat, order = values.reshape(joints.size, -1), joints.ravel().argsort(kind="stable")
    groups = np.split(flat[order], np.bincount(joints.ravel()).cumsum()[:-1])
    return np.array([np.median(group, axis=0) for group in groups])[joints].reshape(values.shape)


def joined(file: Path, lanelets: Sequence[Lanelet], body: Body) -> dict[str, Lane]:
    """Return the centre lines, drawn on or cut back to where they meet."""
    ends = at_joints(joints_of(lanelets), np.array([each.centre[[0, -1]] for each in lanelets]))
    lanes, total = {}, 0.0
    for lanelet, (start, end) in zip(lanelets, ends, strict=True):
        inner = _cut_back(_cut_back(lanelet.centre[1:-1], start, lanelet)[::-1], end, lanelet, -1)
        line = shapely.LineString(_onward([start, *inner[::-1], end], body.length))
        if not line.length > _SHORTEST * body.width:
            raise InputError(f"{file}: lanelet {quoted(lanelet.id)} has no length; take it out.")
        if line.length > MAX_LENGTH:
            raise InputError(
                f"{file}: lanelet {quoted(lanelet.id)} is {line.length:.6g} m long, and the limit "
                f"is {MAX_LENGTH:g} m; check its points."
            )
        points = tuple((x, y) for (x, y), _ in groupby(line.coords))
        lanes[lanelet.id] = Lane(lanelet.id, points, lanelet.speed)
        total += line.length
    if total > _MOST_ROAD * body.length:
        raise InputError(
            f"{file}: its lanes are {total / 1e3:.4g} km long in all, and the limit for this "
            f"vehicle is {_MOST_ROAD * body.length / 1e3:.4g} km; import a part of the map."
        )
    return lanes


def _onward(points: Sequence[Floats], reach: float) -> list[Floats]:
    """Leave out the points at which a line steps back by less than `reach`."""
    kept = [points[0]]
    for point in points[1:]:
        while len(kept) > 1:
            before, after = kept[-1] - kept[-2], point - kept[-1]
            short, long = sorted((math.hypot(*before), math.hypot(*after)))
            if before @ after > _TURNS_BACK * short * long or short > reach:
                break
            kept.pop()
        kept.append(point)
    return kept


def _cut_back(points: Floats, joint: Floats, lanelet: Lanelet, end: int = 0) -> Floats:
    """Leave out the first points, which a line would have to turn back for or swerve to."""
    reach = 2 * math.dist(joint, lanelet.centre[end])
    is_clear = np.hypot(*(points - lanelet.centre[end]).T) >= reach
    return points[np.logical_or.accumulate(is_clear)]
