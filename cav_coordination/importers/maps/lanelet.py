"""What both formats say of a piece of lane, and the libraries that read them."""

from functools import partial
from typing import NamedTuple

from ...motion.trajectory import Floats
from ..extras import optional_module


class Lanelet(NamedTuple):
    """One that motor vehicles may drive, in one direction, or else a pedestrian crossing."""

    id: str
    centre: Floats
    width: float  # the least
    successors: tuple[str, ...]
    left: str | None = None  # a neighbour with which vehicles may change lanes both ways
    speed: float | None = None
    is_crosswalk: bool = False


map_library = partial(optional_module, extra="maps")
