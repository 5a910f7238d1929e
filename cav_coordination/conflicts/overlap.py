"""Where two bodies on two paths could touch.

The pairs of positions (s, s') at which they overlap form patches in the plane. Each patch is
bounded in s, s', s - s' and s + s'. The bounds come from subdividing cells, and a cell is dropped
only when the gap at its centre exceeds all that the bodies can move within it. So they are
never too small, however thin the patch.

A cell is a pair of indices (i, j), centred on s = (2i + 1) half and s' = (2j + 1) half. Points
and directions are complex numbers.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ..motion.trajectory import Floats
from ..road.levels import Range, are_apart, height_range
from ..road.path import Path
from ..road.speed_limits import turn_angles
from ..scenario.leeway import Leeway

Indices = NDArray[np.intp]
Points = NDArray[np.complex128]

# Cell half-sizes at which subdivision ends, in lengths of the shorter body. The edges of a
# shared lane are long, so they get the coarser one.
_FINEST = 1 / 600
_FINEST_ALONG_LANE = 1 / 60
# Bodies that all but touch along a whole bend count as touching, rather than take minutes.
_MOST_CELLS = 40_000
_CHILDREN = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None]
# How far a cell reaches beyond its centre in each of a patch's bounds, in half-sizes.
_CELL_REACH = np.array([1, 1, 1, 1, 2, 2, 2])[:, None]


class Footprint(NamedTuple):
    """Every body of this width and a length from `shortest` to `length`, within its leeway."""

    shortest: float
    length: float
    width: float
    leeway: Leeway


class Patch(NamedTuple):
    """Bounds on s, on s' and on s - s' for one patch of overlap, and the most of s + s'."""

    begin: float
    end: float
    other_begin: float
    other_end: float
    behind: float
    ahead: float
    passed: float


class _Boxes(NamedTuple):
    centre: Points
    heading: Points
    half_length: Floats
    half_width: Floats
    turn: Floats  # bounds the angle between the heading and the way that the rear moves
    spin: Floats  # the furthest that turning moves any point of the box within the cell


class _Sweep:
    """The boxes that one footprint takes up along one path."""

    def __init__(self, path: Path, shape: Footprint) -> None:
        self.path, self.shape = path, shape
        self._turned = np.append(0.0, turn_angles(path).cumsum())
        self._tables: dict[float, _Boxes] = {}
        self._trees: dict[float, shapely.STRtree] = {}

    def count(self, half: float) -> int:
        return math.ceil(self.path.length / (2 * half))

    def all_boxes(self, half: float) -> _Boxes:
        if half not in self._tables:
            self._tables[half] = self._compute(np.arange(self.count(half)), half)
        return self._tables[half]

    def tree(self, half: float) -> shapely.STRtree:
        if half not in self._trees:
            self._trees[half] = shapely.STRtree(_envelopes(self.all_boxes(half), half))
        return self._trees[half]

    def boxes(self, indices: Indices, half: float) -> _Boxes:
        if half in self._tables or 2 * len(indices) > self.count(half):
            return _Boxes._make(column.take(indices) for column in self.all_boxes(half))
        # The cells along a patch's edge come back to the same few positions.
        first, count = indices.min(initial=2**62), len(indices)
        if count and (span := indices.max() - first + 1) < count:
            near, indices = self._compute(np.arange(first, first + span), half), indices - first
            return _Boxes._make(column.take(indices) for column in near)
        return self._compute(indices, half)

    def heights(self, indices: Indices, half: float) -> Range:
        """Return the range of the road's height under the body, over each of these cells."""
        rears, along = 2 * half * np.arange(self.count(half)), self.shape.leeway.along
        fronts = rears + 2 * half + self.shape.length
        low, high = height_range(self.path.heights, rears - along, fronts + along)
        return low[indices], high[indices]

    def _compute(self, indices: Indices, half: float) -> _Boxes:
        shape, positions = self.shape, (2 * indices + 1).astype(float) * half
        rear = self._locate(positions)
        margin, sight = shape.leeway.margin, shape.leeway.sight or shape.length
        heading, chord = _unit(self._locate(positions + sight) - rear)
        corners = self.path.stations[1:-1]
        turn = (
            self._turned[corners.searchsorted(positions + (sight + half), side="right")]
            - self._turned[corners.searchsorted(positions - half)]
        )
        swing = np.zeros_like(chord)
        if shape.shortest < shape.length and not shape.leeway.sight:
            # A shorter body lies on another chord, and so points another way.
            swing = np.abs(heading - _unit(self._locate(positions + shape.shortest) - rear)[0])
        radius = math.hypot(shape.length + margin, shape.width / 2 + margin)
        rotation = np.minimum(turn, 2.0) / np.maximum(chord - 2 * half, half)
        return _Boxes(
            rear + heading * (shape.length / 2),
            heading,
            shape.length / 2 + margin + swing * (shape.width / 2),
            shape.width / 2 + margin + swing * shape.length,
            turn,
            half * radius * rotation,
        )

    def _locate(self, positions: Floats) -> Points:
        return self.path.locate(positions).view(complex)[:, 0]


_sweep = lru_cache(maxsize=512)(_Sweep)


