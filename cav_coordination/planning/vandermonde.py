"""The polynomial through given times and positions (the paper's Theorems 1 to 3)."""

from __future__ import annotations

import numpy as np

from ..model.trajectory import Floats


def interpolate(times: Floats, positions: Floats) -> Floats:
    """Return the coefficients, in rising order, of the polynomial through distinct nodes.

    `times` count from the first node.
    """
    scale = times[-1]
    scaled = np.linalg.solve(np.vander(times / scale, increasing=True), positions)
    coefficients: Floats = scaled / scale ** np.arange(len(times))
    return coefficients


def jerk_cost(quartic: Floats, duration: float) -> float:
    """Return the integral of jerk^2 from 0 to `duration`."""
    start, slope = 6 * quartic[3], 24 * quartic[4]
    return float(duration * (start**2 + start * slope * duration + (slope * duration) ** 2 / 3))
