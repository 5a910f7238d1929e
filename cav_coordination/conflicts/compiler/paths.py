"""A layout of paths is one area, with a leg for each path. On a test bed, legs have successors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from ...motion.limits import SpeedLimit
from ...road.levels import part_of
from ...road.path import Path, Point
from ...road.speed_limits import coarsen, speed_sections
from ...scenario.scenario import Scenario
from ..area import Leg, nearness
from ..course import Stage
from ..district import District, Way
from ..fingerprint import fingerprint_of
from .lines import FittedLines

_PATHS_AHEAD = 2  # beyond its own, on which a car's plan may end


def compile_paths(scenario: Scenario) -> District:
    """Return the district. Its area has no name, and its legs keep the paths' ids."""
    paths = {path.id: path for path in scenario.paths}
    chains = {path.id: _chain(path, paths if scenario.testbed else {}) for path in scenario.paths}
    entered = {chain[1].id for chain in chains.values() if chain[1:]}
    limits = {name: _speed_limits(chain[:2], scenario) for name, chain in chains.items()}
    roads = {
        name: _road([replace(path, speed_limits=limits[path.id]) for path in chain], scenario)
        for name, chain in chains.items()
    }
    legs = {
        name: replace(_leg(paths[name], road, scenario), is_entered=name in entered)
        for name, road in roads.items()
    }
    legs = legs if entered else with_shared_lanes(legs, scenario)
    area = FittedLines("", scenario, legs.values(), fingerprint_of(scenario), scenario.vehicle, {})
    ways = {}
    for name, chain in chains.items():
        offsets = np.cumsum([0.0, *(path.length for path in chain[:-1])]).tolist()
        stages = [Stage(area, legs[path.id], at) for path, at in zip(chain, offsets, strict=True)]
        ways[name] = Way(paths[name], roads[name], stages, period=int(len(chain) > 1))
    return District(scenario, [area], ways)


def _chain(path: Path, onward: Mapping[str, Path]) -> list[Path]:
    """Return a path, and the next few that a car drives after it."""
    chain = [path]
    while len(chain) <= _PATHS_AHEAD and chain[-1].next in onward:
        chain.append(onward[str(chain[-1].next)])
    return chain


def _speed_limits(chain: Sequence[Path], scenario: Scenario) -> tuple[SpeedLimit, ...]:
    """Return those of the first path, with its bends, and with that on the way to the second."""
    path, body = chain[0], scenario.vehicle
    alone = speed_sections(path, scenario.limits, body)
    if len(chain) == 1:
        return alone
    joined = replace(_road(chain, scenario), speed_limits=alone)
    sections = speed_sections(joined, scenario.limits, body)
    return coarsen(tuple(part for part in sections if part.begin < path.length), body.length)


def _road(chain: Sequence[Path], scenario: Scenario) -> Path:
    """Return these paths as one."""
    points, heights, offset = list(chain[0].points[:1]), list[tuple[float, float]](), 0.0
    limits: list[SpeedLimit] = []
    for path in chain:
        points += path.points[1:]
        heights += part_of(path.heights, 0.0, path.length, offset)[bool(heights) :]
        last = path.length + scenario.vehicle.length
        limits += (
            SpeedLimit(begin + offset, min(end, last) + offset, speed)
            for begin, end, speed in path.speed_limits
        )
        offset += path.length
    road = Path(chain[0].id, tuple(points), speed_limits=tuple(limits), heights=tuple(heights))
    straight = replace(scenario.limits, lateral_acceleration=None)
    return replace(road, speed_limits=speed_sections(road, straight, scenario.vehicle))


def whole_leg(name: str, lap: Path, road: Path) -> Leg:
    """Return a trip from off the map to off the map as one leg."""
    shape = lap.points, lap.zone_start, road.speed_limits
    end = min(lap.zone_end or lap.length, lap.length)
    return Leg(name, *shape, heights=lap.heights, zone_end=end, headways_from=lap.zone_start)


def with_shared_lanes(legs: Mapping[str, Leg], scenario: Scenario) -> dict[str, Leg]:
    """Number each lane that a leg joins further on. Its entries take turns for the room on it."""
    lines = [shapely.LineString(leg.points) for leg in legs.values()]
    starts = shapely.points([leg.points[0] for leg in legs.values()])
    near = scenario.vehicle.width / 2
    pairs = shapely.STRtree(lines).query(shapely.buffer(starts, near), "intersects").T.tolist()
    groups = [{number} for number in range(len(lines))]
    for joining, other in pairs:
        joined = groups[joining] | groups[other]
        groups = [joined if number in joined else group for number, group in enumerate(groups)]
    return {
        name: replace(leg, lane=min(group), line=0.0)
        if shapely.distance(starts[list(group)], starts[min(group)]).max() > near
        else leg
        for (name, leg), group in zip(legs.items(), groups, strict=True)
    }


def _leg(path: Path, road: Path, scenario: Scenario) -> Leg:
    leg = whole_leg(path.id, path, road)
    if road.length <= path.length:
        return leg
    last = path.length + nearness(scenario.vehicle, scenario)
    return replace(
        leg,
        points=(*path.points, *_points_after(road, path.length, last)),
        beyond=_points_after(road, last, last + 2 * scenario.vehicle.length),
        speed_limits=tuple(limit for limit in road.speed_limits if limit.begin < last),
        heights=road.heights,
        boundary=path.length,
        next=path.next,
    )


def _points_after(road: Path, begin: float, end: float) -> tuple[Point, ...]:
    slack = 1e-6 * road.length
    inner = road.vertices[(road.stations > begin + slack) & (road.stations < end - slack)]
    return *((x, y) for x, y in inner.tolist()), road.point(end)
