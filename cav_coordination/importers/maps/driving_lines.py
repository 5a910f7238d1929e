"""The lines along which steered cars drive a map: smooth, and away from the lanes beside them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.graph import Lane
from ...road.path import Path, points_of
from .lanelet import Lanelet
from .rods import Places, xy

_SPACING = 0.25  # between two points of a line, in body lengths
# In spacings: over how many a line moves aside, and a change of curvature is spread.
_EASING, _SMOOTHING = 2.0, 1.6
_BESIDE = 0.3  # lane widths: how near a neighbour's line is to one lane's width away
_PARALLEL = math.cos(math.radians(20))
_DIGITS = 5


def driving_lines(lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body) -> list[Lane]:
    """Return the lanes with new points. Those that met still meet.

    A car's nose swings out on a bend. So that it clears the next lane, a line moves towards the
    side that has no neighbour, as far as leaves the car's rear wheels in their lanelet.
    """
    lines = [_evenly(lanes[lanelet.id].line, _SPACING * body.length) for lanelet in lanelets]
    counts = list(map(len, lines))
    # Lanes share a point only where they end, and not where they cross.
    owners = np.concatenate(
        [[0, *[number] * (count - 2), 0] for number, count in enumerate(counts, 1)]
    )
    points = np.column_stack([xy(np.concatenate(lines)).round(9), owners])
    distinct, nodes = np.unique(points, axis=0, return_inverse=True)
    places, nodes = distinct[:, 0] + 1j * distinct[:, 1], nodes.ravel()
    split = np.split(nodes, np.cumsum(counts)[:-1])
    by_lane = {lanelet.id: each.tolist() for lanelet, each in zip(lanelets, split, strict=True)}
    widths = np.empty(len(places))
    widths[nodes] = np.repeat([lanelet.width for lanelet in lanelets], counts)
    web = _Web(places, by_lane)
    room = np.maximum(widths - body.width, 0.0) / 2
    moved = places + 1j * web.heading * web.smoothed(web.eased(web.free_side(widths) * room))
    rounded = np.round(xy(moved), _DIGITS)
    return [
        Lane(lanelet.id, points_of(rounded[by_lane[lanelet.id]]), lanelet.speed)
        for lanelet in lanelets
    ]


class _Web:
    """The points of all lines. An offset moves each of them to the left."""

    def __init__(self, places: Places, by_lane: Mapping[str, list[int]]) -> None:
        self._places = places
        steps = [step for nodes in by_lane.values() for step in pairwise(nodes)]
        self._starts, self._ends = np.array(steps).T
        self._steps = places[self._ends] - places[self._starts]
        total = np.zeros_like(places)
        for nodes in (self._starts, self._ends):
            np.add.at(total, nodes, self._steps / np.abs(self._steps))
        self.heading = np.exp(1j * np.angle(total))
        onward = defaultdict(list)
        for start, end in steps:
            onward[start].append(end)
        fours = [(a, b, c, d) for a, b in steps for c in onward[b] for d in onward[c]]
        self._fours = np.array(fours)

    def free_side(self, widths: Floats) -> Floats:
        """Return 1 where there is a lane only to the right, -1 only to the left, and else 0."""
        ends = xy(self._places[self._starts]), xy(self._places[self._ends])
        tree = shapely.STRtree(shapely.linestrings(np.stack(ends, axis=1)))
        free = np.zeros(len(widths))
        for side in (1, -1):
            beside = shapely.points(xy(self._places + side * 1j * self.heading * widths))
            node, other = tree.query(
                shapely.buffer(beside, _BESIDE * widths, quad_segs=2), "intersects"
            )
            angle = np.angle(self._steps[other] / self.heading[node])
            free[np.unique(node[np.abs(np.cos(angle)) > _PARALLEL])] -= side
        return free

    def eased(self, offsets: Floats) -> Floats:
        """Return these offsets, spread along the lines."""
        count = len(offsets)
        links = sparse.coo_matrix(
            (np.ones(len(self._starts)), (self._starts, self._ends)), (count,) * 2
        )
        spread = (sparse.identity(count) + _EASING**2 * laplacian(links + links.T)).tocsc()
        return np.asarray(spsolve(spread @ spread, offsets))

    def smoothed(self, offsets: Floats) -> Floats:
        """Return offsets near these, with which the curvature changes little at each point."""
        fours, count = self._fours, len(offsets)
        steps = np.diff(self._places[fours], axis=1)
        lengths, turns = np.abs(steps), np.angle(steps[:, 1:] / steps[:, :-1])
        spans = (lengths[:, 1:] + lengths[:, :-1]) / 2
        # To first order, an offset turns a step by the difference at its ends over its length.
        tilts = np.diff(np.eye(4), axis=0) / lengths[:, :, None]
        slopes = np.diff(np.diff(tilts, axis=1) / spans[:, :, None], axis=1)[:, 0]
        weights = _SMOOTHING**3 * np.median(lengths) ** 2
        rows = np.repeat(np.arange(len(fours)), 4)
        matrix = sparse.coo_matrix(
            (weights * slopes.ravel(), (rows, fours.ravel())), (len(fours), count)
        )
        changes = weights * np.diff(turns / spans, axis=1)[:, 0]
        normal = (sparse.identity(count) + matrix.T @ matrix).tocsc()
        return np.asarray(spsolve(normal, offsets - matrix.T @ changes))


def _evenly(path: Path, spacing: float) -> Places:
    at = np.linspace(0.0, path.length, math.ceil(path.length / spacing) + 1)
    return path.locate(at).view(complex)[:, 0]
