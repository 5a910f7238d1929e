"""The grid on which absolute times lie.

A float near 1.8e9 s resolves 2**-22 s. Multiples of that add and subtract exactly there, so
plans do not depend on when the clock started.
"""

import math

TICK = 2.0**-22
TIME_TOLERANCE = 4 * TICK


def snap(seconds: float) -> float:
    """Round a duration to the grid. Do this before adding it to an absolute time."""
    return round(seconds / TICK) * TICK if math.isfinite(seconds) else seconds
