"""The quick test for problems that no planner could solve."""

from dataclasses import replace

from ..motion.ramps import join_ramps
from ..motion.refusal import Refusal
from .choices import Choices, least_speed
from .problem import Problem
from .verify import neighbour_violation


def hopeless(problem: Problem) -> Refusal | None:
    """Return why no trajectory exists, if the slowest or the fastest one shows it."""
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    limits, refusal = replace(problem.limits, jerk=None), None
    if problem.leaders:
        floor, u_min = least_speed(problem), limits.u_min
        crawl = (problem.end - problem.position) / floor if floor else 0.0
        ramps = (u_min, (floor - problem.speed) / u_min), (0.0, crawl)
        slowest = join_ramps(problem.time, problem.position, problem.speed, ramps)
        slowest = slowest.up_to(problem.end) if floor else slowest
        refusal = neighbour_violation(problem.but(followers=()), slowest)
    if problem.followers and refusal is None:
        fastest = problem.but(limits=limits).sprint_to(problem.end)
        refusal = neighbour_violation(problem.but(leaders=()), fastest)
    return refusal
