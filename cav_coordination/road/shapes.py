"""Directions in the plane, and the curve that joins two lanes."""

import math

import numpy as np

from ..motion.trajectory import Floats

_CURVE_POINTS = 9


def unit(vector: Floats) -> Floats:
    """Return a vector scaled to length 1."""
    return vector / np.hypot(*vector)


def angle_between(first: Floats, second: Floats) -> float:
    """Return the turn from one direction to another, positive to the left."""
    return math.atan2(first[0] * second[1] - first[1] * second[0], float(first @ second))


def joining_curve(start: Floats, heading: Floats, end: Floats, final_heading: Floats) -> Floats:
    """Return a cubic Bezier curve between two lanes; a circular arc, nearly, where one fits."""
    turn = abs(angle_between(heading, final_heading))
    handle = math.dist(start, end) / (3 * math.cos(turn / 4) ** 2)
    t = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    return (
        (1 - t) ** 3 * start
        + 3 * (1 - t) ** 2 * t * (start + handle * heading)
        + 3 * (1 - t) * t**2 * (end - handle * final_heading)
        + t**3 * end
    )
