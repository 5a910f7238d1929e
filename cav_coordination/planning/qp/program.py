"""Building a convex QP: its cost, and its rows in terms of times, positions and speeds.

The unknowns are the speed control points of a `Basis`. `solver` turns a program into matrices.
"""

from typing import NamedTuple

from ...motion.ramps import State
from ..problem import Problem
from .basis import Basis

# The owner of a lower bound is the gate that it comes from, or else this.
NOBODY = -1
UNBOUNDED = 1e30


class Weights(NamedTuple):
    """The cost is effort * integral(u^2) + jerk * integral(jerk^2) - progress * s(horizon).

    All are in units of v_max, u_max and the time from rest to full speed.
    """

    effort: float
    jerk: float
    progress: float = 1.0
    final_speed: float = 0.0


class Program:
    """Times are seconds since the problem's start, up to `horizon`. The limits always hold.

    Each of `rows` is a `basis.Probe` followed by its least and its greatest value, in units of the
    horizon and v_max. `owners` has the owner of each lower bound on position, by row.
    """

    def __init__(self, problem: Problem, basis: Basis, horizon: float, weights: Weights) -> None:
        self.problem, self.basis, self.horizon, self.weights = problem, basis, horizon, weights
        self.rows: list[tuple[float, int, float, float, float]] = []
        self.owners: dict[int, int] = {}
        self._origin, self._reach = problem.position, problem.limits.v_max * horizon
        if problem.limits.jerk and problem.acceleration is not None:
            self.fix_acceleration(0.0, problem.acceleration)

    def fix_acceleration(self, time: float, acceleration: float) -> None:
        """Require u(time) = acceleration."""
        value = acceleration * self.horizon / self.problem.limits.v_max
        self.rows.append((time / self.horizon, 2, 0.0, value, value))

    def end_no_faster_than(self, state: State) -> None:
        """Require a last state from which the vehicle can slow as soon as from this one."""
        limits, (_, speed, push) = self.problem.limits, state
        self.rows.append((1.0, 1, 0.0, -UNBOUNDED, speed / limits.v_max))
        if limits.jerk:
            # Taking u back to `push` adds (u - push)^2 / 2j to the speed, which is below its chord.
            lead = (limits.u_max - push) / (2 * limits.jerk)
            most = (speed + lead * push) / limits.v_max
            self.rows.append((1.0, 1, lead / self.horizon, -UNBOUNDED, most))

    def stay_behind(self, time: float, position: float, lead: float = 0.0) -> None:
        """Require s(time) + lead * v(time) <= position."""
        most = (position - self._origin) / self._reach
        self.rows.append((time / self.horizon, 0, lead / self.horizon, -UNBOUNDED, most))

    def stay_ahead(self, time: float, position: float, owner: int, lead: float = 0.0) -> None:
        """Require s(time) + lead * v(time) >= position. The owner is blamed if that fails."""
        self.owners[len(self.rows)] = owner
        least = (position - self._origin) / self._reach
        self.rows.append((time / self.horizon, 0, lead / self.horizon, least, UNBOUNDED))

    def bound_speed(self, begin: float, end: float, lowest: float, highest: float) -> None:
        """Require the speed to lie in a range at all times from begin to end."""
        begin, end = max(begin / self.horizon, 0.0), min(end / self.horizon, 1.0)
        if begin <= end:
            bounds = lowest / self.problem.limits.v_max, highest / self.problem.limits.v_max
            self.rows += [probe + bounds for probe in self.basis.hull(begin, end)]
