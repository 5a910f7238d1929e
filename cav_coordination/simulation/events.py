"""Simulated time."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any


class EventLoop:
    """Calls each action at its time. Events of one time keep their order."""

    def __init__(self, now: float) -> None:
        self.now = now
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Call `action` at this time."""
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def run_until(self, time: float) -> None:
        """Handle every event up to and including this time."""
        events = self._events
        while events and events[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        self.now = time
