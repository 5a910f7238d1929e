"""One thread's event loop: ROS callbacks, and alarms on ROS time.

The state machines ask to be woken at exact times, and a hundred of them may share a process. So
one node's clock serves all, and alarms wait in one heap rather than in a ROS timer each.
"""

from __future__ import annotations

import contextlib
import heapq
import logging
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from itertools import count
from typing import Any

import rclpy
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from .. import msg
from ..errors import Gridlock, InputError
from ..motion.time_grid import TICK, snap
from . import topics
from .launching.supervisor import end_with_launcher, ending_signals
from .launching.transport import radio_environment

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble, and early Jazzy
    Executor = SingleThreadedExecutor

# Wall-clock seconds.
_LONGEST_WAIT = 0.1
_CLOCK_COMPLAINT = 5.0


class Alarm:
    """Calls back once, when ROS time reaches the time that it was last set to."""

    def __init__(self, runtime: Runtime, callback: Callable[[float], None]) -> None:
        self._runtime = runtime
        self.callback = callback
        self.time = math.inf

    def set(self, when: float) -> None:
        """Replace the time; inf switches the alarm off."""
        if when != self.time:
            self.time = when
            if when < math.inf:
                self._runtime.queue(self)

    def set_after(self, now: float, when: float) -> None:
        """Set it from its own callback, such that time must pass before it rings again."""
        self.set(max(when, now + TICK))


