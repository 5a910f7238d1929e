"""Where two paths' centre lines meet: conflict points and shared stretches."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ..road.levels import are_apart, headroom, height_range
from ..road.path import Path

# In vehicle widths: lines this close coincide, and share a stretch if they do so for this long.
_COINCIDENT = 1e-3
_SHORTEST_STRETCH = 0.5


class Meeting(NamedTuple):
    """A point or a stretch on both paths. `offset` is the position here less that on the other."""

    begin: float
    end: float
    offset: float
    drift: float = 0.0  # by which the offset has changed at the end, after a short detour

    @property
    def is_stretch(self) -> bool:
        """Whether the paths run together here."""
        return self.end > self.begin


@lru_cache(maxsize=5_000)
def meetings(path: Path, other: Path, width: float) -> list[Meeting]:
    """Return where `path` meets `other`, in order along `path`. A path may meet itself."""
    near = _COINCIDENT * width
    own, theirs = _segments(path), _segments(other)
    pairs = _surroundings(other, near).query(own, predicate="intersects")
    stretches: list[Meeting] = []
    if path == other:
        stretches.append(Meeting(0.0, path.length, 0.0))
        pairs = pairs[:, np.abs(pairs[0] - pairs[1]) > 1]
    if not pairs.size:
        return stretches
    common = (_common_stretch(path, one, other, two, near) for one, two in pairs.T.tolist())
    stretches += (met for met in common if met and _on_one_level(path, other, met, width))
    own, theirs = own[pairs[0]], theirs[pairs[1]]
    links = shapely.shortest_line(own, theirs)
    here = path.stations[pairs[0]] + shapely.line_locate_point(own, shapely.get_point(links, 0))
    there = other.stations[pairs[1]] + shapely.line_locate_point(
        theirs, shapely.get_point(links, 1)
    )
    points = map(Meeting, here.tolist(), here.tolist(), (here - there).tolist())
    reach = _SHORTEST_STRETCH * width
    found = [
        stretch
        for stretch in _joined(stretches, reach)
        if stretch.end - stretch.begin > min(reach, path.length / 2)
    ]
    for point in sorted(met for met in points if _on_one_level(path, other, met, width)):
        if not any(
            _touches(known, point, near if known.is_stretch else 0.0, reach) for known in found
        ):
            found.append(point)
    return sorted(found)


def _on_one_level(path: Path, other: Path, meeting: Meeting, width: float) -> bool:
    if not path.heights:
        return True
    begin, end, offset, _ = meeting
    there = height_range(other.heights, begin - offset, end - offset)
    return not are_apart(height_range(path.heights, begin, end), there, headroom(width))


@lru_cache(maxsize=512)
def _surroundings(path: Path, near: float) -> shapely.STRtree:
    return shapely.STRtree(shapely.buffer(_segments(path), near))


@lru_cache(maxsize=512)
def _segments(path: Path) -> np.typing.NDArray[np.object_]:
    ends = np.stack([path.vertices[:-1], path.vertices[1:]], axis=1)
    return np.asarray(shapely.linestrings(ends))


def _common_stretch(
    path: Path, index: int, other: Path, other_index: int, near: float
) -> Meeting | None:
    direction = path.tangents[index]
    ends = other.vertices[other_index : other_index + 2] - path.vertices[index]
    along, aside = ends @ direction, ends @ np.array([-direction[1], direction[0]])
    begin = max(along[0], 0.0)
    end = min(along[1], path.stations[index + 1] - path.stations[index])
    if end - begin <= near or np.abs(np.interp([begin, end], along, aside)).max() > near:
        return None
    station = path.stations[index]
    offset = station + along[0] - other.stations[other_index]
    return Meeting(float(station + begin), float(station + end), float(offset))


def _joined(stretches: list[Meeting], reach: float) -> list[Meeting]:
    joined: list[Meeting] = []
    for stretch in sorted(stretches):
        for index, known in enumerate(joined):
            if _touches(known, stretch, reach, reach):
                joined[index] = _extended(known, stretch)
                break
        else:
            joined.append(stretch)
    return joined


def _extended(known: Meeting, later: Meeting) -> Meeting:
    if later.end <= known.end:
        return known
    return known._replace(end=later.end, drift=round(later.offset - known.offset, 6))


def _touches(known: Meeting, later: Meeting, gap: float, skew: float) -> bool:
    gap = max(2 * gap, skew * _COINCIDENT)
    return (
        known.begin - gap <= later.begin <= known.end + gap
        and abs(later.offset - known.offset) <= skew
    )
