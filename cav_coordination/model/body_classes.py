"""Size classes for bodies, as conflict zones are worked out for each pair of sizes."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable

from .overlap import Footprint
from .scenario import Body

# Bodies within this ratio of each other always share a class.
_SIZE_STEP = 1.1
_SMALLEST_SIZE = -12
_MOST_CLASSES = 8

_Cell = tuple[int, int]


class BodyClasses:
    """Gives each body a footprint that covers it. Those of the `expected` bodies fit closely."""

    def __init__(self, usual: Body, expected: Iterable[Body], margin: float) -> None:
        self._usual, self._margin = usual, margin
        groups: dict[_Cell, tuple[int, Footprint]] = {}
        for body, count in sorted(Counter(expected).items()):
            if body != usual:
                seen, footprint = groups.get(self._cell(body), (0, self.exact(body)))
                groups[self._cell(body)] = seen + count, _covering(footprint, self.exact(body))
        self._footprints = _merged(groups)

    def exact(self, body: Body) -> Footprint:
        """Return the footprint of this body alone."""
        return Footprint(body.length, body.length, body.width, self._margin)

    def footprint(self, body: Body) -> Footprint:
        """Return the footprint of this body's class."""
        if body == self._usual:
            return self.exact(body)
        longer, wider = cell = self._cell(body)
        known = self._footprints.get(cell)
        if known is not None and _covering(known, self.exact(body)) == known:
            return known
        length = self._usual.length * _SIZE_STEP**longer
        shortest = length / (_SIZE_STEP if longer > _SMALLEST_SIZE else 100)
        return Footprint(shortest, length, self._usual.width * _SIZE_STEP**wider, self._margin)

    def _cell(self, body: Body) -> _Cell:
        longer, wider = (
            max(math.ceil(math.log(size / unit, _SIZE_STEP)), _SMALLEST_SIZE)
            for size, unit in zip(body, self._usual, strict=True)
        )
        return longer, wider


def _covering(one: Footprint, two: Footprint) -> Footprint:
    return Footprint(min(one.shortest, two.shortest), *map(max, one[1:], two[1:]))


def _merged(groups: dict[_Cell, tuple[int, Footprint]]) -> dict[_Cell, Footprint]:
    """Join the two classes that grow least by it, until few are left."""
    classes = [([cell], count, footprint) for cell, (count, footprint) in groups.items()]

    def growth(pair: tuple[int, int]) -> float:
        members = [classes[index] for index in pair]
        both = _covering(members[0][2], members[1][2])
        # Width counts twice, as it is what makes neighbouring lanes conflict.
        return sum(
            count * (both.length / old.length * (both.width / old.width) ** 2 - 1)
            for _, count, old in members
        )

    while len(classes) > _MOST_CLASSES:
        # Classes are in order of length, so only near neighbours are worth trying.
        near = itertools.product(range(len(classes)), range(1, _MOST_CLASSES))
        one, two = min(((i, i + step) for i, step in near if i + step < len(classes)), key=growth)
        (cells, count, footprint), (more, added, other) = classes[one], classes.pop(two)
        classes[one] = cells + more, count + added, _covering(footprint, other)
    return {cell: footprint for cells, _, footprint in classes for cell in cells}
