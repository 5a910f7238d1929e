"""Trajectories of constant accelerations, and the fastest of them: the crossing of last resort."""

import math
from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import itemgetter

from ..motion.time_grid import TICK
from ..motion.trajectory import Trajectory
from .problem import Problem

SPRINT = "sprint"

_SHORTEST = TICK / 64


def join_ramps(
    time: float, position: float, speed: float, ramps: Iterable[tuple[float, float]]
) -> Trajectory:
    """Return the motion that holds each (acceleration, duration) in turn."""
    breaks, coefficients = [0.0], []
    lasting = (ramp for ramp in ramps if ramp[1] > _SHORTEST)
    for push, alike in groupby(lasting, key=itemgetter(0)):
        duration = sum(map(itemgetter(1), alike))
        coefficients.append((position, speed, push / 2))
        breaks.append(breaks[-1] + duration)
        position += (speed + push * duration / 2) * duration
        speed += push * duration
    if not coefficients:
        return Trajectory.standing(time, position)
    return Trajectory(time, breaks, coefficients)


def sprint(problem: Problem, last_share: float = 1.0) -> Trajectory:
    """Return the fastest run to the end within the limits, whatever the traffic.

    It is as fast as can be at every position. So it keeps the limits if any trajectory does.
    After the last speed limit it brakes with only `last_share` of u_min, if there is room to.
    """
    limits, sections = problem.limits, problem.free_flow.sections
    push, brake = limits.u_max, -limits.u_min
    inner = {
        edge for part in sections for edge in part[:2] if problem.position < edge < problem.end
    }
    edges = [problem.position, *sorted(inner), problem.end]

    def top_between(near: float, far: float) -> float:
        caps = (speed for begin, end, speed in sections if begin <= near and far <= end)
        return min(caps, default=limits.v_max) ** 2

    # Squared speeds are linear in the position under a constant acceleration.
    squared = [problem.speed**2]
    for near, far in pairwise(edges):
        squared.append(min(squared[-1] + 2 * push * (far - near), top_between(far, far)))
    squared[-1] = min(squared[-1], problem.exit_speed**2)
    brakes = [brake] * (len(edges) - 1)
    last_stretch, loss = edges[-1] - edges[-2], squared[-2] - squared[-1]
    brakes[-1] = min(max(last_share * brake, loss / (2 * last_stretch or 1.0)), brake)
    for index in range(len(edges) - 2, 0, -1):
        braking = squared[index + 1] + 2 * brakes[index] * (edges[index + 1] - edges[index])
        squared[index] = min(squared[index], braking)
    ramps: list[tuple[float, float]] = []
    for (near, far), (first, last), brake in zip(
        pairwise(edges), pairwise(squared), brakes, strict=True
    ):
        meeting = (2 * push * brake * (far - near) + brake * first + push * last) / (push + brake)
        peak = max(min(meeting, top_between(near, far)), first, last)
        steady = far - near - (peak - first) / (2 * push) - (peak - last) / (2 * brake)
        first, peak, last = map(math.sqrt, (first, peak, last))
        ramps += (
            (push, (peak - first) / push),
            (0.0, steady / peak),
            (-brake, (peak - last) / brake),
        )
    return join_ramps(problem.time, problem.position, problem.speed, ramps)
