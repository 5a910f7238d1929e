"""Piecewise polynomials as flat columns of numbers."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from itertools import chain

from ... import msg
from ...motion.trajectory import Trajectory
from .fields import checked_time, require, spans

MOST_PIECES = 20_000
MOST_COEFFICIENTS = 16

Columns = tuple["array[float]", "array[int]", "array[float]"]


def columns_of(trajectory: Trajectory) -> Columns:
    """Return the breaks, the count of coefficients in each piece, and the coefficients."""
    return (
        array("d", trajectory.breaks),
        array("B", map(len, trajectory.coefficients)),
        array("d", chain.from_iterable(trajectory.coefficients)),
    )


def from_columns(
    start: float, breaks: Sequence[float], counts: Sequence[int], coefficients: Sequence[float]
) -> Trajectory:
    """Return the trajectory that the columns describe."""
    require(0 < len(counts) <= MOST_PIECES, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    require(len(breaks) == len(counts) + 1, "`breaks` needs one value more than `counts`")
    require(
        min(counts) > 0 and max(counts) <= MOST_COEFFICIENTS,
        f"a piece needs 1 to {MOST_COEFFICIENTS} coefficients",
    )
    require(sum(counts) == len(coefficients), "`counts` does not add up to the coefficients")
    require(math.isfinite(sum(coefficients) + sum(breaks)), "a number is not finite")
    require(breaks[0] == 0 and sorted(breaks) == list(breaks), "`breaks` must rise from 0")
    checked_time(breaks[-1])
    return Trajectory(checked_time(start), breaks, [coefficients[a:b] for a, b in spans(counts)])


def trajectory_message(trajectory: Trajectory | None) -> msg.Trajectory:
    """Return the message, which has no pieces for None."""
    if trajectory is None:
        return msg.Trajectory()
    breaks, counts, coefficients = columns_of(trajectory)
    return msg.Trajectory(
        start=float(trajectory.start), breaks=breaks, counts=counts, coefficients=coefficients
    )


def trajectory_from(message: msg.Trajectory) -> Trajectory:
    """Read a trajectory that has at least one piece."""
    return from_columns(message.start, message.breaks, message.counts, message.coefficients)
