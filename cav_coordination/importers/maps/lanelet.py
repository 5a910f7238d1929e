"""What both formats say of a map, and the libraries that read them."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from ...motion.trajectory import Floats
from ..extras import optional_module

REVERSED = " reversed"  # ends the id of a two-way lanelet's other direction
KMH = 1 / 3.6  # in m/s


class Lanelet(NamedTuple):
    """A piece of lane, in one direction."""

    id: str
    centre: Floats  # rows of x and y
    bounds: tuple[Floats, Floats]  # the left and the right, as rows of x, y and z
    width: float  # the least
    successors: tuple[str, ...] = ()
    left: str | None = None  # the neighbours to which a car may change
    right: str | None = None
    speed: float | None = None

    @property
    def neighbours(self) -> list[str]:
        """The lanelets to which a car may change."""
        return [name for name in (self.left, self.right) if name]

    def reversed(self) -> "Lanelet":
        """Return its shape in the other direction."""
        left, right = self.bounds
        return Lanelet(self.id + REVERSED, self.centre[::-1], (right[::-1], left[::-1]), self.width)


class LaneletMap(NamedTuple):
    """The lanelets that cars may drive, those on which people cross, and what was ignored."""

    lanelets: list[Lanelet]
    crosswalks: list[Lanelet]
    notes: list[str]


def drawn_id(name: str) -> str:
    """Return the id of the map's lanelet from which a lane was made."""
    return name.partition("/")[0]


def turns_of(lanelets: Iterable[Lanelet]) -> list[tuple[str, str]]:
    """Return each lanelet's id with that of each of its successors."""
    return [(lanelet.id, later) for lanelet in lanelets for later in lanelet.successors]


def predecessors_of(lanelets: Iterable[Lanelet]) -> Mapping[str, list[str]]:
    """Return the lanelets that lead to each."""
    before = defaultdict(list)
    for name, later in turns_of(lanelets):
        before[later].append(name)
    return before


def without_turns(lanelets: Iterable[Lanelet], gone: Container[tuple[str, str]]) -> list[Lanelet]:
    """Return the lanelets without these successors, which are given as by `turns_of`."""
    return [
        each._replace(successors=tuple(to for to in each.successors if (each.id, to) not in gone))
        for each in lanelets
    ]


map_library = partial(optional_module, extra="maps")
