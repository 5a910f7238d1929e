"""The stand-in node: simulated cars that are seen and driven only through topics."""

from typing import Any

from geometry_msgs.msg import PoseStamped

from ...errors import InputError
from ...scenario.scenario import Scenario
from ...simulation.stand_in import StandIn, introduce
from .. import topics
from ..cars.parameters import required_testbed
from ..cars.trail import TRUE_TRAIL, TrailWriter
from ..cars.wiring import GROUND_TRUTH, Wiring, stamped_pose, wiring_parameters
from ..diagnostics import Health
from ..launching.deployment import namespace_of
from ..names import Names
from ..parameters import frame_parameter, parameter
from ..runtime import Runtime, run_node
from .host import Host

_DEPTH = 50
# A tick of a simulated clock may fall a rounding error short of a sample's time.
_EARLY = 1e-5


class _Car:
    """One car's topics. They are a real car's, moved below /sim."""

    def __init__(self, runtime: Runtime, names: Names, name: str, wiring: Wiring) -> None:
        node, namespace = runtime.node, namespace_of(name)
        self._runtime, self._wiring, self._frame = runtime, wiring, frame_parameter(node)
        self.model: StandIn | None = None  # until the clock is valid
        self._steering = 0.0

        def full(topic: str) -> str:
            return names.topic(node, topic if topic.startswith("/") else f"{namespace}/{topic}")

        profile = topics.offered(_DEPTH)
        self._trail = TrailWriter(node, full(TRUE_TRAIL))
        self._truths = node.create_publisher(PoseStamped, full(GROUND_TRUTH), profile)
        self._poses = node.create_publisher(wiring.pose_type, full(wiring.pose_topic), profile)
        node.create_subscription(
            wiring.command_type, full(wiring.command_topic), self._on_command, topics.fresh(_DEPTH)
        )

    def step(self, now: float) -> float:
        """Publish the poses that are due, and return when the next are."""
        assert self.model is not None
        truths, measured = self.model.step(now)
        for stamp, pose in measured:
            self._poses.publish(self._wiring.pose_message(pose, stamp))
        for stamp, pose in truths:
            self._trail.add(stamp, pose)
            if self._truths.get_subscription_count():
                self._truths.publish(stamped_pose(pose, stamp, self._frame))
        return self.model.wake_time

    def _on_command(self, message: Any) -> None:
        command = self._wiring.read_command(message, self._steering)
        self._steering = command.steering
        if self.model is not None:
            self.model.bicycle.command(command, self._runtime.now())


class StandInNode(Host):
    """Stands in for some or all of a scenario's cars."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime, simulates=True)
        node, names = self.node, self.names
        self._wiring = wiring_parameters(node, required_testbed(self.scenario).chassis.wheelbase)
        self._origin = parameter(
            node, "origin", 0.0, "The ROS time from which outages count; 0 for now.", 0
        )
        given = parameter(node, "cars", "", "The cars' ids, joined by commas; by default, all.")
        self._ids = _chosen(self.scenario, given)
        shared = [t for t in (self._wiring.pose_topic, self._wiring.command_topic) if t[0] == "/"]
        if shared and len(self._ids) > 1:
            raise InputError(
                f"all cars would share the topic {shared[0]}; drop its first slash, "
                "or name one car with the parameter cars"
            )
        # The topics come first, so that they are discovered before a simulated clock starts.
        self._cars = {name: _Car(runtime, names, name, self._wiring) for name in self._ids}
        self._alarm = runtime.alarm(self._step)
        runtime.alarm(self._begin, 0.0)
        self.diagnostics.add(node, self._health)
        if not parameter(node, "simulated", False, "True spares the advice on other nodes."):
            node.get_logger().info(
                f"its topics are below {names.root}; start the other nodes with simulated:=true"
            )

    def _begin(self, now: float) -> None:
        models = [StandIn(self.scenario, name, now, self._origin or now) for name in self._cars]
        introduce(models)
        for car, model in zip(self._cars.values(), models, strict=True):
            car.model = model
        self._step(now)

    def _step(self, now: float) -> None:
        wake_time = min(car.step(now + 2 * _EARLY) for car in self._cars.values())
        self._alarm.set_after(now, wake_time - _EARLY)

    def _health(self, _: float) -> Health:
        speeds = {
            name: f"{car.model.bicycle.speed:.3f} m/s"
            for name, car in self._cars.items()
            if car.model
        }
        return Health(f"{len(self._ids)} cars", values=speeds)


def _chosen(scenario: Scenario, given: str) -> list[str]:
    known = [car.id for car in required_testbed(scenario).cars]
    names = list(dict.fromkeys(name.strip() for name in given.split(",") if name.strip()))
    for name in names:
        if name not in known:
            raise InputError(
                f"parameter cars: {scenario.name} has no car {name!r}; use {', '.join(known)}"
            )
    return names or known


def main() -> int:
    """Run the node."""
    return run_node("stand_in", StandInNode)
