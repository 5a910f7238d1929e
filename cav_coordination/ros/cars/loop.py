"""The control loop's thread. It has a node of its own, so planning cannot hold up its clock."""

import gc
import sys
import threading
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...control.controller import Controller
from ...control.estimator import Command
from ...errors import InputError
from .. import topics
from ..conversions.fields import MalformedError
from ..names import Names
from ..runtime import Runtime
from .trail import TRAIL, TrailWriter
from .wiring import ESTIMATE, Wiring, stamped_pose

# Each call into rclpy can lose the interpreter to planning for this long; 5 ms is the default.
_SWITCH_INTERVAL = 0.0002
_POSE_DEPTH = 10
_LAST_COMMAND_WAIT = Duration(seconds=0.5)


class ControlLoop:
    """Takes poses and sends commands. Its last command is a stop, however it ends."""

    def __init__(
        self, owner: Node, names: Names, controller: Controller, wiring: Wiring, frame: str
    ) -> None:
        self.ticks = self.missed_ticks = 0
        self.longest_gap = 0.0
        self._controller, self._wiring, self._frame = controller, wiring, frame
        self._last_tick, self._steering = 0.0, 0.0
        self.node = node = Node(
            f"{owner.get_name()}_control",
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
            parameter_overrides=[
                Parameter("use_sim_time", value=owner.get_parameter("use_sim_time").value)
            ],
        )
        # The owner resolves the names, so that remappings given for it hold.
        pose_topic = names.topic(owner, wiring.pose_topic)
        controller.refuse_pose(f"no pose has arrived on {pose_topic}")
        self._echo = f"{pose_topic.rpartition('/')[0]}/rear_bumper".lstrip("/")
        node.create_subscription(
            wiring.pose_type, pose_topic, self._on_pose, topics.fresh(_POSE_DEPTH)
        )
        self._publisher = node.create_publisher(
            wiring.command_type, names.topic(owner, wiring.command_topic), topics.offered(1)
        )
        self._trail = TrailWriter(node, names.topic(owner, TRAIL))
        self._estimates = node.create_publisher(
            PoseStamped, names.topic(owner, ESTIMATE), topics.offered(_POSE_DEPTH)
        )
        self._runtime = Runtime(node)
        self._runtime.every(1 / controller.control.rate, self._tick)
        self._runtime.on_close(self._send_stop)
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)

    def start(self) -> None:
        """Start the thread."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        # A full collection over everything imported so far would take longer than a tick.
        gc.collect()
        gc.freeze()
        self._thread.start()

    def close(self) -> None:
        """Stop the car, and end the thread."""
        self._controller.reference = None
        self._runtime.stop()
        self._thread.join()

    def _run(self) -> None:
        try:
            with suppress(InputError):  # about the clock, which the main thread reports too
                self._runtime.spin()
        finally:
            self._runtime.close()

    def _on_pose(self, message: Any) -> None:
        if getattr(message, "child_frame_id", None) == self._echo:
            # A simulated vehicle that bears this car's name publishes `odom` beside its driver.
            self._controller.refuse_pose("poses come from a vehicle node, and not from a sensor")
            return
        now = self._runtime.now()
        if now < self._last_tick - self._controller.control.pose_timeout:
            self._tick(now)  # The clock was set back, so no tick is due to stop the car.
        try:
            pose, stamp = self._wiring.read_pose(message, now)
        except MalformedError as error:
            self._controller.refuse_pose(str(error))
        else:
            self._controller.on_pose(pose, stamp, now)

    def _tick(self, now: float) -> None:
        command = self._controller.tick(now)
        steers = command.steering != self._steering
        self._publisher.publish(self._wiring.command_message(command, now, steers))
        self._steering = command.steering
        reading = self._controller.reading
        if reading.pose and not reading.pose_problem:
            self._trail.add(now, reading.pose)
            if self._estimates.get_subscription_count():
                self._estimates.publish(stamped_pose(reading.pose, now, self._frame))
        if self._controller.reference is not None and self._last_tick:
            rate = self._controller.control.rate
            slots = int(now * rate + 0.01) - int(self._last_tick * rate + 0.01)
            self.ticks += 1
            self.missed_ticks += max(slots - 1, 0)
            self.longest_gap = max(self.longest_gap, now - self._last_tick)
        self._last_tick = now

    def _send_stop(self) -> None:
        stop = Command(0.0, self._steering)
        self._publisher.publish(self._wiring.command_message(stop, self._runtime.now()))
        self._publisher.wait_for_all_acked(_LAST_COMMAND_WAIT)
