"""What a planner returns."""

from __future__ import annotations

from typing import NamedTuple

from ..model.rules import Constraint
from ..model.trajectory import Trajectory

HOLD = "hold"


class Plan(NamedTuple):
    """A trajectory from the problem's state, and the method that planned the control zone."""

    trajectory: Trajectory
    method: str
    cubic_failure: str = ""


class Refusal(NamedTuple):
    """No plan was found, and `constraint` is what stood in the way.

    `resume_at` is the first time of entry into the control zone that is still worth trying.
    """

    constraint: Constraint
    detail: str = ""
    resume_at: float | None = None

    def __str__(self) -> str:
        return f"{self.constraint.value} {self.detail}".strip()


Outcome = Plan | Refusal
