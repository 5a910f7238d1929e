"""How sharply a path bends, told apart from the noise in its points."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..motion.limits import Body
from ..motion.trajectory import Floats
from .path import Path, Point

# In body widths. A smaller wobble is the arithmetic's, and a larger one is drawn on purpose.
_LEAST_NOISE, _MOST_NOISE = 1e-6, 1 / 8
_NOISE_NEIGHBOURS = 10  # on each side of a wobble, the vertices that are taken to be as noisy
# A bend is real once it leaves its chord by this many times the noise, or by this share of a width.
_CLEAR_OF_NOISE, _CLEAR_OF_ANY_NOISE = 25.0, 1 / 4
_WIDEST_ARM, _WIDENING = 10.0, 1.15  # in body lengths, and the ratio of one arm to the last
_AVERAGED = np.linspace(-0.25, 0.25, 7)  # in arms: the places whose mean stands for one point
# A measure that takes in a bend this many times as sharp shows only that bend, from afar.
_OVERSHADOWED = 2.0


class Bend(NamedTuple):
    """The path has this curvature, in 1/m, between two positions."""

    begin: float
    end: float
    curvature: float


def signed_turns(path: Path) -> Floats:
    """Return the turn to the left at each inner vertex, in radians."""
    before, after = path.tangents[:-1], path.tangents[1:]
    cross = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    return np.arctan2(cross, (before * after).sum(axis=1))


def bends(path: Path, body: Body) -> tuple[Bend, ...]:
    """Return the bends of a path. They may overlap.

    A vertex's curvature is its turn over the mean of the segments beside it. Each segment counts
    for at most a body length, so a kink between long straights is a sharp curve. Where noise could
    explain the turn, the curvature is measured over as much of the path as it takes to tell.
    """
    return _bends(path.points, body)


@lru_cache(maxsize=4096)  # The reader, the compiler and the record each ask for every route.
def _bends(points: tuple[Point, ...], body: Body) -> tuple[Bend, ...]:
    path = Path("", points)
    at, turns = path.stations[1:-1], signed_turns(path)
    if not len(at):
        return ()
    arms = np.minimum(np.diff(path.stations), body.length)
    before, after = arms[:-1], arms[1:]
    begin, end = at - before / 2, at + after / 2
    curvature = 2 * np.abs(turns) / (before + after)

    noise = _noise(path, turns, body.width)
    clearance = np.minimum(_CLEAR_OF_NOISE * noise, _CLEAR_OF_ANY_NOISE * body.width)
    doubtful = np.flatnonzero(curvature * before * after / 2 < clearance)
    begin[doubtful], end[doubtful], curvature[doubtful] = _measure_widely(
        path, at[doubtful], (end - begin)[doubtful], clearance[doubtful], _WIDEST_ARM * body.length
    )
    kept = curvature > 0
    for index in doubtful:
        taken_in = curvature[at.searchsorted(begin[index]) : at.searchsorted(end[index], "right")]
        kept[index] &= taken_in.max(initial=0.0) <= _OVERSHADOWED * curvature[index]
    return tuple(map(Bend, begin[kept].tolist(), end[kept].tolist(), curvature[kept].tolist()))


def _noise(path: Path, turns: Floats, width: float) -> Floats:
    """Return how far the points around each inner vertex wobble, in metres.

    In a wobble the curvature rises, falls and rises again from one vertex to the next, or the
    reverse. It does that neither at a kink nor at the ends of an arc.
    """
    segments = np.diff(path.stations)
    spacing = (segments[:-1] + segments[1:]) / 2
    change = np.diff(np.r_[0.0, turns / spacing, 0.0])
    first, second, third = change[:-2], change[1:-1], change[2:]
    wobble = np.abs([first, second, third]).min(axis=0)
    wobble *= segments[1:-1] * (spacing[:-1] + spacing[1:]) / 4
    is_noise = (first * second < 0) & (second * third < 0)
    is_noise &= (wobble > _LEAST_NOISE * width) & (wobble < _MOST_NOISE * width)
    padded = np.pad(wobble * is_noise, _NOISE_NEIGHBOURS)
    noise: Floats = sliding_window_view(padded, 2 * _NOISE_NEIGHBOURS).max(axis=1)
    return noise


def _measure_widely(
    path: Path, at: Floats, arm: Floats, clearance: Floats, widest: float
) -> tuple[Floats, Floats, Floats]:
    """Widen two arms from each position until they bend by its clearance.

    Returns (begin, end, curvature). The curvature stands for all that was measured, so that an
    arc has its full curvature from its very start.
    """
    extent = 1 + _AVERAGED[-1]
    widest = min(widest, path.length / (2 * extent))
    arm, middle, curvature = arm.copy(), at.copy(), np.zeros_like(at)
    pending = np.arange(len(at))
    while len(pending):
        reach = arm[pending] = np.minimum(arm[pending] * _WIDENING, widest)
        # Near the path's ends both arms slide inwards, since one short arm brings the noise back.
        middle[pending] = np.clip(at[pending], extent * reach, path.length - extent * reach)
        places = middle[pending] + np.add.outer([-1, 0, 1], _AVERAGED)[..., None] * reach
        points = (path.locate(places.ravel()) @ (1, 1j)).reshape(places.shape).mean(axis=1)
        back, ahead = np.diff(points, axis=0)
        turn, chord = np.abs(np.angle(ahead * back.conj())), (np.abs(back) + np.abs(ahead)) / 2
        curvature[pending] = turn / np.maximum(chord, 1e-9 * reach)
        pending = pending[(turn * chord / 2 < clearance[pending]) & (reach < widest)]
    return middle - extent * arm, middle + extent * arm, curvature
