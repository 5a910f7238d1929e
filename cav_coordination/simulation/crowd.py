"""Simulated people, with a push button, a camera and a signal at each crosswalk."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

from ..motion.time_grid import snap
from ..motion.walk import Walk
from ..protocol.messages import Kerb, Sight
from ..scenario.scenario import Scenario
from ..scenario.timing import timing_of


class Crowd:
    """Call `step` once the time is `wake_time`. `on_walk` gets each walk as it begins."""

    def __init__(self, scenario: Scenario, origin: float, on_walk: Callable[[Walk], None]) -> None:
        self._on_walk, self._heartbeat = on_walk, timing_of(scenario).heartbeat
        self.lengths = {crosswalk.id: crosswalk.line.length for crosswalk in scenario.crossings}
        self._later: dict[str, deque[Walk]] = defaultdict(deque)  # each person's, in turn
        for walk in scenario.pedestrians:
            self._later[walk.id].append(walk._replace(arrival=origin + snap(walk.arrival)))
        self._coming = [(walks[0].arrival, name) for name, walks in self._later.items()]
        heapq.heapify(self._coming)
        self._waiting: dict[str, list[Walk]] = defaultdict(list)
        self._walk_until: dict[str, float] = defaultdict(lambda: -math.inf)
        self._occupied_until: dict[str, float] = defaultdict(lambda: -math.inf)
        self._report_at: dict[str, float] = {}  # for the crosswalks of which there is news
        self._reported_at: dict[str, float] = defaultdict(lambda: -math.inf)
        self._left = len(scenario.pedestrians)

    @property
    def wake_time(self) -> float:
        """When somebody comes, or a report is due."""
        return min(
            [*self._report_at.values(), *(time for time, _ in self._coming[:1])], default=math.inf
        )

    @property
    def is_waiting(self) -> bool:
        """Whether anybody waits at a kerb."""
        return any(self._waiting.values())

    def is_done(self, now: float) -> bool:
        """Return whether everybody has crossed."""
        return not self._left and all(time <= now for time in self._occupied_until.values())

    def on_the_road(self, now: float) -> list[str]:
        """Return the crosswalks that people are on."""
        return [name for name, time in self._occupied_until.items() if now < time]

    def hear(self, signals: Mapping[str, float], now: float) -> None:
        """Take in the crosswalks that a coordinator keeps closed, with their walk signals."""
        for name in signals.keys() & self.lengths.keys():
            is_new = signals[name] > self._walk_until[name]
            self._walk_until[name] = max(self._walk_until[name], signals[name])
            due = now if is_new else max(now, self._reported_at[name] + self._heartbeat)
            self._report_at[name] = min(self._report_at.get(name, math.inf), due)

    def step(self, now: float) -> list[Kerb]:
        """Return the reports to send now."""
        while self._coming and self._coming[0][0] <= now:
            time, name = heapq.heappop(self._coming)
            walk = self._later[name][0]
            self._waiting[walk.crossing].append(walk._replace(arrival=time))
            self._report_at[walk.crossing] = now
        due = sorted(name for name, time in self._report_at.items() if time <= now)
        return [self._report(name, now) for name in due]

    def _report(self, name: str, now: float) -> Kerb:
        waiting, self._waiting[name] = self._waiting[name], []
        for walk in waiting:
            if walk.jaywalks or now <= self._walk_until[name]:
                self._step_out(walk._replace(start=now))
            else:
                self._waiting[name].append(walk)
        is_waiting, clear_at = bool(self._waiting[name]), self._occupied_until[name]
        self._reported_at[name], self._report_at[name] = now, now + self._heartbeat
        if now < clear_at:
            self._report_at[name] = min(self._report_at[name], clear_at)
        elif not is_waiting:
            del self._report_at[name]  # If the report is lost, the next signals ask for another.
        # A camera sees how fast people come up to the kerb, but foresees no stop.
        needs = max((self.lengths[name] / walk.speed for walk in self._waiting[name]), default=0.0)
        return Kerb(name, now, is_waiting, Sight.OCCUPIED if now < clear_at else Sight.CLEAR, needs)

    def _step_out(self, walk: Walk) -> None:
        end = walk.start + snap(walk.duration(self.lengths[walk.crossing]))
        self._occupied_until[walk.crossing] = max(self._occupied_until[walk.crossing], end)
        planned, later = self._later[walk.id].popleft(), self._later[walk.id]
        if later:  # Each wait makes the person later at the next kerb.
            time = max(later[0].arrival + walk.start - planned.arrival, end)
            heapq.heappush(self._coming, (time, walk.id))
        self._left -= 1
        self._on_walk(walk)
