"""The steps of time and speed on which trajectories are searched."""

import math
from typing import NamedTuple

import numpy as np

from ....motion.limits import Limits
from ....motion.trajectory import Floats

_STEPS_PER_CROSSING = 100
_FEWEST_STEPS_TO_FULL_SPEED = 40
# How many rows of speed the weaker of engine and brakes moves in one step.
_ROWS_PER_STEP = 3


class Lattice(NamedTuple):
    """At each multiple of `step` the speed is one of `speeds`, and between them it is linear."""

    step: float
    speeds: Floats

    @property
    def speed_step(self) -> float:
        """The difference between neighbouring speeds."""
        return float(self.speeds[1] - self.speeds[0])

    @property
    def cell(self) -> float:
        """The least change of position that a change of speed can make."""
        return self.speed_step * self.step


def lattice_for(limits: Limits, length: float, refinement: int = 1) -> Lattice:
    """Return the lattice for a control zone of this length. A refined one keeps its points."""
    push = min(limits.u_max, -limits.u_min)
    to_full_speed = limits.v_max / push
    crossing = max(to_full_speed, length / limits.v_max)
    longest = min(crossing / _STEPS_PER_CROSSING, to_full_speed / _FEWEST_STEPS_TO_FULL_SPEED)
    step = _round_down(longest)
    rows = max(round((limits.v_max - limits.v_min) * _ROWS_PER_STEP / (push * step)), 1)
    speeds = np.linspace(limits.v_min, limits.v_max, rows * refinement + 1)
    return Lattice(step / refinement, speeds)


def _round_down(seconds: float) -> float:
    """Return 1, 2 or 5 times a power of ten, so that entry times are round numbers."""
    decade = 10.0 ** math.floor(math.log10(seconds))
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= seconds * (1 + 1e-9))
