"""A vehicle's ROS side: the broadcast in; proposals, statuses, its plan and odometry out."""

import math
import secrets
import time
from collections.abc import Callable
from itertools import chain
from typing import Protocol

from nav_msgs.msg import Odometry
from rclpy.node import Node

from ... import msg
from ...motion.limits import Body
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip
from ...protocol.messages import Decision, Phase, Proposal, Snapshot, Status, Verdict
from ...protocol.vehicle.actor import Actor, Contact
from .. import topics
from ..conversions.standard import set_pose, stamp_of
from ..conversions.trajectories import trajectory_message
from ..diagnostics import Health
from ..radio.vehicle_radio import VehicleRadio
from .vehicle_host import VehicleHost

# Wall seconds that discovery may take before silence is worth a message.
_DISCOVERY = 5.0
_YAW_RATE_SPAN = 0.02  # s


class Machine(Actor, Protocol):
    """The state machine of a simulated vehicle, or the driver of a car."""

    @property
    def phase(self) -> Phase: ...
    @property
    def body(self) -> Body: ...
    @property
    def method(self) -> str: ...
    @property
    def trajectory(self) -> Trajectory | None: ...
    @property
    def finished(self) -> bool: ...
    def take_trips(self) -> list[Trip]: ...
    def problems(self, now: float) -> list[str]: ...


class VehicleNode:
    """Drives one state machine at a time. Whoever supplies them may set the three hooks."""

    def __init__(self, node: Node, host: VehicleHost) -> None:
        self.node = node
        self.host = host
        self.session = secrets.randbelow(2**topics.SESSION_BITS - 1) + 1
        self.machine: Machine | None = None
        self._heard_at = -math.inf
        self.on_status: Callable[[Status], None] = lambda status: None
        self.on_idle: Callable[[float], None] = lambda now: None
        self.odometry: Callable[[float], Odometry | None] = self._planned_odometry
        self._runtime = runtime = host.runtime
        self._patient_until = time.monotonic() + _DISCOVERY
        self._plan: Trajectory | None = None
        self._trips = 0
        self._asked: tuple[str, int] | None = None
        self._asked_at = 0.0
        self._pose = Odometry(child_frame_id=host.names.frame(node))
        self._pose.header.frame_id = host.frame

        self.radio = VehicleRadio(node, host, self.session, self._on_message)
        plans = host.names.topic(node, topics.TRAJECTORY)
        self._plans = node.create_publisher(msg.Trajectory, plans, topics.kept(1))
        odometry = topics.MAP_ODOMETRY if host.names.has_cars else topics.ODOMETRY
        poses = node.create_publisher(Odometry, host.names.topic(node, odometry), topics.offered(5))
        host.odometers[poses] = lambda now: self.machine and self.odometry(now)
        host.diagnostics.add(node, self._health)
        self._alarm = runtime.alarm(self.step)
        runtime.every(host.intersection.timing.heartbeat, self._keep_in_touch)

    def drive(self, machine: Machine | None) -> None:
        """Drive this machine from now on; None leaves the node idle."""
        self.machine = machine
        self._alarm.set(math.inf if machine is None else machine.wake_time)

    def step(self, now: float) -> None:
        """Let the machine act, and send what it has to say."""
        machine = self.machine
        if machine is None:
            return
        said = machine.last_status
        outbox, trips = machine.exchange(now), machine.take_trips()
        self._trips += len(trips)
        for message in chain.from_iterable(outbox.values()):
            if isinstance(message, Proposal) and (message.vehicle, message.sequence) != self._asked:
                self._asked = message.vehicle, message.sequence
                self._asked_at = time.perf_counter()
        self.radio.send(outbox, trips, now)
        if (status := machine.last_status) is not said and status is not None:
            self.host.show(status)
            self.on_status(status)
        if machine.trajectory is not self._plan:
            self._plan = machine.trajectory
            self._plans.publish(trajectory_message(self._plan))
        self._alarm.set_after(now, machine.wake_time)
        self._rest_if_finished(now)

    def _keep_in_touch(self, now: float) -> None:
        self.radio.send({link: [] for link in self.machine.links} if self.machine else {}, [], now)
        if self.radio.standby is None:
            self._heard_at = now  # Between trips it has no coordinator to hear.
            self._rest_if_finished(now)

    def _rest_if_finished(self, now: float) -> None:
        if (self.machine is None or self.machine.finished) and not self.radio.owes_trips:
            self.on_idle(now)

    def _on_message(self, link: Contact | None, message: Snapshot | Decision) -> None:
        if not self._runtime.started:
            return
        if isinstance(message, Snapshot):
            self._heard_at = now = self._runtime.now_after(message.stamp)
        else:
            now = self._runtime.now()
            answered = message.vehicle, message.sequence
            if message.verdict == Verdict.GRANTED and answered == self._asked:
                self._asked = None
                self.host.grant_waits.append(time.perf_counter() - self._asked_at)
        if self.machine is None or self.machine.finished:
            self._rest_if_finished(now)
        elif link in self.machine.links:
            self.machine.hear(link, message, now)
            self._alarm.set(self.machine.wake_time)

    def _planned_odometry(self, now: float) -> Odometry | None:
        machine, plan = self.machine, self._plan
        if machine is None or plan is None or now < plan.start or machine.phase == Phase.DONE:
            return None
        path, length = self.host.intersection.paths[machine.path], machine.body.length
        position, speed, _ = plan.state(now)
        x, y, yaw = path.pose(position, length)
        turn = path.pose(position + speed * _YAW_RATE_SPAN, length)[2] - yaw
        message = self._pose
        message.header.stamp = stamp_of(now)
        set_pose(message.pose.pose, x, y, yaw)
        message.twist.twist.linear.x = float(speed)
        message.twist.twist.angular.z = math.remainder(turn, math.tau) / _YAW_RATE_SPAN
        return message

    def _health(self, now: float) -> Health:
        machine = self.machine
        values: dict[str, object] = {"trips": self._trips}
        if self.node is self._runtime.node:
            values |= self.host.figures()
        if machine is not None:
            phase = machine.phase.name.lower()
            values |= {"path": machine.path, "method": machine.method}
            return Health(phase, machine.problems(now), values, machine.phase == Phase.FAILED)
        unheard = now - self._heard_at > self.host.intersection.timing.silence
        problems = []
        if unheard and time.monotonic() > self._patient_until:
            problems.append(
                f"no coordinator is heard in {self.host.prefix[:-1] or '/'}; check that it "
                "runs, that ROS_DOMAIN_ID is the same, and, if it is on another machine, "
                "ROS_STATIC_PEERS"
            )
        return Health("idle", problems, values)
