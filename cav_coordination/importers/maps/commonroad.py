"""The lanelets of a CommonRoad map."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from ...motion.trajectory import Floats
from ..notes import note
from .commonroad_signs import Signs
from .lanelet import REVERSED, Lanelet, LaneletMap
from .road_users import Use, directions_for_cars
from .speeds import Posted, with_limits_held_on

# A double line is named from left to right, and may be crossed from its dashed side.
_CLOSED = {"solid", "broad_solid", "solid_solid", "curb", "lowered_curb"}
_CLOSED_TO = {"left": _CLOSED | {"dashed_solid"}, "right": _CLOSED | {"solid_dashed"}}


def read_commonroad(network: Any, notes: list[str]) -> LaneletMap:
    """Return what cars may drive on the library's network."""
    signs, drawn = Signs(network), {str(each.lanelet_id): each for each in network.lanelets}
    lanelets, crosswalks, closed = {}, [], []
    at_start: dict[str, Posted] = {}
    at_end: dict[str, Posted] = {}
    for name, road in drawn.items():
        use, shape = _use(road), _shape(road)
        directions = directions_for_cars(use)
        if "crosswalk" in use.types:
            crosswalks.append(shape)
        elif not directions:
            users = sorted(use.one_way | use.both_ways)
            kinds = ", ".join(sorted(use.types)) + f" for {' and '.join(users)}" * bool(users)
            closed.append(f"{name} ({kinds.strip()})")
        elif signs.bans_cars(road):
            closed.append(f"{name} (by a sign)")
        else:
            lanelets[name], (at_start[name], at_end[name]) = shape, signs.posted(road)
            if directions == 2:
                lanelets[name + REVERSED] = shape.reversed()
                at_start[name + REVERSED] = Posted(*at_start[name][:2])
    successors, changes = _successors(drawn, lanelets), _changes(drawn)

    def linked(lanelet: Lanelet) -> Lanelet:
        left, right = (changes.get((lanelet.id, side)) for side in _CLOSED_TO)
        return lanelet._replace(
            successors=tuple(successors[lanelet.id]),
            left=left if left in lanelets else None,
            right=right if right in lanelets else None,
        )

    roads = with_limits_held_on(list(map(linked, lanelets.values())), at_start, at_end)
    notes = [*notes, *signs.notes, *note("Lanelets that are not for cars", closed)]
    return LaneletMap(roads, crosswalks, notes)


def _use(road: Any) -> Use:
    sets = road.lanelet_type, road.user_one_way, road.user_bidirectional
    return Use(*({member.value for member in members or ()} for members in sets))


def _shape(road: Any) -> Lanelet:
    left, right = (_with_height(side) for side in (road.left_vertices, road.right_vertices))
    width = float(np.hypot(*(left - right).T[:2]).min())
    centre = np.array(road.center_vertices, dtype=float)[:, :2]
    return Lanelet(str(road.lanelet_id), centre, (left, right), width)


def _with_height(points: Floats) -> Floats:
    return np.pad(np.array(points, dtype=float), [(0, 0), (0, 3 - points.shape[1])])


def _changes(drawn: Mapping[str, Any]) -> dict[tuple[str, str], str]:
    """Return the neighbour to which cars may change, by lanelet and side.

    Either of two neighbours may say that they are, and each has its own copy of the line between.
    """
    pairs = []
    for name, road in drawn.items():
        pairs += [(name, str(road.adj_left))] * bool(road.adj_left_same_direction)
        pairs += [(str(road.adj_right), name)] * bool(road.adj_right_same_direction)
    changes = {}
    for right, left in (pair for pair in pairs if drawn.keys() >= {*pair}):
        lines = drawn[right].line_marking_left_vertices, drawn[left].line_marking_right_vertices
        for side, source, target in ("left", right, left), ("right", left, right):
            if not any(line and line.value in _CLOSED_TO[side] for line in lines):
                changes[source, side] = target
    return changes


def _successors(
    drawn: Mapping[str, Any], lanelets: Mapping[str, Lanelet]
) -> Mapping[str, Iterable[str]]:
    """A file links lanelets only as they are drawn. Two-way ones follow where their ends meet."""
    onward: dict[str, dict[str, None]] = defaultdict(dict)
    for name, road in drawn.items():
        for other in map(str, [*road.successor, *road.predecessor]):
            fitting = []
            if name + REVERSED in lanelets or other + REVERSED in lanelets:
                ways = product((name, name + REVERSED), (other, other + REVERSED))
                pairs = (pair for one, two in ways for pair in ((one, two), (two, one)))
                fitting = [pair for pair in pairs if _leads_onto(*map(lanelets.get, pair))]
            is_open = name in lanelets and (other in lanelets or other not in drawn)
            if not fitting and is_open and int(other) in road.successor:
                fitting = [(name, other)]
            for before, later in fitting:
                onward[before][later] = None
    return onward


def _leads_onto(before: Lanelet | None, later: Lanelet | None) -> bool:
    if before is None or later is None:
        return False
    arriving, leaving = before.centre[-1] - before.centre[-2], later.centre[1] - later.centre[0]
    gap = math.dist(before.centre[-1], later.centre[0])
    return bool(gap < min(before.width, later.width) / 2 and arriving @ leaving >= 0)
