"""The one way to say that a plan fails, for planners, checks and the coordinator alike."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Constraint(str, Enum):
    """What a trajectory can break, or what can rule one out."""

    SPEED = "speed limit"
    MINIMUM_SPEED = "minimum speed"
    ACCELERATION = "acceleration limit"
    JERK = "jerk limit"
    CURVE = "curve or lane speed limit"
    LATERAL = "lateral headway"
    REAR_END = "rear-end headway"
    BODY = "body clearance"
    HUMAN = "way"  # of a human driver
    STOPPING = "stopping distance"
    ONWARD = "room to slow beyond the end"
    SLOT = "rhythm slot"
    DELAY = "limit on delay"
    FORM = "well-formedness"
    WORK = "work bound"
    # Only the coordinator checks the rest.
    START_TIME = "start time"
    SCENARIO = "scenario"
    IDENTITY = "identity"
    CLOCK = "clock"
    ORDER = "order"
    AVAILABILITY = "availability"


class _Reason(NamedTuple):
    constraint: Constraint
    detail: str = ""
    resume_at: float | None = None


class Refusal(_Reason):
    """There is no plan, or this one will not do, and `constraint` is what stands in the way.

    `detail` is for people. The other fields tell a search what to try next, where that is known.
    `resume_at` is the first time of entry into the control zone that is still worth trying.
    """

    elapsed: float = 0.0  # seconds into the trajectory at which it is broken worst
    excess: float = 0.0  # metres by which the vehicle is then too far on; below 0, too far back
    gates: Sequence[int] = ()  # one of these must take a later window
    time_to_go: float | None = None  # seconds by which a program's horizon was too short

    def at(self, elapsed: float, excess: float = 0.0) -> Refusal:
        """Add when, and by how much, a trajectory breaks the constraint."""
        self.elapsed, self.excess = elapsed, excess
        return self

    def blaming(self, gates: Sequence[int]) -> Refusal:
        """Add the gates whose windows are to blame."""
        self.gates = gates
        return self

    def short_by(self, seconds: float) -> Refusal:
        """Add how much longer the trajectory would have to be."""
        self.time_to_go = seconds
        return self

    def __str__(self) -> str:
        return f"{self.constraint.value} {self.detail}".strip()
