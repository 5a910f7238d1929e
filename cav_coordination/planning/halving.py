"""Bisection for the boldest plan that still works."""

from collections.abc import Callable

from ..motion.trajectory import Trajectory


def boldest(
    attempt: Callable[[float], Trajectory | None], modest: float, too_bold: float, halvings: int
) -> Trajectory | None:
    """Try values between these two, and return the result of the one nearest to `too_bold`."""
    best = None
    for _ in range(halvings):
        middle = (modest + too_bold) / 2
        if (result := attempt(middle)) is None:
            too_bold = middle
        else:
            modest, best = middle, result
    return best
