"""Where the stop lines lie. All that turn from one lane share a line, and so a light."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ..area import Area
from .zones import heading

# In lengths of the usual vehicle: how far before its first zone a leg's line may lie, and the room
# to wait in that sets two junctions apart.
_SET_BACKS, _ROOM = np.arange(0.1, 3.2, 0.25), 2.0
_ON_ONE_LANE, _SAME_WAY = 1 / 8, math.radians(30)  # in its widths, and as an angle


class Junction(NamedTuple):
    """Zones that follow closely on a leg: where a front enters them, and a rear leaves them."""

    leg: str
    entry: float
    exit: float
    least_line: float = 0.0  # at which the largest vehicle is clear of the junction before


def stop_lines(
    area: Area, zones: Iterable[Junction], longest: float
) -> Iterator[dict[Junction, float]]:
    """Yield each line, as its position before each junction that it guards."""
    left = list(_joined(area, zones, longest))
    roads = {path: shapely.LineString(line.vertices) for path, line in area.routes.items()}
    choices = [
        _guarded(area, roads, own, line, left)
        for back in _SET_BACKS.tolist()
        for own in left
        if (line := own.entry - back * area.scenario.vehicle.length) >= own.least_line
        or back == _SET_BACKS[0]
    ]
    while best := max(choices, key=len, default=None):
        yield best
        choices = [
            {each: at for each, at in lines.items() if each not in best} for lines in choices
        ]


def _joined(area: Area, zones: Iterable[Junction], longest: float) -> Iterator[Junction]:
    by_leg = defaultdict[str, list[Junction]](list)
    for zone in sorted(zones):
        found = by_leg[zone.leg]
        if found and zone.entry < found[-1].exit + longest + _ROOM * area.scenario.vehicle.length:
            found[-1] = found[-1]._replace(exit=max(found[-1].exit, zone.exit))
        else:
            least = found[-1].exit + longest if found else area.scenario.vehicle.length
            found.append(zone._replace(least_line=least))
    return (junction for found in by_leg.values() for junction in found)


def _guarded(
    area: Area,
    roads: dict[str, shapely.LineString],
    own: Junction,
    line: float,
    junctions: list[Junction],
) -> dict[Junction, float]:
    """Return the junctions for which a line on one leg would do."""
    length, width = area.scenario.vehicle
    point, found = shapely.Point(area.routes[own.leg].point(line)), {own: line}
    ways = np.array([roads[each.leg] for each in junctions])
    is_near = shapely.distance(ways, point) <= _ON_ONE_LANE * width
    positions = shapely.line_locate_point(ways, point).tolist()
    for each, at, passes in zip(junctions, positions, is_near, strict=True):
        set_back = (each.entry - at) / length
        if passes and at >= each.least_line and _SET_BACKS[0] / 2 <= set_back <= _SET_BACKS[-1]:
            turn = heading(area, each.leg, at - length) / heading(area, own.leg, line - length)
            if abs(cmath.phase(turn)) < _SAME_WAY:
                found.setdefault(each, at)
    return found
