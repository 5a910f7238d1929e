"""How high a road lies. Where one passes over another, their vehicles cannot meet."""

import math

import numpy as np
from numpy.typing import NDArray

from ..motion.trajectory import Floats

# Positions in rising order, each with the height there. The road is straight between them, and
# level beyond them. A road that states none is taken to be on every level.
Heights = tuple[tuple[float, float], ...]
Range = tuple[Floats, Floats]  # the lowest and the highest

_HEADROOM = 1.5  # in vehicle widths
_DIGITS = 6


def headroom(width: float) -> float:
    """Return by how much two roads must differ in height, where the usual vehicle is this wide."""
    return _HEADROOM * width


def height_at(heights: Heights, positions: Floats | float) -> Floats:
    """Return the heights at these positions, of a road that states some."""
    stations, values = np.array(heights).T
    return np.asarray(np.interp(positions, stations, values))


def height_range(heights: Heights, begins: Floats | float, ends: Floats | float) -> Range:
    """Return the range of the road's height from each begin to its end."""
    if not heights:
        return np.full(np.shape(begins), -math.inf), np.full(np.shape(begins), math.inf)
    first, last = height_at(heights, begins), height_at(heights, ends)
    low, high = np.minimum(first, last), np.maximum(first, last)
    for station, height in heights:
        inner = np.where((begins < station) & (station < ends), height, first)
        low, high = np.minimum(low, inner), np.maximum(high, inner)
    return low, high


def are_apart(one: Range, other: Range, room: float) -> NDArray[np.bool_]:
    """Return where one range lies at least `room` above the other."""
    return np.asarray(np.maximum(one[0] - other[1], other[0] - one[1]) >= room)


def part_of(heights: Heights, begin: float, end: float, start: float = 0.0) -> Heights:
    """Return the heights between two positions, with `begin` moved to `start`."""
    if not heights:
        return ()
    stations = np.array([begin, *(at for at, _ in heights if begin < at < end), end])
    return heights_from(stations - begin + start, height_at(heights, stations))


def heights_from(stations: Floats, values: Floats) -> Heights:
    """Return these as heights, without those that repeat a position or lie on a level stretch."""
    stations, firsts = np.unique(stations.round(_DIGITS), return_index=True)
    values = values[firsts].round(_DIGITS)
    is_level = np.r_[False, np.diff(values) == 0, False]
    kept = ~(is_level[:-1] & is_level[1:])
    return tuple(zip((stations[kept] + 0.0).tolist(), (values[kept] + 0.0).tolist(), strict=True))