@lru_cache(maxsize=20_000)
def overlaps(
    path: Path, shape: Footprint, other: Path, other_shape: Footprint, headroom: float = math.inf
) -> list[Patch]:
    """Return the patches in which the two footprints could overlap, unless `headroom` apart."""
    if path == other and not turn_angles(path).any():
        margins = shape.leeway.along + other_shape.leeway.along
        behind, ahead = -shape.length - margins, other_shape.length + margins
        return [Patch(0.0, path.length, 0.0, path.length, behind, ahead, math.inf)]
    half = min(shape.width, other_shape.width, shape.length, other_shape.length) / 4
    one, two = _sweep(path, shape), _sweep(other, other_shape)
    cells = two.tree(half).query(one.tree(half).geometries)
    if cells.size and path.heights:
        levels = one.heights(cells[0], half), two.heights(cells[1], half)
        cells = cells[:, ~are_apart(*levels, headroom)]
    if not cells.size:
        return []
    _, least = _gaps(one.boxes(cells[0], half), two.boxes(cells[1], half), half)
    patches = (_bound(one, two, group, half) for group in _connected(cells[:, least <= 0]))
    return [patch for patch in patches if patch is not None]


def _envelopes(boxes: _Boxes, half: float) -> NDArray[np.object_]:
    centre, heading, half_length, half_width, _, spin = boxes
    cos, sin = np.abs(heading.real), np.abs(heading.imag)
    x = cos * half_length + sin * half_width + half + spin
    y = sin * half_length + cos * half_width + half + spin
    return np.asarray(
        shapely.box(centre.real - x, centre.imag - y, centre.real + x, centre.imag + y)
    )


def _gaps(one: _Boxes, two: _Boxes, half: float) -> tuple[Floats, Floats]:
    """Return the gap at each cell's centre, and a lower bound on it over the whole cell."""
    apart, facing = two.centre - one.centre, one.heading.conj()
    angle = two.heading * facing
    cos, sin = np.abs(angle.real), np.abs(angle.imag)
    lengthways, sideways = [], []
    for box, rest, seen in (one, two, apart * facing), (two, one, apart * two.heading.conj()):
        along = box.half_length + rest.half_length * cos + rest.half_width * sin
        across = box.half_width + rest.half_length * sin + rest.half_width * cos
        lengthways.append(np.abs(seen.real) - along)
        sideways.append(np.abs(seen.imag) - across)
    along, across = np.maximum(*lengthways), np.maximum(*sideways)
    # Side by side on parallel lanes, driving on does not close the gap.
    closing = np.minimum(sin + one.turn + two.turn, 2.0)
    least = np.maximum(along - 2 * half, across - closing * half) - one.spin - two.spin
    return np.maximum(along, across), least


def _bound(one: _Sweep, two: _Sweep, cells: Indices, half: float) -> Patch | None:
    scale = min(one.shape.length, two.shape.length)
    lengths = one.path.length, two.path.length
    certain, possible = np.full((2, len(_CELL_REACH), 1), -np.inf)
    while cells.size:
        cells = cells.compress((cells[0] < one.count(half)) & (cells[1] < two.count(half)), axis=1)
        gap, least = _gaps(one.boxes(cells[0], half), two.boxes(cells[1], half), half)
        cells, gap = cells.compress(least <= 0, axis=1), gap[least <= 0]
        here, there = (2 * cells + 1) * half
        extents = np.array([-here, here, -there, there, there - here, here - there, here + there])
        touching = (gap <= 0) & (here <= lengths[0]) & (there <= lengths[1])
        certain = np.maximum(certain, _furthest(extents, touching))
        extents += half * _CELL_REACH
        finest = (_FINEST,) * 4 + (_FINEST_ALONG_LANE,) * 3
        open_bounds = sum(half > share * scale for share in finest) * (len(gap) < _MOST_CELLS)
        split = np.asarray((extents[:open_bounds] > certain[:open_bounds]).any(axis=0))
        possible = np.maximum(possible, _furthest(extents, ~split))
        half /= 2
        cells = (2 * cells.compress(split, axis=1)[:, None, :] + _CHILDREN).reshape(2, -1)
    bounds = np.maximum(certain, possible)[:, 0]
    if not np.isfinite(bounds).all():
        return None
    slip, other_slip = one.shape.leeway.slip, two.shape.leeway.slip
    bounds += [slip, slip, other_slip, other_slip, *[slip + other_slip] * 3]
    bounds[:4] = np.minimum(bounds[:4], [0.0, lengths[0], 0.0, lengths[1]])
    return Patch(*(bounds * [-1, 1, -1, 1, -1, 1, 1] + 0.0).tolist())


def _furthest(extents: Floats, chosen: NDArray[np.bool_]) -> Floats:
    return np.asarray(extents.compress(chosen, axis=1).max(axis=1, initial=-np.inf, keepdims=True))


def _unit(vectors: Points) -> tuple[Points, Floats]:
    norms = np.maximum(np.abs(vectors), np.finfo(float).tiny)
    return vectors * (1 / norms), norms


def _connected(cells: Indices) -> list[Indices]:
    """Split cells into groups that touch, corners included."""
    if not cells.size:
        return []
    cells = cells[:, np.lexsort(cells[::-1])]
    rows, columns = cells
    firsts = np.flatnonzero(np.append(True, (np.diff(rows) != 0) | (np.diff(columns) != 1)))
    lengths = np.diff(firsts, append=len(rows))
    # Each run of cells in a row joins the groups of the runs that it touches in the row before.
    runs = np.column_stack([rows[firsts], columns[firsts], columns[firsts] + lengths]).tolist()
    groups, first_near = np.arange(len(runs)), 0
    for index, (row, begin, end) in enumerate(runs):
        while runs[first_near][0] < row - 1:
            first_near += 1
        for near, (near_row, near_begin, near_end) in enumerate(runs[first_near:index], first_near):
            if near_row < row and near_begin <= end and begin <= near_end:
                if groups[index] == index:
                    groups[index] = groups[near]
                else:
                    groups[groups == groups[near]] = groups[index]
    labels = groups.repeat(lengths)
    return [cells.compress(labels == label, axis=1) for label in sorted(set(groups.tolist()))]