class Runtime:
    """Spins nodes on the clock of the first. Simulated time waits for it if it is `paced`."""

    def __init__(self, node: Node, *, paced: bool = True) -> None:
        self.node = node
        self.started = False  # the clock is valid
        self.exit_code: int | None = None
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self.lateness = 0.0  # the most by which an alarm has rung late, in seconds
        self._began = math.inf
        self._nodes = [node]
        self._clock = node.get_clock()
        self._executor = Executor(context=node.context)
        self._executor.add_node(node)
        self._alarms: list[tuple[float, int, Alarm]] = []
        self._order = count()
        self._closers: list[Callable[[], object]] = []
        self._tick = self._step = self._witnessed = 0.0
        self._failure: InputError | None = None
        self._heard_in_a_row = 0
        self._pace, self._reported_tick = None, 0.0
        if self.simulated and paced:
            self._pace = node.create_publisher(msg.Pace, topics.PACE, topics.kept(1))

    def new_node(self, name: str, namespace: str) -> Node:
        """Return one more node, in a namespace below that of the first.

        It takes its settings and time from the first, as services of its own would slow discovery.
        """
        node = Node(
            name,
            namespace=f"{self.node.get_namespace().rstrip('/')}/{namespace}",
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def hear_on(self) -> None:
        """Take in any other messages that wait, before an alarm makes them wait for a plan."""
        self._heard_in_a_row += 1

    def now(self) -> float:
        """Return ROS time in seconds, on the planners' grid. It is 0 before the first /clock."""
        return max(snap(self._clock.now().nanoseconds / 1e9), self._witnessed)

    def now_after(self, stamp: float) -> float:
        """Return the time at which a message with this stamp is handled.

        A message can overtake the simulated tick at which it was sent, and proves that tick.
        """
        now = self.now()
        if self.simulated and now < stamp <= self._tick + 1.5 * self._step:
            now = self._witnessed = snap(stamp)
        return now

    def alarm(self, callback: Callable[[float], None], when: float = math.inf) -> Alarm:
        """Return an alarm. None rings before the clock is valid."""
        alarm = Alarm(self, callback)
        alarm.set(when)
        return alarm

    def every(self, period: float, callback: Callable[[float], None]) -> None:
        """Call back at each multiple of `period` in ROS time. Missed calls are not made up."""

        def ring(now: float) -> None:
            # The slack keeps a tick that falls on a multiple from missing it by rounding.
            alarm.set((math.floor(now / period + 1e-3) + 1 - 1e-4) * period)
            callback(now)

        alarm = self.alarm(ring, 0.0)

    def queue(self, alarm: Alarm) -> None:
        """Note an alarm's new time. The entry for its old time is dropped when it comes up."""
        heapq.heappush(self._alarms, (alarm.time, next(self._order), alarm))

    def on_close(self, callback: Callable[[], object]) -> None:
        """Call back at the end, last first, while messages can still be sent."""
        self._closers.append(callback)

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """Return a callback whose InputError ends `spin`. The executor would log a traceback."""

        def call(*arguments: Any) -> None:
            try:
                callback(*arguments)
            except InputError as error:
                self._failure = error
                self.stop()

        return call

    def stop(self, exit_code: int = 0) -> None:
        """End `spin` soon. Signal handlers and other threads may call this."""
        if self.exit_code is None:
            self.exit_code = exit_code

    def spin(self) -> None:
        """Run until `stop`."""
        complain_at = time.monotonic() + _CLOCK_COMPLAINT
        while self.exit_code is None and not self.now():
            self._executor.spin_once(timeout_sec=_LONGEST_WAIT)
            if time.monotonic() > complain_at:
                complain_at += 6 * _CLOCK_COMPLAINT
                self.node.get_logger().warning(
                    "use_sim_time is true, but nothing is heard on /clock. "
                    "Start the clock node, or set use_sim_time to false."
                )
        self.started, self._began = True, self.now()
        while self.exit_code is None:
            self.spin_once()
        if self._failure is not None:
            raise self._failure

    def spin_once(self) -> None:
        """Ring an alarm that is due, or else wait for a message or the next alarm."""
        now, alarms = self.now(), self._alarms
        while alarms and alarms[0][0] != alarms[0][2].time:
            heapq.heappop(alarms)
        wait = alarms[0][0] - now if alarms else math.inf
        if wait <= 0 and now:
            alarm = heapq.heappop(alarms)[2]
            if alarm.time > self._began:
                self.lateness = max(self.lateness, -wait)
            alarm.time = math.inf
            alarm.callback(now)
            wait = 0.0
        elif self.simulated:
            self._keep_pace()
            wait = _LONGEST_WAIT
        self._heard_in_a_row = heard = 0
        self._executor.spin_once(timeout_sec=min(max(wait, 0.0), _LONGEST_WAIT))
        while heard < self._heard_in_a_row < topics.BURST:
            heard = self._heard_in_a_row
            self._executor.spin_once(timeout_sec=0.0)

    def close(self) -> None:
        """Run the closing callbacks, then take the nodes down."""
        try:
            while self._closers:
                self._closers.pop()()
        finally:
            self._report_pace(math.inf)
            self._executor.shutdown()
            for node in reversed(self._nodes):
                node.destroy_node()

    def _keep_pace(self) -> None:
        tick = self._clock.now().nanoseconds / 1e9
        if tick < self._tick:
            raise InputError(
                f"/clock went back from {self._tick:.2f} s to {tick:.2f} s. Restart the nodes with "
                "their clock, and give each simulation a ROS_DOMAIN_ID of its own."
            )
        if tick > self._tick:
            if self._tick:
                self._step = min(self._step or math.inf, tick - self._tick)
            self._tick = tick
        if tick > self._reported_tick:
            self._report_pace(tick)

    def _report_pace(self, tick: float) -> None:
        # On a busy machine, DDS may refuse a reliable message. The next turn sends it again.
        with contextlib.suppress(RuntimeError):
            if self._pace is not None:
                self._pace.publish(msg.Pace(node=self.node.get_fully_qualified_name(), time=tick))
            self._reported_tick = tick


def _first_node(name: str) -> Node:
    os.environ.update(radio_environment())
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        return Node(name)
    except (RuntimeError, InvalidParameterTypeException) as error:
        raise InputError(str(error)) from None


def run_node(name: str, build: Callable[[Runtime], Any], *, paced: bool = True) -> int:
    """Be a process with one node, which `build` equips, until Ctrl-C. Return the exit code."""
    # Every process reads the scenario, and whoever started them has seen its warnings.
    logging.getLogger("cav_coordination").addHandler(logging.NullHandler())
    # rclpy's own handlers would close the context before the last messages are sent.
    stops = ending_signals()
    for number in stops:
        signal.signal(number, lambda *_: sys.exit(0))
    end_with_launcher()
    try:
        runtime = Runtime(_first_node(name), paced=paced)
        for number in stops:
            signal.signal(number, lambda *_: runtime.stop())
        try:
            build(runtime)
            runtime.spin()
        finally:
            runtime.close()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    except Gridlock as error:
        print(f"{name}: gridlock: {error}", file=sys.stderr)
        return 1
    finally:
        rclpy.try_shutdown()
        for number in stops:
            signal.signal(number, signal.SIG_IGN)
    return runtime.exit_code or 0
