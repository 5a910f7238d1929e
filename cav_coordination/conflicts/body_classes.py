"""Size classes for bodies, as conflict zones are worked out for each pair of sizes.

The classes follow from the scenario's usual vehicle alone, so every node derives the same zones
whoever else comes later.
"""

import math

from ..motion.limits import Body
from ..scenario.leeway import Leeway
from .overlap import Footprint

# The ratio between one class and the next. Width is finer, as it decides which lanes conflict.
_LENGTH_STEP, _WIDTH_STEP = 1.15, 1.07
# Bodies below this share of the usual one all count as that size.
_SMALLEST = 0.3


def exact_footprint(body: Body, leeway: Leeway) -> Footprint:
    """Return the footprint of this body alone."""
    return Footprint(body.length, body.length, body.width, leeway)


def class_footprint(body: Body, usual: Body, leeway: Leeway) -> Footprint:
    """Return a footprint that covers every body of this one's class."""
    if body == usual:
        return exact_footprint(body, leeway)
    length = _round_up(body.length, usual.length, _LENGTH_STEP)
    tiny = length / _LENGTH_STEP < _SMALLEST * usual.length
    shortest = length / (100 if tiny else _LENGTH_STEP)
    return Footprint(shortest, length, _round_up(body.width, usual.width, _WIDTH_STEP), leeway)


def _round_up(size: float, unit: float, step: float) -> float:
    return float(unit * step ** math.ceil(math.log(max(size / unit, _SMALLEST), step)))
