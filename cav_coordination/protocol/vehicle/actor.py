"""A vehicle as its radio sees it, in `cav sim` and in a node: links to coordinators."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ...conflicts.intersection import Intersection
from ..messages import Decision, Proposal, Snapshot, Status


class Contact(Protocol):
    """What a radio needs to know of a link: whom it reaches, and whose windows it wants."""

    @property
    def area(self) -> Intersection: ...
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


class OwnLink(ABC):
    """An actor whose whole way lies in one area is its own link to that coordinator."""

    area: Intersection

    @property
    @abstractmethod
    def path(self) -> str:
        """The path that it is on."""

    @abstractmethod
    def on_snapshot(self, snapshot: Snapshot, now: float) -> None:
        """Take in a broadcast."""

    @abstractmethod
    def on_decision(self, decision: Decision, now: float) -> None:
        """Take in the answer to a proposal."""

    @abstractmethod
    def step(self, now: float) -> list[Proposal | Status]:
        """Return the messages to send now."""

    @property
    def links(self) -> Sequence[Contact]:
        """Those that are open."""
        return (self,)

    def hear(self, link: Any, message: Snapshot | Decision, now: float) -> None:
        """Take in what the coordinator of one of its links says."""
        if isinstance(message, Snapshot):
            self.on_snapshot(message, now)
        else:
            self.on_decision(message, now)

    def exchange(self, now: float) -> Outbox:
        """Step, and return every open link with the messages to send by it now."""
        return {self: self.step(now)}
