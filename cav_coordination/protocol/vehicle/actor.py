"""A vehicle as its radio sees it, in `cav sim` and in a node: links to coordinators."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ...conflicts.area import Area
from ..messages import Decision, Proposal, Snapshot, Status


class Contact(Protocol):
    """What a radio needs to know of a link: whom it reaches, and whose windows it wants."""

    @property
    def area(self) -> Area: ...
    @property
    def path(self) -> str: ...


Outbox = Mapping[Contact, list[Proposal | Status]]


class Actor(Protocol):
    """A vehicle, or the driver around one. Call `exchange` once the time is `wake_time`."""

    @property
    def id(self) -> str: ...
    @property
    def session(self) -> int: ...
    @property
    def path(self) -> str: ...
    @property
    def wake_time(self) -> float: ...
    @property
    def links(self) -> Sequence[Contact]: ...
    @property
    def last_status(self) -> Status | None: ...
    def hear(self, link: Any, message: Snapshot | Decision, now: float) -> None: ...
    def exchange(self, now: float) -> Outbox: ...
    def fail(self, now: float, reason: str) -> None: ...
    def recover(self, now: float) -> None: ...
