"""The pieces of road that pass over another, which a top view draws as bridges."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..check.arrays import Array
from ..check.layout import Layout

LANE_WIDTHS = 1.8  # as a lane is drawn, in vehicle widths

_REACH = 3.0  # vehicle widths, to each side of the road below
_POINTS = 8  # of one piece, a vehicle's width apart


class Deck(NamedTuple):
    """Its sides, as rows of x and y. It hides whatever is lower than `above`."""

    left: list[list[float]]
    right: list[list[float]]
    above: float


def decks(layout: Layout, vehicle_width: float) -> Iterator[Deck]:
    """Yield short pieces, so that each has about one height."""
    if not layout.has_levels:
        return
    lines = []
    for road in layout.parts.values():
        at = np.linspace(0.0, road.length, int(road.length / vehicle_width) + 2)
        lines.append((np.interp(at, road.stations, road.corners), road.height(at)))
    places, heights = map(np.concatenate, zip(*lines, strict=True))
    tree = KDTree(np.c_[places.real, places.imag])
    for line, own in lines:
        near = tree.query_ball_point(np.c_[line.real, line.imag], _REACH * vehicle_width)
        is_over = own - [heights[others].min() for others in near] >= layout.headroom
        side = 0.5j * LANE_WIDTHS * vehicle_width * np.exp(1j * np.angle(np.gradient(line)))
        for first, stop in np.flatnonzero(np.diff(np.r_[0, is_over, 0])).reshape(-1, 2):
            for begin in range(first, stop - 1, _POINTS - 1):
                part = slice(begin, min(begin + _POINTS, stop))
                above = float(own[part].min() - layout.headroom / 2)
                yield Deck(_rows((line + side)[part]), _rows((line - side)[part]), above)


def _rows(places: Array) -> list[list[float]]:
    return [[place.real, place.imag] for place in places.round(3).tolist()]
