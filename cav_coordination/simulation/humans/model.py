"""What a model of human drivers is shown, and what it answers."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from ...motion.limits import Body, Limits
from .heads import Heads


class RoadUser(NamedTuple):
    """A vehicle at one time. `position` is that of its rear bumper along its path."""

    id: str
    path: str
    body: Body
    limits: Limits
    position: float
    speed: float
    acceleration: float = 0.0


class Scene(NamedTuple):
    """The road at the start of a step. A human who has left the map is no longer in it."""

    now: float
    humans: Sequence[RoadUser]
    entering: Sequence[RoadUser]  # the humans whose turn it is, at the speeds that they want
    automated: Sequence[RoadUser]
    heads: Heads
    crosswalks: Collection[str] = ()  # the keys of those with people on them
    heedless: Collection[str] = ()  # the humans who ignore the lights


class Move(NamedTuple):
    """One step. `speed` is that at its start, and counts only for a human who enters."""

    speed: float
    acceleration: float  # held until the step ends or the vehicle stands


class DriverModel(Protocol):
    """`drive` is called every `period` seconds, also while the map is empty."""

    @property
    def period(self) -> float: ...

    def drive(self, scene: Scene) -> Mapping[str, Move]:
        """Return a move for every human on the map, and for each that enters at position 0."""
