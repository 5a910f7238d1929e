"""A large map cut into tiles, such that any two bodies that touch are on one tile together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....motion.trajectory import Floats
from ....motion.trip import Trip
from ....road.levels import Heights, part_of
from ....road.path import Path, points_of

_MOST_PATHS = 48  # on a tile, unless it is as small as a few bodies
_SMALLEST = 4  # bodies


class Tile(NamedTuple):
    """Parts of paths, and the parts of the trips that run on them."""

    paths: dict[str, Path]
    trips: list[Trip]


class _Part(NamedTuple):
    """The rear is near the tile from `begin` to `end`. `points` go on for the front."""

    begin: float
    end: float
    points: tuple[tuple[float, float], ...]
    heights: Heights


def tiles_of(paths: Mapping[str, Path], trips: Sequence[Trip]) -> Iterator[Tile]:
    """Halve the map until each tile has few distinct paths. One junction stays whole."""
    used = [paths[name] for name in dict.fromkeys(trip.path for trip in trips)]
    reach = max((math.hypot(*trip.body) for trip in trips), default=0.0)
    corners = [path.vertices for path in used]
    boxes = [(np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0))] if used else []
    while boxes:
        low, high = boxes.pop()
        parts = {path.id: list(_parts(path, low - reach, high + reach, reach)) for path in used}
        shapes = dict.fromkeys(part[2:] for found in parts.values() for part in found)
        if len(shapes) > _MOST_PATHS and max(high - low) > _SMALLEST * reach:
            half = (high - low) / 2 * (np.arange(2) == np.argmax(high - low))
            boxes += [(low, high - half), (low + half, high)]
            continue
        names = {shape: str(number) for number, shape in enumerate(shapes)}
        cut = (_cut(trip, part, names[part[2:]]) for trip in trips for part in parts[trip.path])
        if on_tile := [trip for trip in cut if trip is not None]:
            yield Tile(
                {name: Path(name, line, heights=up) for (line, up), name in names.items()}, on_tile
            )


def _parts(path: Path, low: Floats, high: Floats, reach: float) -> Iterator[_Part]:
    ends, stations = (path.vertices[:-1], path.vertices[1:]), path.stations
    is_near = ((np.maximum(*ends) >= low) & (np.minimum(*ends) <= high)).all(axis=1)
    edges = np.flatnonzero(np.diff(is_near, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        points = path.vertices[first : stations.searchsorted(stations[last] + reach) + 1]
        end = math.inf if last == len(stations) - 1 else float(stations[last])
        heights = part_of(path.heights, stations[first], stations[last] + reach)
        yield _Part(float(stations[first]), end, points_of(points), heights)


def _cut(trip: Trip, part: _Part, path: str) -> Trip | None:
    motion = trip.trajectory
    if motion.end_position < part.begin or motion.start_position >= part.end:
        return None
    if motion.end_position > part.end:
        motion = motion.up_to(part.end)
    if motion.start_position < part.begin:
        motion = motion.since(motion.time_at(part.begin))
    return replace(trip, path=path, trajectory=motion.moved(metres=-part.begin))
