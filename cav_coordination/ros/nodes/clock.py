"""The clock node: simulated time that never runs away from the nodes that use it.

Each process reports the last tick that it has dealt with, and the next tick waits for all of
them. So a busy machine makes a run slower, but does not make its proposals late.
"""

import math
import time

from rosgraph_msgs.msg import Clock

from ... import msg
from ...errors import InputError
from .. import topics
from ..conversions.standard import stamp_of
from ..diagnostics import Diagnostics, Health
from ..launching.deployment import CLOCK_START
from ..parameters import parameter
from ..runtime import Runtime, run_node

# Wall-clock seconds.
_REPEAT = 0.05  # /clock is taken best effort, and newcomers need a tick to answer
_SETTLE = 0.3  # for processes that have found the clock to find one another
_MOST_CATCHING_UP = 0.5
_SLOW_START = 20.0
_MOST_FOLLOWERS = 1000


class ClockNode:
    """Publishes /clock."""

    def __init__(self, runtime: Runtime) -> None:
        node = runtime.node
        if runtime.simulated:
            raise InputError("parameter use_sim_time: the clock node makes the time. Set it false.")
        self._speed = parameter(node, "speed", 1.0, "Simulated seconds a second, at most.", 1e-3)
        self._step = parameter(node, "step", 0.025, "Simulated seconds between ticks.", 1e-4)
        self._start = parameter(node, "start", CLOCK_START, "The first tick, in seconds.", 1e-3)
        self._patience = parameter(
            node, "patience", 3.0, "Wall seconds for which a silent process holds the clock.", 0
        )
        names = parameter(node, "wait_for", "", "Nodes to hear before starting, joined by commas.")
        if self._start >= 2**31:
            raise InputError("parameter start: ROS time ends at 2^31 s. Use an earlier time.")
        self._awaited = {name.strip() for name in names.split(",")} - {""}
        self._runtime = runtime
        self._ticks = 0
        self._followers: set[str] = set()
        self._behind: set[str] = set()
        self._born = self._ticked_at = time.monotonic()
        self._due = math.inf if self._awaited else self._born
        self._measured = (self._born, 0)
        self._publisher = node.create_publisher(Clock, topics.CLOCK, topics.offered(1))
        node.create_subscription(
            msg.Pace, topics.PACE, self._on_pace, topics.kept(topics.FLEET_DEPTH)
        )
        self._alarm = runtime.alarm(self._advance, 0.0)
        self._sent_at = 0.0
        Diagnostics(runtime).add(node, self._health)

    @property
    def _time(self) -> float:
        return self._start + self._ticks * self._step

    def _on_pace(self, pace: msg.Pace) -> None:
        if pace.node in self._awaited:
            self._awaited.remove(pace.node)
            if not self._awaited:
                self._due = time.monotonic() + _SETTLE
        if pace.time == math.inf:
            self._followers.discard(pace.node)
        elif len(self._followers) < _MOST_FOLLOWERS:
            self._followers.add(pace.node)
        if pace.time > self._time - self._step / 2:
            self._behind.discard(pace.node)
        if not self._behind:
            self._advance(self._runtime.now())

    def _advance(self, now: float) -> None:
        wall = time.monotonic()
        if self._behind and wall - self._ticked_at > self._patience:
            self._runtime.node.get_logger().warning(
                f"going on without {', '.join(sorted(self._behind))}, "
                f"silent for {self._patience:g} s"
            )
            self._followers -= self._behind
            self._behind.clear()
        if not self._behind and wall >= self._due:
            self._ticks += 1
            self._behind = set(self._followers)
            self._due = max(self._due + self._step / self._speed, wall - _MOST_CATCHING_UP)
            self._ticked_at, self._sent_at = wall, 0.0
        if wall - self._sent_at >= _REPEAT:
            self._sent_at = wall
            self._publisher.publish(Clock(clock=stamp_of(self._time)))
        wake = min(self._sent_at + _REPEAT, math.inf if self._behind else self._due)
        self._alarm.set(now + max(wake - wall, 0.0))

    def _health(self, _: float) -> Health:
        (since, ticks), self._measured = self._measured, (time.monotonic(), self._ticks)
        speed = (self._ticks - ticks) * self._step / max(self._measured[0] - since, 1e-3)
        problems = []
        if self._awaited and time.monotonic() - self._born > _SLOW_START:
            problems.append(f"the clock is still waiting for {', '.join(sorted(self._awaited))}")
        values = {"time": f"{self._time:.2f}", "speed": f"{speed:.2f}"}
        return Health("waiting for the nodes" if self._awaited else "running", problems, values)


def main() -> int:
    """Run the node."""
    return run_node("clock", ClockNode)
