"""The quick test for problems that no planner could solve."""

from __future__ import annotations

from dataclasses import replace

from .choices import Choices
from .outcome import Refusal
from .problem import Problem
from .ramps import sprint
from .stopping import full_brake
from .verify import find_violation


def hopeless(problem: Problem) -> Refusal | None:
    """Return why no trajectory exists, if the slowest or the fastest one shows it."""
    choices = Choices(problem)
    if choices.first() is None:
        return choices.refusal
    alone, violation = problem.alone(), None
    if problem.leaders:
        slowest = full_brake(problem.time, problem.position, problem.speed, problem.limits)
        violation = find_violation(replace(alone, leaders=problem.leaders), slowest)
    if problem.followers and violation is None:
        violation = find_violation(replace(alone, followers=problem.followers), sprint(problem))
    return violation.refusal() if violation else None
