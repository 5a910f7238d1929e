"""The curvature that a path certainly has, whatever the noise in its points.

Each doubt goes the driver's way: more wobble counts as noise here than the planners take for it,
and a noisy bend binds only by the least that is measured on it.
"""

import numpy as np

from .arrays import Array

# In body widths: the wobbles that are noise, and the rise over a chord that no noise explains.
_LEAST_WOBBLE, _MOST_WOBBLE, _CERTAIN_RISE = 5e-7, 0.15, 0.3
_RISE_PER_WOBBLE = 30.0
_NEIGHBOURS = 12  # corners, on each side of a wobble
_LONGEST_ARM, _GROWTH = 10.0, 1.1  # in body lengths, and from one arm to the next
_FLANK = 0.7  # below this share of the sharpest measure nearby, a corner only flanks a bend
_SECOND_LOOK = 1.5  # in arms
_CERTAIN_SHARE = 0.85


def certain_curvatures(corners: Array, stations: Array, length: float, width: float) -> Array:
    """Return the curvature at each inner corner (x + iy), for a vehicle of this size."""
    steps = np.diff(corners)
    spans, turns = np.abs(steps), np.angle(steps[1:] / steps[:-1])
    behind, ahead = np.minimum(spans[:-1], length), np.minimum(spans[1:], length)
    drawn: Array = np.abs(turns) / ((behind + ahead) / 2)
    needed = np.minimum(_RISE_PER_WOBBLE * _wobbles(spans, turns, width), _CERTAIN_RISE * width)
    noisy = np.flatnonzero(drawn * behind * ahead / 2 < needed)

    at, measured, arm = stations[1:-1], drawn.copy(), (behind + ahead) / 2
    longest = min(_LONGEST_ARM * length, stations[-1] / 2)
    growing = noisy
    while len(growing):
        arm[growing] = np.minimum(arm[growing] * _GROWTH, longest)
        rise, measured[growing] = _arch(corners, stations, at[growing], arm[growing])
        growing = growing[(rise < needed[growing]) & (arm[growing] < longest)]

    certain, wider = drawn.copy(), _SECOND_LOOK * arm
    # A kink looks gentler from further off, and near the path's ends there is no further off.
    afar = _arch(corners, stations, at, wider)[1] * (wider <= np.minimum(at, stations[-1] - at))
    reaches = np.array([-2 * wider, 2 * wider, -arm, arm])[:, noisy]
    edges = at.searchsorted(at[noisy] + reaches).T.tolist()
    for k, (first, last, nearer, further) in zip(noisy.tolist(), edges, strict=True):
        on_bend = measured[k] >= _FLANK * measured[first:last].max(initial=0.0)
        least = measured[nearer:further].min(initial=afar[k]) if on_bend else 0.0
        certain[k] = min(drawn[k], _CERTAIN_SHARE * least)
    return certain


def _wobbles(spans: Array, turns: Array, width: float) -> Array:
    """Return the largest zigzag of the curvature near each corner, as metres off the line."""
    around = (spans[:-1] + spans[1:]) / 2
    rises = np.diff(turns / around, prepend=0.0, append=0.0)
    largest = np.zeros(len(turns))
    for k in np.flatnonzero((rises[:-2] * rises[1:-1] < 0) & (rises[1:-1] * rises[2:] < 0)):
        size = np.abs(rises[k : k + 3]).min() * spans[k + 1] * (around[k] + around[k + 1]) / 4
        if _LEAST_WOBBLE < size / width < _MOST_WOBBLE:
            near = largest[max(k + 1 - _NEIGHBOURS, 0) : k + 1 + _NEIGHBOURS]
            near[near < size] = size
    return largest


def _arch(corners: Array, stations: Array, at: Array, arm: Array) -> tuple[Array, Array]:
    """Return the rise and the curvature of the arch that reaches `arm` to each side."""
    top = np.minimum(np.maximum(at, arm), stations[-1] - arm)
    first, middle, last = np.interp([top - arm, top, top + arm], stations, corners)
    turn = np.abs(np.angle((last - middle) * np.conj(middle - first)))
    return turn * arm / 2, turn / arm
