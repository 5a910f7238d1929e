"""What the vehicle nodes of one process share."""

from collections import deque
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher

from ... import msg
from ...conflicts.compiler.compiler import district_of
from ...motion.trip import Trip
from ...protocol.messages import Status
from ...scenario.scenario import Scenario
from .. import topics
from ..conversions.by_field import message_of
from ..parameters import frame_parameter, parameter
from ..runtime import Runtime
from ..transforms import Transforms
from .host import Host

_REMEMBERED_GRANTS = 1000


class VehicleHost(Host):
    """Holds the layout, and publishes where its vehicles are. Only one that `drives` is real."""

    def __init__(self, runtime: Runtime, scenario: Scenario, *, drives: bool = False) -> None:
        super().__init__(runtime, scenario, simulates=not drives)
        node = self.node
        self.frame = frame_parameter(node)
        odometry_rate = parameter(
            node, "odometry_rate", 20.0, "Odometry messages a second; 0 for none.", 0
        )
        tf_rate = parameter(node, "tf_rate", 5.0, "Transforms a second; 0 for none.", 0)
        self.district = district_of(scenario)
        self.intersection, areas = self.district.whole, self.district.areas
        for area in areas.values():
            area.prepare()
        self.area_numbers = {name: number for number, name in enumerate(areas)}
        # All are made now, so that DDS has matched each before a vehicle comes to its area.
        self.uplinks = {
            name: node.create_publisher(
                msg.Frame, self.names.uplink(name), topics.fresh(topics.FLEET_DEPTH)
            )
            for name in areas
        }
        self.odometers: dict[Publisher, Callable[[float], Odometry | None]] = {}
        self._transforms = Transforms(node, topics.TF, topics.offered(16))
        if tf_rate:
            runtime.every(1 / tf_rate, self._publish_transforms)
        if odometry_rate:
            runtime.every(1 / odometry_rate, self._publish_odometry)
        self.grant_waits: deque[float] = deque(maxlen=_REMEMBERED_GRANTS)  # wall seconds
        self._trips = self.publisher(topics.TRIPS)
        self._statuses = self.publisher(topics.STATUSES)

    def show(self, status: Status) -> None:
        """Tell observers of a whole trip. An area without a name has it on their topic."""
        if "" not in self.district.areas:
            self._statuses.publish(message_of(status))

    def report(self, trip: Trip) -> None:
        """Send a finished trip straight to the recorder."""
        self._trips.publish(message_of(trip))

    def figures(self) -> dict[str, object]:
        """Return how well the process keeps time, and how long its recent grants took."""
        figures: dict[str, object] = {"latest wake-up ms": f"{1e3 * self.runtime.lateness:.1f}"}
        waits = sorted(self.grant_waits)
        for percent in (50, 99) if waits else ():
            figures[f"grant p{percent} ms"] = f"{1e3 * waits[len(waits) * percent // 100]:.3f}"
        return figures

    def _publish_odometry(self, now: float) -> None:
        for publisher, pose_at in self.odometers.items():
            if publisher.get_subscription_count() and (pose := pose_at(now)):
                publisher.publish(pose)

    def _publish_transforms(self, now: float) -> None:
        if self._transforms.is_wanted:
            poses = (pose_at(now) for pose_at in self.odometers.values())
            self._transforms.publish(filter(None, poses))
