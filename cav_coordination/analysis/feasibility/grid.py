"""The entry times and speeds to try. They lie on the sweep's lattice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .truth.lattice import Lattice

_USUAL_HEADWAYS, _MARGIN_HEADWAYS = 25, 2
_MOST_STEPS = 100_000


class Grid(NamedTuple):
    """The range of entry times, and at most how many times and speeds to try."""

    begin: float | None = None
    end: float | None = None
    times: int = 101
    speeds: int = 14

    def time_range(self, traffic: Sequence[float], headway: float) -> tuple[float, float]:
        """Fill in what is open. With both ends open, take the last of the times in `traffic`.

        That range is rarely without room, even when the lane is full.
        """
        span, margin = _USUAL_HEADWAYS * headway, _MARGIN_HEADWAYS * headway
        end: float
        if self.begin is not None:
            begin, end = self.begin, self.begin + span if self.end is None else self.end
        elif self.end is not None:
            begin, end = self.end - span, self.end
        else:
            end = math.ceil(max(traffic, default=0.0) + margin)
            begin = math.floor(max(min(traffic, default=0.0) - margin, end - span))
        if end < begin:
            raise InputError(f"--end: {end:g} s is before --begin, {begin:g} s. Give a later one.")
        return begin, end

    def entry_steps(self, lattice: Lattice, span: float) -> range:
        """Return evenly spaced steps of the lattice within `span` seconds."""
        if span > _MOST_STEPS * lattice.step:
            raise InputError(
                f"--begin and --end are {span:g} s apart, which is too long for one sweep. "
                f"Keep them within {_MOST_STEPS * lattice.step:g} s."
            )
        last = math.floor(span / lattice.step + 1e-3)
        stride = max(math.ceil(last / (self.times - 1)), 1) if self.times > 1 else last + 1
        return range(0, last + 1, stride)

    def speed_rows(self, lattice: Lattice, top: float) -> NDArray[np.intp]:
        """Return rows of the lattice's speeds, from v_min to at most `top`."""
        count = max(int((lattice.speeds <= top * (1 + 1e-9)).sum()), 1)
        return np.linspace(0, count - 1, min(self.speeds, count)).round().astype(np.intp)


USUAL_GRID = Grid()
