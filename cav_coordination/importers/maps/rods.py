"""Thin rods that bend between soft walls, and the shape in which they come to rest.

A rod is a row of nodes, each of which slides along its own normal. Any three in a row are a hinge.
The energy sums the squares of the hinges' curvature, of its part above a limit, and of the distance
by which a node is beyond a wall. Gauss-Newton steps lower it, for each rod by itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ...motion.trajectory import Floats

Places = NDArray[np.complex128]  # x + iy

_TOO_SHARP = 2e3  # times the rod's own stiffness
# Hard walls would make the first steps tiny, so they harden by degrees.
_FIRMNESS = np.minimum(np.geomspace(1e-4, 1e2, 48), 1.0)
_HALVINGS, _LONGEST = 8, 1.3
_AT_REST = 1e-5  # of the least radius


class Wall(NamedTuple):
    """It pushes back a node whose offset is below `low` or above `high`."""

    low: Floats
    high: Floats
    stiffness: Floats | float


def xy(places: Places) -> Floats:
    """Return places as rows of x and y."""
    return np.column_stack([places.real, places.imag])


def turns_at(places: Places, hinges: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Return the angle at each hinge, and the length of line that it stands for."""
    before, after = np.diff(places[hinges], axis=0)
    return np.angle(after * before.conj()), (np.abs(before) + np.abs(after)) / 2 + 1e-9


class Rods:
    """`hinges` has a column of three nodes for each. A hinge moves only those that it `pushes`.

    The first of `walls` has its full stiffness from the start.
    """

    def __init__(
        self,
        base: Places,
        normals: Places,
        hinges: NDArray[np.intp],
        pushes: NDArray[np.bool_],
        walls: Sequence[Wall],
        least_radius: float,
    ) -> None:
        self._base, self._normals, self._walls = base, normals, walls
        self._hinges, self._pushes, self._limit = hinges, pushes, 1 / least_radius
        spans = turns_at(base, hinges)[1]
        self._shares, self._longest = spans / np.median(spans), _LONGEST * spans
        links = self._matrix(np.ones(hinges.shape))
        links.eliminate_zeros()
        self._count, self._rod_of_node = connected_components(links.T @ links, directed=False)
        self._rod_of_hinge = self._rod_of_node[
            hinges[pushes.argmax(axis=0), np.arange(hinges.shape[1])]
        ]

    def at_rest(self, offsets: Floats) -> Places:
        """Return the nodes' places, found from these offsets."""
        is_at_rest = np.abs(self._step(offsets, 1.0)).max() < _AT_REST / self._limit
        for firmness in () if is_at_rest else _FIRMNESS:
            step, sizes = self._step(offsets, firmness), np.ones(self._count)
            if firmness == 1 and np.abs(step).max() < _AT_REST / self._limit:
                break
            energies = self._energies(offsets, offsets, firmness)
            for halving in range(_HALVINGS, -1, -1):
                moved = offsets - sizes[self._rod_of_node] * step
                is_worse = self._energies(offsets, moved, firmness) > energies * (1 + 1e-9) + 1e-14
                sizes[is_worse] *= 0.4 if halving else 0.0
                if not is_worse.any():
                    break
            offsets = offsets - sizes[self._rod_of_node] * step
        return np.asarray(self._base + offsets * self._normals)

    def _bending(self, corners: Places) -> tuple[Floats, Floats, Floats]:
        """Return each hinge's curvature, the part of that beyond the limit, and its span.

        A span counts for little more than it had, or a rod would ease a bend by a step aside.
        """
        turns, spans = turns_at(corners.ravel(), np.arange(corners.size).reshape(3, -1))
        spans = np.minimum(spans, self._longest)
        curvatures = turns / spans
        return curvatures, curvatures - np.clip(curvatures, -self._limit, self._limit), spans

    def _outside(self, offsets: Floats, firmness: float) -> list[tuple[Floats, Floats | float]]:
        return [
            (offsets - np.clip(offsets, low, high), stiffness * (firmness if number else 1.0))
            for number, (low, high, stiffness) in enumerate(self._walls)
        ]

    def _energies(self, offsets: Floats, moved: Floats, firmness: float) -> Floats:
        """Return each rod's energy if it alone takes the offsets `moved`."""
        old, new = ((self._base + each * self._normals)[self._hinges] for each in (offsets, moved))
        curvatures, beyond, _ = self._bending(np.where(self._pushes, new, old))
        in_hinges = self._shares * (curvatures**2 + firmness * _TOO_SHARP * beyond**2)
        in_walls = sum(stiffness * past**2 for past, stiffness in self._outside(moved, firmness))
        energies = np.bincount(self._rod_of_hinge, in_hinges, self._count)
        return np.asarray(energies + np.bincount(self._rod_of_node, in_walls, self._count))

    def _step(self, offsets: Floats, firmness: float) -> Floats:
        corners = (self._base + offsets * self._normals)[self._hinges]
        curvatures, beyond, spans = self._bending(corners)
        (a, b, c), (before, after) = self._normals[self._hinges], np.diff(corners, axis=0) + 1e-12
        one, two = (np.exp(-1j * np.angle(side)) for side in (before, after))
        # How each node's offset changes a hinge's angle, and its span.
        turning = np.array([a / before, -b / before - b / after, c / after]).imag
        stretching = np.array([-a * one, b * (one - two), c * two]).real / 2
        stretching *= spans < self._longest
        rows = self._matrix((turning - curvatures * stretching) / spans)
        sharp = firmness * _TOO_SHARP * (np.abs(curvatures) > 0.99 * self._limit)
        forces = rows.T @ (self._shares * (curvatures + sharp * beyond))
        matrix = rows.T @ sparse.diags(self._shares * (1 + sharp)) @ rows
        for number, (past, stiffness) in enumerate(self._outside(offsets, firmness)):
            forces += stiffness * past
            matrix += sparse.diags(stiffness * ((past != 0) | (number == 0)))
        return np.asarray(spsolve(matrix.tocsc(), forces))

    def _matrix(self, values: Floats) -> sparse.csr_matrix:
        """Return a row for each hinge, with these values at the nodes that it pushes."""
        count = self._hinges.shape[1]
        entries = np.tile(np.arange(count), 3), self._hinges.ravel()
        return sparse.csr_matrix(
            ((values * self._pushes).ravel(), entries), (count, len(self._base))
        )
