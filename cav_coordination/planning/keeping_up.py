"""Following a vehicle whose way is known only a moment ahead, with a plan that is soon replaced."""

import math

from ..motion.ramps import GENTLE, Ramp, join_ramps, speed_before
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from .problem import Problem

_FIRM = 0.9  # the share of its brakes that it keeps in hand for a stop at `rest`
_SETTLES = 0.15  # in times from rest to full speed: how soon it makes up a difference in speed


def keep_up(problem: Problem, rest: float, period: float) -> Trajectory:
    """Return a steady acceleration for one period, and then the run to a stop at `rest`.

    As in Gipps's model, it makes for the speed from which it could still stop after the period.
    The fastest run would speed up and brake by turns, as each new plan came.
    """
    limits, (position, speed, push) = problem.limits, problem.state
    safe = speed_before(rest - position - speed * period, 0.0, limits, _FIRM)
    wanted = (safe - speed) / max(_SETTLES * problem.time_unit, period)
    wanted = min(max(wanted, GENTLE * limits.u_min), limits.u_max)
    jerk = min(max((wanted - push) / period, -(limits.jerk or 0.0)), limits.jerk or 0.0)
    ramp = Ramp(push if limits.jerk else wanted, snap(period), jerk)
    later, free = ramp.leads_to(position, speed), problem.sprint_to(rest)
    if not 0 < later.speed < free.state(problem.time + ramp.duration)[1]:
        return problem.sprint_to(math.inf, rest)
    stop = problem.at(problem.time + ramp.duration, *later).sprint_to(math.inf, rest)
    return join_ramps(problem.time, position, speed, [ramp]).then(stop)
