"""Where two bodies on two paths could touch.

The pairs of positions (s, s') at which they overlap form patches in the plane. Each patch is
bounded in s, in s' and in s - s'. The bounds come from subdividing cells, and a cell is dropped
only when the gap at its centre exceeds all that the bodies can move within it. So they are
never too small, however thin the patch.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from .path import Path
from .speed_limits import turn_angles
from .trajectory import Floats

# Cell half-sizes at which subdivision ends, in lengths of the shorter body. The edges of a
# shared lane are long, so they get the coarser one.
_FINEST = 1 / 600
_FINEST_ALONG_LANE = 1 / 60
_CHILDREN = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
_DIRECTIONS = np.array([[-1.0, 0], [1, 0], [0, -1], [0, 1], [-1, 1], [1, -1]]).T
_CELL_REACH = np.abs(_DIRECTIONS).sum(axis=0)


class Footprint(NamedTuple):
    """Every body of this width and a length from `shortest` to `length`, grown by `margin`."""

    shortest: float
    length: float
    width: float
    margin: float


class Patch(NamedTuple):
    """Bounds on s, on s' and on s - s' for one patch of overlap."""

    begin: float
    end: float
    other_begin: float
    other_end: float
    behind: float
    ahead: float


class _Boxes(NamedTuple):
    centre: Floats
    heading: Floats
    half_length: Floats
    half_width: Floats
    drift: Floats  # the furthest that any point of the box moves within the cell


@lru_cache(maxsize=20_000)
def overlaps(path: Path, shape: Footprint, other: Path, other_shape: Footprint) -> list[Patch]:
    """Return the patches in which the two footprints could overlap."""
    if path == other and not turn_angles(path).any():
        margins = shape.margin + other_shape.margin
        behind, ahead = -shape.length - margins, other_shape.length + margins
        return [Patch(0.0, path.length, 0.0, path.length, behind, ahead)]
    half = min(shape.width, other_shape.width, shape.length, other_shape.length) / 4
    pair = _Pair(path, shape, other, other_shape)
    cells = pair.nearby_cells(half)
    cells = cells[pair.clearance(cells, half)[0] <= 0]
    patches = (pair.bound(group, half) for group in _connected(cells, half))
    return [patch for patch in patches if patch is not None]


class _Pair:
    def __init__(self, path: Path, shape: Footprint, other: Path, other_shape: Footprint) -> None:
        self._sides = [(path, shape), (other, other_shape)]
        self._lengths = np.array([path.length, other.length])
        self._scale = min(shape.length, other_shape.length)
        self._turned = [np.r_[0.0, turn_angles(side).cumsum()] for side in (path, other)]

    def nearby_cells(self, half: float) -> Floats:
        samples, envelopes = [], []
        for side, length in enumerate(self._lengths):
            samples.append(np.arange(half, length + half, 2 * half))
            boxes = self._boxes(side, samples[-1], half)
            along = np.abs(boxes.heading)
            reach = (
                along * boxes.half_length[:, None]
                + along[:, ::-1] * boxes.half_width[:, None]
                + boxes.drift[:, None]
            )
            envelopes.append(shapely.box(*(boxes.centre - reach).T, *(boxes.centre + reach).T))
        own, theirs = shapely.STRtree(envelopes[1]).query(envelopes[0])
        return np.column_stack([samples[0][own], samples[1][theirs]])

    def clearance(self, cells: Floats, half: float) -> tuple[Floats, Floats]:
        """Return a lower bound on the gap over each cell, and the gap at its centre."""
        one, two = (self._boxes(side, cells[:, side], half) for side in (0, 1))
        apart = two.centre - one.centre
        cos = np.abs(_dot(one.heading, two.heading))
        sin = np.abs(_cross(one.heading, two.heading))
        gap = np.full(len(cells), -np.inf)
        for box, rest in ((one, two), (two, one)):
            along = box.half_length + rest.half_length * cos + rest.half_width * sin
            across = box.half_width + rest.half_length * sin + rest.half_width * cos
            gap = np.maximum(gap, np.abs(_dot(box.heading, apart)) - along)
            gap = np.maximum(gap, np.abs(_cross(box.heading, apart)) - across)
        return gap - one.drift - two.drift, gap

    def bound(self, cells: Floats, half: float) -> Patch | None:
        certain, possible = np.full(6, -np.inf), np.full(6, -np.inf)
        while len(cells):
            cells = cells[(cells - half < self._lengths).all(axis=1)]
            least, gap = self.clearance(cells, half)
            cells, touching = cells[least <= 0], gap[least <= 0] <= 0
            extents = cells @ _DIRECTIONS
            inside = touching & (cells <= self._lengths).all(axis=1)
            certain = np.maximum(certain, extents[inside].max(axis=0, initial=-np.inf))
            extents += half * _CELL_REACH
            split = (extents[:, :4] > certain[:4]).any(axis=1) & (half > _FINEST * self._scale)
            if half > _FINEST_ALONG_LANE * self._scale:
                split |= (extents[:, 4:] > certain[4:]).any(axis=1)
            possible = np.maximum(possible, extents[~split].max(axis=0, initial=-np.inf))
            half /= 2
            cells = (cells[split][:, None, :] + half * _CHILDREN).reshape(-1, 2)
        bounds = np.maximum(certain, possible)
        if not np.isfinite(bounds).all():
            return None
        bounds[[0, 2]] = np.minimum(bounds[[0, 2]], 0.0)
        bounds[[1, 3]] = np.minimum(bounds[[1, 3]], self._lengths)
        return Patch(*(bounds * [-1, 1, -1, 1, -1, 1] + 0.0).tolist())

    def _boxes(self, side: int, positions: Floats, half: float) -> _Boxes:
        path, shape = self._sides[side]
        rear = path.locate(positions)
        heading, chord = _unit(path.locate(positions + shape.length) - rear)
        corners = path.stations[1:-1]
        turned = self._turned[side]
        turn = (
            turned[corners.searchsorted(positions + shape.length + half, side="right")]
            - turned[corners.searchsorted(positions - half)]
        )
        swing = np.zeros_like(chord)
        if shape.shortest < shape.length:
            # A shorter body lies on another chord, and so points another way.
            shorter, _ = _unit(path.locate(positions + shape.shortest) - rear)
            swing = np.hypot(*(heading - shorter).T)
        radius = np.hypot(shape.length + shape.margin, shape.width / 2 + shape.margin)
        rotation = np.minimum(turn, 2.0) / np.maximum(chord - 2 * half, half)
        return _Boxes(
            rear + heading * (shape.length / 2),
            heading,
            shape.length / 2 + shape.margin + swing * shape.width / 2,
            shape.width / 2 + shape.margin + swing * shape.length,
            half * (1 + radius * rotation),
        )


def _unit(vectors: Floats) -> tuple[Floats, Floats]:
    norms = np.maximum(np.hypot(vectors[:, 0], vectors[:, 1]), np.finfo(float).tiny)
    return vectors / norms[:, None], norms


def _dot(left: Floats, right: Floats) -> Floats:
    return left[:, 0] * right[:, 0] + left[:, 1] * right[:, 1]


def _cross(left: Floats, right: Floats) -> Floats:
    return left[:, 0] * right[:, 1] - left[:, 1] * right[:, 0]


def _connected(cells: Floats, half: float) -> list[Floats]:
    """Split cells into groups that touch, corners included."""
    if not len(cells):
        return []
    grid: NDArray[np.int64] = np.floor(cells / (2 * half)).astype(np.int64)
    order = np.lexsort((grid[:, 1], grid[:, 0]))
    cells, grid = cells[order], grid[order]
    # One box for each run of cells in a row keeps the union small.
    firsts = np.flatnonzero(np.r_[True, (np.diff(grid, axis=0) != [0, 1]).any(axis=1)])
    lasts = np.r_[firsts[1:], len(grid)] - 1
    runs = shapely.box(*(grid[firsts] - 0.75).T, *(grid[lasts] + 0.75).T)
    parts = shapely.get_parts(shapely.union_all(runs))
    return [cells[shapely.contains_xy(part, grid[:, 0], grid[:, 1])] for part in parts]
