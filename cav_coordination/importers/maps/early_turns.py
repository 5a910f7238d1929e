"""A car begins a tight turn before the lanes fork, and ends it after they merge.

So the nearest stretch of the road is cut off, and the turn gets a copy of it to bend.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely.ops import substring

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.graph import LaneGraph
from .joints import joined
from .lanelet import REVERSED, Lanelet, predecessors_of
from .steering import can_steer

_TIGHT, _EARLIER = 1.3, 1.25  # in body lengths: a radius, and the stretch


def with_early_turns(file: Path, lanelets: Sequence[Lanelet], body: Body) -> list[Lanelet]:
    """Return the lanelets. The stretches that are cut off are named `<id>/end` and `<id>/start`.

    Each comes before its copies, and so counts as the straightest way when the lines are smoothed.
    """
    by_id = {lanelet.id: lanelet for lanelet in lanelets}
    graph = LaneGraph(tuple(joined(file, lanelets, body).values()), (), body)
    before = predecessors_of(lanelets)

    def is_one_way(name: str) -> bool:
        return not name.endswith(REVERSED) and name + REVERSED not in by_id

    def is_tight(name: str) -> bool:
        lanes = *before.get(name, ())[:1], name, *by_id[name].successors[:1]
        begin = graph.offsets(lanes)[lanes.index(name)] - body.length
        end = begin + graph.shapes[name].length + 2 * body.length
        return not can_steer(graph.along("", lanes, begin, end), body, _TIGHT)

    roads = [name for name in by_id if is_one_way(name)]
    tight = set(filter(is_tight, roads))
    onward = {name: list(lanelet.successors) for name, lanelet in by_id.items()}
    for road in roads:
        forks = [name for name in onward[road] if name in tight and before[name] == [road]]
        if turns := forks[: len(onward[road]) - 1]:
            first, last = _cut(by_id[road], _EARLIER * body.length, "/end")
            by_id[road], by_id[last.id] = first, last
            onward[last.id] = [name for name in onward[road] if name not in turns]
            onward[road] = [last.id]
            for turn in turns:
                copy = f"{road}/before {turn}"
                by_id[copy] = last._replace(id=copy)
                onward[copy] = [turn]
                onward[road].append(copy)
    before = predecessors_of(_linked(by_id, onward))
    for road in roads:
        merges = [name for name in before.get(road, ()) if name in tight and onward[name] == [road]]
        if turns := merges[: len(before.get(road, ())) - 1]:
            first, last = _cut(by_id[road], _EARLIER * body.length, "/start")
            by_id[first.id], by_id[road], onward[first.id] = first, last, [road]
            for name in set(before[road]) - set(turns):
                onward[name] = [first.id if later == road else later for later in onward[name]]
            for turn in turns:
                copy = f"{road}/after {turn}"
                by_id[copy] = first._replace(id=copy)
                onward[turn], onward[copy] = [copy], [road]
    return _linked(by_id, onward)


def _linked(by_id: Mapping[str, Lanelet], onward: Mapping[str, list[str]]) -> list[Lanelet]:
    return [lanelet._replace(successors=tuple(onward[name])) for name, lanelet in by_id.items()]


def _cut(lanelet: Lanelet, stretch: float, suffix: str) -> tuple[Lanelet, Lanelet]:
    """Return two parts, of which the one that the suffix names is at most `stretch` long."""
    centre = shapely.LineString(lanelet.centre)
    stretch = min(stretch, centre.length / 2)
    place = centre.interpolate(stretch if suffix == "/start" else centre.length - stretch)
    lines = [centre, *map(shapely.LineString, lanelet.bounds)]
    cuts = np.clip(shapely.line_locate_point(lines, place, normalized=True), 1e-3, 1 - 1e-3)

    def part(begins: Floats, ends: Floats) -> Lanelet:
        middle, left, right = (
            np.array(substring(*span, normalized=True).coords)
            for span in zip(lines, begins, ends, strict=True)
        )
        return lanelet._replace(centre=middle, bounds=(left, right))

    first, last = part(np.zeros(3), cuts), part(cuts, np.ones(3))
    if suffix == "/start":
        return first._replace(id=lanelet.id + suffix, left=None, right=None), last
    return first, last._replace(id=lanelet.id + suffix, left=None, right=None)
