"""Solving a `Program` with DAQP.

Lower bounds on position share one slack variable with an exact penalty. So the solver tells
apart "cannot hurry enough", with the bounds to blame, from "cannot wait long enough".
"""

import daqp
import numpy as np

from ...motion.refusal import Constraint, Refusal
from ...motion.trajectory import Floats, Trajectory
from .program import UNBOUNDED, Program

_SLACK_PENALTY = 1e4
_SLACK_TOLERANCE = 1e-9
_FEASIBILITY_TOLERANCE = 1e-10
_ITERATION_LIMIT = 2000


def solve(program: Program) -> Trajectory | Refusal:
    """Return the optimum. A refusal's `gates` are the owners of the lower bounds that fail."""
    problem, basis = program.problem, program.basis
    matrix, lower, upper = _constraints(program)
    solution, _, flag, info = daqp.solve(
        *_cost(program),
        matrix,
        upper,
        lower,
        np.zeros(len(upper), np.intc),
        primal_tol=_FEASIBILITY_TOLERANCE,
        iter_limit=_ITERATION_LIMIT,
    )
    if flag < 1:
        return Refusal(Constraint.ACCELERATION, "in waiting long enough")
    *shares, slack = solution.tolist()
    if slack > _SLACK_TOLERANCE:
        multipliers = info["lam"][len(upper) - len(program.rows) :]
        owners = {owner for row, owner in program.owners.items() if multipliers[row]}
        refusal = Refusal(Constraint.ACCELERATION, "on the way to the control zone")
        return refusal.blaming(sorted(owners))
    if basis.is_own_hull and not 0.0 <= min(shares) <= max(shares) <= 1.0:
        shares = [min(max(share, 0.0), 1.0) for share in shares]
    speeds = [problem.speed, *(share * problem.limits.v_max for share in shares[1:])]
    return basis.trajectory(speeds, problem.time, problem.position, program.horizon)


def _cost(program: Program) -> tuple[Floats, Floats]:
    """Return the Hessian and the gradient. The last unknown is the slack."""
    basis, weights, size = program.basis, program.weights, program.basis.size
    ratio = program.horizon / program.problem.time_unit
    hessian = np.zeros((size + 1, size + 1))
    hessian[:size, :size] = basis.effort_and_jerk.dot(
        (2 * weights.effort / ratio, 2 * weights.jerk / ratio**3)
    ).reshape(size, size)
    # The first control point is fixed and the slack is zero, so these terms change nothing.
    hessian[0, 0] += 1.0
    hessian[size, size] = 1.0
    gradient = [-weights.progress * ratio * distance for distance in basis.distance]
    gradient[-1] -= weights.final_speed
    return hessian, np.array([*gradient, _SLACK_PENALTY * max(weights.progress, 1.0)])


def _constraints(program: Program) -> tuple[Floats, Floats, Floats]:
    """Return the rows, and the bounds on the unknowns followed by those on the rows."""
    basis, limits, size = program.basis, program.problem.limits, program.basis.size
    pushes, speeds, jerks = basis.limit_counts
    jerks *= limits.jerk is not None
    fixed, count = pushes + speeds + jerks, len(program.rows)
    matrix = np.zeros((fixed + count, size + 1))
    matrix[:fixed, :size] = basis.limit_rows[:fixed]
    start, scale = program.problem.speed / limits.v_max, program.horizon / limits.v_max
    least, most = (0.0, 1.0) if basis.is_own_hull else (-UNBOUNDED, UNBOUNDED)
    lower = [start, *[least] * (size - 1), 0.0, *[limits.u_min * scale] * pushes, *[0.0] * speeds]
    upper = [start, *[most] * (size - 1), UNBOUNDED, *[limits.u_max * scale] * pushes]
    jerk = (limits.jerk or 0.0) * scale * program.horizon
    lower += [-jerk] * jerks
    upper += [1.0] * speeds + [jerk] * jerks
    if count:
        x, orders, leads, lows, highs = zip(*program.rows, strict=True)
        matrix[fixed:, :size] = basis.rows(x, orders, leads)
        for row in program.owners:
            matrix[fixed + row, size] = 1.0
        lower += lows
        upper += highs
    return matrix, np.array(lower), np.array(upper)
