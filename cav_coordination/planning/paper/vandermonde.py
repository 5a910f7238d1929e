"""The polynomial through given times and positions: Theorems 1 to 3 and equation (10)."""

import numpy as np

from ...motion.trajectory import Floats


def interpolate(t: Floats, p: Floats) -> Floats:
    """Solve (10) for phi, in rising order of power, so that p(t[n]) = p[n].

    The times count from the first node. They rise, so the matrix is invertible (Theorem 3), and
    dividing them by the last keeps it well conditioned.
    """
    tf = t[-1]
    scaled = np.linalg.solve(np.vander(t / tf, increasing=True), p)
    phi: Floats = scaled / tf ** np.arange(len(t))
    return phi


def jerk_cost(phi: Floats, tf: float) -> float:
    """Return (11): the integral from 0 to tf of g^2, where g = 6 phi_3 + 24 phi_4 t is the jerk."""
    g0, slope = 6 * phi[3], 24 * phi[4]
    return float(tf * (g0**2 + g0 * slope * tf + (slope * tf) ** 2 / 3))
