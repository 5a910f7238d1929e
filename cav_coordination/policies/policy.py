"""What a policy is: the coordinator's advice on when to cross the junction.

Advice is no safety rule. A vehicle that cannot follow it plans without, and the ledger checks
every plan alike.
"""

import reprlib
from collections.abc import Callable, Mapping, Sequence

from ..conflicts.area import Area
from ..conflicts.reservation import Reservation
from ..conflicts.windows import Ask, Windows
from .contenders import Contender

# Gives a path's windows for the junction. None leaves its vehicles free to choose.
Advice = Callable[[str], Windows | None]


class Nonsense(ValueError):
    """An answer of a policy that is no advice."""

    def __init__(self, given: object, wanted: str) -> None:
        super().__init__(f"it gave {reprlib.repr(given)} in place of {wanted}")


class Policy:
    """As it stands this is the paper's `first_come`: whoever asks first gets any free window.

    A policy is made anew whenever a coordinator starts. Each method is called for each broadcast.
    """

    def __init__(self, area: Area, now: float) -> None:
        pass

    def advise(self, now: float, reservations: Sequence[Reservation]) -> Advice:
        """Return the advice for each path."""
        return lambda path: None

    def ask(
        self,
        now: float,
        reservations: Sequence[Reservation],
        contenders: Callable[[], Sequence[Contender]],
    ) -> Mapping[str, Ask]:
        """Return when single vehicles should reach the junction."""
        return {}

    def problems(self) -> list[str]:
        """Return what an operator should know."""
        return []
