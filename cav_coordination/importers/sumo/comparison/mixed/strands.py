"""Paths as a graph: the stretches of lane between the places where they part or merge."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby, pairwise

import numpy as np
import shapely

from .....motion.trajectory import Floats
from .....road.path import Path, points_of

_Segment = tuple[int, int]  # the numbers of two vertices


@dataclass(eq=False)
class Strand:
    """A stretch of lane, and those from which and to which some path leads."""

    line: Path
    before: list["Strand"] = field(default_factory=list)
    after: list["Strand"] = field(default_factory=list)


Chain = list[tuple[Strand, float]]  # each strand of a path, and the position at which it begins


def chains_of(paths: Sequence[Path], tolerance: float) -> dict[str, Chain]:
    """Return each path's strands. Paths share a lane where they lie within the tolerance."""
    vertices, ways = _on_shared_vertices(paths, tolerance)
    after, before = (defaultdict[_Segment, set[_Segment]](set) for _ in range(2))
    for way in ways:
        for one, two in pairwise(way):
            after[one].add(two)
            before[two].add(one)

    def goes_on(segment: _Segment) -> bool:
        return len(after[segment]) == 1 and len(before[min(after[segment])]) == 1

    homes: dict[_Segment, tuple[Strand, float]] = {}
    segments = list(dict.fromkeys(segment for way in ways for segment in way))
    # Heads come first. What is left after them is a ring, which may begin anywhere.
    for head in sorted(segments, key=lambda segment: any(map(goes_on, before[segment]))):
        if head not in homes:
            run = [head]
            while goes_on(run[-1]) and (later := min(after[run[-1]])) != head:
                run.append(later)
            strand = Strand(Path("", points_of(vertices[[head[0], *(end for _, end in run)]])))
            for segment, station in zip(run, strand.line.stations.tolist(), strict=False):
                homes[segment] = strand, station
    return {
        path.id: _chain([homes[segment] for segment in way])
        for path, way in zip(paths, ways, strict=True)
    }


def _chain(homes: Sequence[tuple[Strand, float]]) -> Chain:
    chain = [(homes[0][0], -homes[0][1])]
    for strand in (strand for strand, station in homes[1:] if not station):
        last, offset = chain[-1]
        if strand not in last.after:
            last.after.append(strand)
            strand.before.append(last)
        chain.append((strand, offset + last.line.length))
    return chain


def _on_shared_vertices(
    paths: Sequence[Path], tolerance: float
) -> tuple[Floats, list[list[_Segment]]]:
    """Return all vertices, and each path's segments once it has every vertex that lies on it."""
    numbers = {point: n for n, point in enumerate({p: 0 for path in paths for p in path.points})}
    vertices = np.array(list(numbers), dtype=float)
    tree, stands_for = shapely.STRtree(shapely.points(vertices)), list(numbers.values())
    for one, two in sorted(tree.query(tree.geometries, "dwithin", tolerance).T.tolist()):
        if one < two and stands_for[one] == one and stands_for[two] == two:
            stands_for[two] = one

    @cache
    def lying_on(one: int, two: int) -> list[int]:
        near = tree.query(shapely.LineString(vertices[[one, two]]), "dwithin", tolerance)
        step = vertices[two] - vertices[one]
        shares = (vertices[near] - vertices[one]) @ step / (step @ step)
        found = sorted(zip(shares.tolist(), near.tolist(), strict=True))
        return [n for share, n in found if 0 < share < 1 and stands_for[n] == n and n != two]

    def visits(path: Path) -> Iterator[int]:
        own = [n for n, _ in groupby(stands_for[numbers[point]] for point in path.points)]
        for one, two in pairwise(own):
            yield from (one, *lying_on(one, two))
        yield own[-1]

    return vertices, [list(pairwise(n for n, _ in groupby(visits(path)))) for path in paths]


def cover(chain: Chain, begin: float, end: float) -> Iterator[tuple[Strand, float, float]]:
    """Yield the parts of strands that lie between two positions of a path."""
    for strand, offset in chain:
        first, last = max(begin - offset, 0.0), min(end - offset, strand.line.length)
        if first < last:
            yield strand, first, last


def between(line: Path, begin: float, end: float) -> Floats:
    """Return the shape of a part of a line."""
    inner = line.stations[(line.stations > begin) & (line.stations < end)]
    return line.locate(np.r_[begin, inner, end])


def beside(strand: Strand, other: Strand, width: float) -> Floats:
    """Return the positions on a strand that are within a width of the other."""
    positions = np.linspace(0, strand.line.length, int(4 * strand.line.length / width) + 2)
    points = shapely.points(strand.line.locate(positions))
    return positions[shapely.dwithin(shapely.LineString(other.line.vertices), points, width)]
