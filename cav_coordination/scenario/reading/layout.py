"""The `layout.paths` section of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...motion.limits import SpeedLimit
from ...road.levels import Heights, height_at
from ...road.path import Path, Point
from ..scenario import StreetName
from .spelling import quoted, suggestion
from .yaml_fields import Field

MAX_PATHS = 500
MAX_POINTS = 10_000  # on one path
MAX_LENGTH = 100_000.0
MAX_COORDINATE = 1e8

_KEYS = ("id", "points", "zone_start", "zone_end", "speed_limits", "next", "heights")
_JOINT_SHARE = 1e-4  # of a path's length, that may lie between its end and the next one's start
_LARGEST_STEP = 0.1  # metres, in height, from one line to the next


def read_paths(field: Field) -> tuple[Path, ...]:
    """Return the paths of a list, with their links checked."""
    items = field.items(MAX_PATHS)
    if not items:
        field.refuse("a layout needs at least one path")
    paths: dict[str, Path] = {}
    for item in items:
        path = _path(item)
        if path.id in paths:
            item.refuse(f"the id {quoted(path.id)} is used twice; rename one")
        paths[path.id] = path
    check_levels(items, list(paths.values()))
    for item, path in zip(items, paths.values(), strict=True):
        if path.next is None:
            continue
        link = item.mapping()["next"]
        if path.next not in paths:
            link.refuse(f"unknown path {quoted(path.next)}; {suggestion(path.next, paths)}")
        gap = gap_between(path, paths[path.next])
        if gap > _JOINT_SHARE * path.length:
            link.refuse(f"path {path.next!r} begins {gap:.4g} m from this one's end; join them")
    return tuple(paths.values())


def _path(item: Field) -> Path:
    keys = item.mapping(_KEYS, required=("id", "points"))
    path = read_line(keys["id"].name(), keys["points"], keys.get("heights"))
    given = {key: field for key, field in keys.items() if not field.is_empty()}
    if "zone_start" in given:
        path = replace(path, zone_start=given["zone_start"].number(least=0))
        if path.zone_start >= path.length:
            given["zone_start"].refuse(
                f"{path.zone_start:g} m leaves no control zone on a path of {path.length:g} m; "
                "it counts from the path's first point"
            )
    if "zone_end" in given:
        if "next" in given:
            given["zone_end"].refuse("with `next`, the zone runs to the path's end; delete the key")
        path = replace(
            path, zone_end=read_zone_end(given["zone_end"], path.zone_start, path.length)
        )
    if "speed_limits" in given:
        parts = given["speed_limits"].items(MAX_POINTS)
        path = replace(path, speed_limits=tuple(_speed_limit(part, path) for part in parts))
    return replace(path, next=given["next"].name()) if "next" in given else path


def read_streets(field: Field) -> tuple[StreetName, ...]:
    """Return the names of a list, each with its line."""
    items = (item.mapping(("name", "points"), ("name", "points")) for item in field.items())
    return tuple(
        StreetName(keys["name"].text(), read_line("", keys["points"]).points) for keys in items
    )


def read_zone_end(field: Field, start: float, length: float) -> float:
    """Return where a control zone ends that begins at `start`, on a way of this length."""
    end = field.number()
    if not start < end <= length * (1 + _JOINT_SHARE):
        field.refuse(
            f"{end:g} m must be above zone_start ({start:g} m) and at most the whole length "
            f"({length:g} m); both count from the first point"
        )
    return end


def gap_between(before: Path, after: Path) -> float:
    """Return the distance from the end of one line to the start of another, with their heights."""
    gap = math.dist(before.points[-1], after.points[0])
    if not before.heights:
        return gap
    step = abs(float(height_at(before.heights, before.length) - height_at(after.heights, 0.0)))
    return max(gap, step) if step > _LARGEST_STEP else gap


def check_levels(items: Sequence[Field], lines: Sequence[Path]) -> None:
    """Refuse a layout in which only some lines say how high they lie."""
    flat = [item for item, line in zip(items, lines, strict=True) if not line.heights]
    if 0 < len(flat) < len(lines):
        flat[0].refuse("has no `heights`, and others do; give them to all, as in [[0, 0]]")


def _heights(field: Field) -> Heights:
    heights: list[tuple[float, float]] = []
    for item in field.items(MAX_POINTS):
        position, height = item.numbers("position", "height")
        if max(position, abs(height)) > MAX_COORDINATE:
            item.refuse(f"beyond the limit of {MAX_COORDINATE:g} m; move the origin")
        if position < 0 or (heights and position <= heights[-1][0]):
            item.refuse("positions count from 0, and each must be beyond the one before")
        heights.append((position, height))
    return tuple(heights)


def read_line(name: str, field: Field, heights: Field | None = None) -> Path:
    """Return the path through a list of points."""
    profile = () if heights is None or heights.is_empty() else _heights(heights)
    points = tuple(map(read_point, field.items(MAX_POINTS)))
    if len(points) < 2:
        field.refuse("a path needs at least two points")
    path = Path(name, points, heights=profile)
    if not 0 < path.length <= MAX_LENGTH:
        field.refuse(
            f"the path is {path.length:g} m long; give two or more different points, "
            f"within {MAX_LENGTH:g} m"
        )
    reversals = np.flatnonzero((path.tangents[1:] * path.tangents[:-1]).sum(axis=1) < -1 + 1e-9)
    if reversals.size:
        x, y = path.vertices[reversals[0] + 1]
        field.refuse(f"the path doubles back at [{x:g}, {y:g}]; check the points' order")
    return path


def read_point(field: Field) -> Point:
    """Return x and y."""
    x, y = field.numbers("x", "y")
    if max(abs(x), abs(y)) > MAX_COORDINATE:
        field.refuse(f"beyond the limit of {MAX_COORDINATE:g} m; move the origin")
    return x, y


def _speed_limit(field: Field, path: Path) -> SpeedLimit:
    names = SpeedLimit._fields
    if field.is_mapping:
        keys = field.mapping(names, required=names)
        limit = SpeedLimit(*(keys[name].number() for name in names))
    else:
        limit = SpeedLimit(*field.numbers(*names))
    if not 0 <= limit.begin < min(limit.end, path.length) or limit.speed <= 0:
        field.refuse(
            f"needs 0 <= begin < end, a begin on the path ({path.length:g} m), and a speed above 0"
        )
    return limit
