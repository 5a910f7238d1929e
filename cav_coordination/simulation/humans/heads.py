"""The heads of the lights. Left alone, each goes through yellow to red."""

import math
from collections.abc import Callable, Iterable
from enum import Enum

from ...conflicts.humans.sightings import Signal
from ...motion.showing import Showing
from ...motion.time_grid import TIME_TOLERANCE
from ...scenario.humans import LEAST_GREEN


class Colour(Enum):
    """What a head shows."""

    RED = "red"
    YELLOW = "yellow"
    GREEN = "green"


class Heads:
    """`on_showing` gets each green once its times are final."""

    def __init__(self, yellow: float, on_showing: Callable[[Showing], None] | None = None) -> None:
        self._yellow, self._on_showing = yellow, on_showing
        self._last: dict[str, Showing] = {}
        self._open: dict[str, None] = {}  # the lights whose last green is not reported yet

    def hear(self, signals: Iterable[Signal], now: float) -> None:
        """Take in what a coordinator tells its lights."""
        self.report(now)
        for light, begin, end in signals:
            last, green = self._last.get(light), max(begin, now)
            if last is not None and now < last.yellow:
                if begin <= last.yellow < end:
                    self._last[light] = last._replace(yellow=end, red=end + self._yellow)
            elif (last is None or now > last.red) and end - green >= LEAST_GREEN - TIME_TOLERANCE:
                self._last[light] = Showing(light, green, end, end + self._yellow)
                self._open[light] = None

    def colour(self, light: str, now: float) -> Colour:
        """Return what a light shows."""
        last = self._last.get(light)
        if last is None or not last.green <= now < last.red:
            return Colour.RED
        return Colour.GREEN if now < last.yellow else Colour.YELLOW

    def time_to_red(self, light: str, now: float) -> float:
        """Return the seconds that a driver can count on: a green may turn yellow at any time."""
        last = self._last.get(light)
        if last is None or now < last.green:
            return 0.0
        return min(max(last.red - now, 0.0), self._yellow)

    def report(self, now: float, is_over: bool = False) -> None:
        """Pass on the greens that have ended; once the run is over, all that have begun."""
        for light in list(self._open):
            last = self._last[light]
            if now >= min(last.yellow, last.green if is_over else math.inf):
                del self._open[light]
                if self._on_showing is not None:
                    self._on_showing(last)
