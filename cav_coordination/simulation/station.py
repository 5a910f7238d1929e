"""A vehicle as the simulated radio knows it."""

import math
from dataclasses import dataclass
from typing import Protocol

from ..protocol.messages import Decision, Proposal, Snapshot, Status


class Actor(Protocol):
    """What the network needs of a vehicle, or of a driver around one."""

    @property
    def id(self) -> str: ...
    @property
    def session(self) -> int: ...
    @property
    def path(self) -> str: ...
    @property
    def wake_time(self) -> float: ...
    def on_snapshot(self, snapshot: Snapshot, now: float) -> None: ...
    def on_decision(self, decision: Decision, now: float) -> None: ...
    def step(self, now: float) -> list[Proposal | Status]: ...
    def fail(self, now: float, reason: str) -> None: ...
    def recover(self, now: float) -> None: ...


@dataclass(eq=False)
class Station:
    """An actor on the network, whose clock is `offset` ahead of the coordinators'."""

    actor: Actor
    offset: float = 0.0
    scheduled: float = math.inf
    asleep_until: float = -math.inf  # before this it neither steps nor hears
    status: Status | None = None  # the last that it sent
