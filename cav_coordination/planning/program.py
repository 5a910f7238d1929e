"""A convex QP over a basis: build its rows, then solve it with DAQP.

Lower bounds on position share one slack variable with an exact penalty. So the solver tells
apart "cannot hurry enough", with the bounds to blame, from "cannot wait long enough".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from ..model.trajectory import Floats, Trajectory
from .basis import Basis
from .problem import Problem

NOBODY = -1

_UNBOUNDED = 1e30
_SLACK_PENALTY = 1e4
_SLACK_TOLERANCE = 1e-9
_FEASIBILITY_TOLERANCE = 1e-10
_ITERATION_LIMIT = 2000


class Weights(NamedTuple):
    """The cost is effort * integral(u^2) + jerk * integral(jerk^2) - progress * s(horizon).

    All are in units of v_max, u_max and the time from rest to full speed.
    """

    effort: float
    jerk: float
    progress: float = 1.0
    final_speed: float = 0.0


class TooLate(NamedTuple):
    """The lower bounds on position cannot all be met; these are the owners of those that bind."""

    owners: frozenset[int]


class Program:
    """Times are seconds since the problem's start, up to `horizon`."""

    def __init__(self, problem: Problem, basis: Basis, horizon: float, weights: Weights) -> None:
        self.problem, self.basis, self.horizon = problem, basis, horizon
        limits, size = problem.limits, basis.size
        self._reach = limits.v_max * horizon
        ratio = horizon / problem.time_unit
        self._hessian = np.zeros((size + 1, size + 1))
        self._hessian[:size, :size] = (2 * weights.effort / ratio) * basis.effort + (
            2 * weights.jerk / ratio**3
        ) * basis.jerk
        # The first control point is fixed and the slack is zero, so these terms change nothing.
        self._hessian[0, 0] += 1.0
        self._hessian[size, size] = 1.0
        self._gradient = np.empty(size + 1)
        self._gradient[:size] = (-weights.progress * ratio) * basis.distance
        self._gradient[size - 1] -= weights.final_speed
        self._gradient[size] = _SLACK_PENALTY * max(weights.progress, 1.0)
        self._blocks: list[tuple[Floats, Floats | float, Floats | float, Sequence[int] | None]] = []
        scale = horizon / limits.v_max
        self._add(basis.acceleration_hull, limits.u_min * scale, limits.u_max * scale)
        if basis.speed_hull is not None:
            self._add(basis.speed_hull[1:], 0.0, 1.0)

    def _add(
        self,
        rows: Floats,
        lower: Floats | float,
        upper: Floats | float,
        owners: Sequence[int] | None = None,
    ) -> None:
        self._blocks.append((rows, lower, upper, owners))

    def _scaled(self, positions: Floats) -> Floats:
        return (positions - self.problem.position) / self._reach

    def stay_behind(self, times: Floats, positions: Floats) -> None:
        """Require s(time) <= position."""
        self._add(self.basis.rows(times / self.horizon), -_UNBOUNDED, self._scaled(positions))

    def stay_ahead(self, times: Floats, positions: Floats, owners: Sequence[int]) -> None:
        """Require s(time) >= position; each row has an owner, which is blamed if it binds."""
        rows = self.basis.rows(times / self.horizon)
        self._add(rows, self._scaled(positions), _UNBOUNDED, owners)

    def bound_speed(self, begin: float, end: float, lowest: float, highest: float) -> None:
        """Require the speed to lie in a range at all times from begin to end."""
        begin, end = max(begin / self.horizon, 0.0), min(end / self.horizon, 1.0)
        if begin <= end:
            v_max = self.problem.limits.v_max
            self._add(self.basis.hull(begin, end), lowest / v_max, highest / v_max)

    def stop_behind(self, times: Floats, speeds: Floats, positions: Floats) -> None:
        """Require s + v^2 / (2 |u_min|) <= position, linearised at these speeds."""
        rows, bounds = self._stopping_rows(times, speeds, self.problem.limits.u_min, positions)
        self._add(rows, -_UNBOUNDED, bounds)

    def stop_ahead(
        self, times: Floats, speeds: Floats, u_min: float, positions: Floats, owner: int
    ) -> None:
        """Require s + v^2 / (2 |u_min|) >= position, linearised at these speeds."""
        rows, bounds = self._stopping_rows(times, speeds, u_min, positions)
        self._add(rows, bounds, _UNBOUNDED, [owner] * len(times))

    def _stopping_rows(
        self, times: Floats, speeds: Floats, u_min: float, positions: Floats
    ) -> tuple[Floats, Floats]:
        x, slopes = times / self.horizon, speeds / (-u_min * self.horizon)
        rows = self.basis.rows(x) + self.basis.rows(x, 1) * slopes[:, None]
        return rows, self._scaled(positions - speeds**2 / (2 * u_min))

    def solve(self) -> Trajectory | TooLate | None:
        """Return the optimum, or None if the upper bounds and the limits rule out everything."""
        problem, size = self.problem, self.basis.size
        count = sum(len(block[0]) for block in self._blocks)
        matrix = np.zeros((count, size + 1))
        lower, upper = np.zeros(size + 1 + count), np.ones(size + 1 + count)
        if self.basis.speed_hull is not None:
            lower[:size], upper[:size] = -_UNBOUNDED, _UNBOUNDED
        lower[0] = upper[0] = problem.speed / problem.limits.v_max
        upper[size] = _UNBOUNDED
        row_lower, row_upper = lower[size + 1 :], upper[size + 1 :]
        blame, begin = [], 0
        for rows, least, most, owners in self._blocks:
            end = begin + len(rows)
            matrix[begin:end, :size], row_lower[begin:end], row_upper[begin:end] = rows, least, most
            if owners is not None:
                matrix[begin:end, size] = 1.0
                blame.append((size + 1 + begin, owners))
            begin = end
        solution, _, flag, info = daqp.solve(
            self._hessian,
            self._gradient,
            matrix,
            upper,
            lower,
            np.zeros(len(upper), dtype=np.intc),
            primal_tol=_FEASIBILITY_TOLERANCE,
            iter_limit=_ITERATION_LIMIT,
        )
        if flag < 1:
            return None
        if solution[size] > _SLACK_TOLERANCE:
            multipliers = info["lam"].tolist()
            return TooLate(
                frozenset(
                    owner
                    for first, owners in blame
                    for row, owner in enumerate(owners, first)
                    if multipliers[row]
                )
            )
        speeds = np.minimum(np.maximum(solution[:size], lower[:size]), upper[:size])
        speeds *= problem.limits.v_max
        speeds[0] = problem.speed
        return self.basis.trajectory(speeds, problem.time, problem.position, self.horizon)
