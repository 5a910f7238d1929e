"""What both formats say of a piece of lane, and the libraries that read them."""

import importlib
from typing import Any, NamedTuple

from ...errors import InputError
from ...motion.trajectory import Floats


class Lanelet(NamedTuple):
    """One that motor vehicles may drive, in one direction."""

    id: str
    centre: Floats
    width: float  # the least
    successors: tuple[str, ...]
    left: str | None = None  # a neighbour with which vehicles may change lanes both ways
    speed: float | None = None


def map_library(name: str) -> Any:
    """Import a module of the extra `maps`, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"this needs {name.partition('.')[0]} ({error}); install the extra `maps`, as in "
            "pip install '.[maps]'"
        ) from None
