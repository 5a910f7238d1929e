"""The grid on which absolute times lie.

A float near 1.8e9 s resolves 2**-22 s. Multiples of that add and subtract exactly there, so
plans do not depend on when the clock started.
"""

import math

TICK = 2.0**-22
TIME_TOLERANCE = 4 * TICK

_ROUNDER, _ROUNDED_UP_TO = 1.5 * 2**30, 2.0**28


def snap(seconds: float) -> float:
    """Round a duration to the grid. Do this before adding it to an absolute time."""
    # Floats near _ROUNDER lie one tick apart, so adding it rounds faster than `round` does.
    if -_ROUNDED_UP_TO < seconds < _ROUNDED_UP_TO:
        return float(seconds) + _ROUNDER - _ROUNDER
    return round(seconds / TICK) * TICK if math.isfinite(seconds) else seconds
