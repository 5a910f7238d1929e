"""Roads, lanes and stop lines for a layout that did not come from SUMO."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ....errors import InputError
from ....motion.trajectory import Floats
from ....road.path import Path
from ....scenario.scenario import Scenario
from ..site import Connection, Site

_SAMPLES_PER_WIDTH = 4
_MAX_SAMPLES = 20_000
_PARALLEL = math.cos(math.radians(10))
_NEIGHBOUR_WIDTHS = 3.5  # of a vehicle, between the middles of two lanes of one road


class _Lane(NamedTuple):
    """An entry or exit lane, seen from the edge of the map."""

    point: Floats
    inward: Floats
    clear: float  # how far it leads before it meets or leaves another path
    paths: list[str]


def infer_site(scenario: Scenario) -> Site:
    """Find the one junction in a layout. Parallel neighbours become the lanes of one road."""
    if any(path.heights for path in scenario.paths):
        raise InputError(
            f"scenario {scenario.name!r}: has `heights`, and SUMO's copy of it would put a "
            "junction where it has a bridge; compare a scenario from cav import-sumo"
        )
    width = scenario.vehicle.width
    backwards = [Path(path.id, path.points[::-1]) for path in scenario.paths]
    entries, exits = _lanes(scenario.paths, width), _lanes(backwards, width)
    lefthand = _keeps_left(entries, exits)
    sources = _name_lanes(entries, "in", width, rightmost_first=not lefthand)
    targets = _name_lanes(exits, "out", width, rightmost_first=lefthand)
    links = {}
    for path in scenario.paths:
        (source, enters), (target, remaining) = sources[path.id], targets[path.id]
        if enters < scenario.vehicle.length or remaining <= 0:
            raise InputError(
                f"scenario {scenario.name!r}: path {path.id!r} begins or ends among other paths; "
                "for SUMO, give it a road of its own before and after the junction"
            )
        links[path.id] = Connection(source, target, enters, path.length - remaining)
    return Site(links, lefthand=lefthand)


def _lanes(paths: Sequence[Path], width: float) -> list[_Lane]:
    lines = {path.id: shapely.LineString(path.vertices) for path in paths}
    members: dict[tuple[float, float], list[Path]] = {}
    for path in paths:
        members.setdefault(path.points[0], []).append(path)
    lanes = []
    for start, own in members.items():
        clear = math.inf
        for path in own:
            count = min(int(path.length / width * _SAMPLES_PER_WIDTH) + 2, _MAX_SAMPLES)
            stations = np.linspace(0, path.length, count)
            points = shapely.points(path.locate(stations))
            taken = np.zeros(count, dtype=bool)
            for other in paths:
                distance = shapely.distance(points, lines[other.id])
                taken |= distance > width / 100 if other in own else distance < width
            # A path that meets nothing gets its junction half way.
            first = stations[taken.argmax()] if taken.any() else path.length / 2
            clear = min(clear, float(first) - width / 2)
        lanes.append(_Lane(np.array(start), own[0].tangents[0], clear, [path.id for path in own]))
    return lanes


def _left_of(lane: _Lane, point: Floats) -> float:
    offset = point - lane.point
    return float(lane.inward[0] * offset[1] - lane.inward[1] * offset[0])


def _keeps_left(entries: list[_Lane], exits: list[_Lane]) -> bool:
    """Tell whether oncoming lanes mostly lie to the right."""
    sides = [
        np.sign(_left_of(entry, other.point))
        for entry in entries
        for other in exits
        if entry.inward @ other.inward > _PARALLEL
    ]
    return sum(sides) < 0


def _name_lanes(
    lanes: list[_Lane], prefix: str, width: float, rightmost_first: bool
) -> dict[str, tuple[str, float]]:
    """Return each path's lane name, and the length that the lanes of its road have in common."""
    roads: list[list[_Lane]] = []
    for lane in lanes:
        touching = [road for road in roads if any(_beside(lane, other, width) for other in road)]
        roads = [road for road in roads if not any(road is other for other in touching)]
        roads.append([lane, *(other for road in touching for other in road)])
    named = {}
    for number, road in enumerate(roads):
        length = min(lane.clear for lane in road)
        offsets = [_left_of(road[0], lane.point) * (1 if rightmost_first else -1) for lane in road]
        for index, place in enumerate(np.argsort(offsets)):
            named.update(dict.fromkeys(road[place].paths, (f"{prefix}{number}_{index}", length)))
    return named


def _beside(lane: _Lane, other: _Lane, width: float) -> bool:
    return bool(
        lane.inward @ other.inward > _PARALLEL
        and abs((other.point - lane.point) @ lane.inward) < width
        and abs(_left_of(lane, other.point)) < _NEIGHBOUR_WIDTHS * width
    )
