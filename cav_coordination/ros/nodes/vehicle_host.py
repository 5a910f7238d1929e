"""What the vehicle nodes of one process share."""

from collections import deque
from collections.abc import Callable

from rclpy.serialization import deserialize_message

from ... import msg
from ...conflicts.intersection import Intersection
from ...motion.trip import Trip
from ...protocol.messages import Decision, Snapshot
from .. import conversions, topics
from ..conversions import MalformedError
from ..diagnostics import Diagnostics
from ..parameters import frame_parameter, namespace_parameter, parameter, scenario_parameters
from ..runtime import Runtime

# Nodes take their copies of a broadcast one after another, and the next may come in between.
_REMEMBERED_BROADCASTS = 2
_REMEMBERED_GRANTS = 1000


class VehicleHost:
    """Holds the layout, reads each broadcast once, and hands each decision to its vehicle."""

    def __init__(self, runtime: Runtime) -> None:
        node = runtime.node
        self.runtime = runtime
        self.prefix = namespace_parameter(node)
        self.frame = frame_parameter(node)
        odometry_rate = parameter(
            node, "odometry_rate", 20.0, "Odometry messages a second; 0 for none.", 0
        )
        self.intersection = Intersection(scenario_parameters(node))
        for path in self.intersection.paths:
            self.intersection.prepare(path, self.intersection.scenario.vehicle)
        self.diagnostics = Diagnostics(runtime)
        self.addressees: dict[int, Callable[[Decision], None]] = {}  # by session
        self.odometers: list[Callable[[float], None]] = []
        if odometry_rate:
            runtime.every(1 / odometry_rate, self._publish_odometry)
        self.grant_waits: deque[float] = deque(maxlen=_REMEMBERED_GRANTS)  # wall seconds
        self._reader = conversions.SnapshotReader()
        self._broadcasts: list[tuple[bytes, Snapshot | None]] = []
        self._trips = node.create_publisher(
            msg.Trip, self.prefix + topics.TRIPS, topics.kept(topics.FLEET_DEPTH)
        )
        node.create_subscription(
            msg.Decision,
            self.prefix + topics.DECISIONS,
            self._on_decision,
            topics.fresh(topics.FLEET_DEPTH),
        )

    def read_broadcast(self, data: bytes) -> Snapshot | None:
        """Return the snapshot in a serialised message, or None if there is none."""
        for known, snapshot in self._broadcasts:
            if known == data:
                return snapshot
        try:
            snapshot = self._reader.read(deserialize_message(data, msg.Snapshot))
        except (MalformedError, RuntimeError) as error:
            self.diagnostics.dropped(topics.WINDOWS, error)
            snapshot = None
        self._broadcasts = [(data, snapshot), *self._broadcasts][:_REMEMBERED_BROADCASTS]
        return snapshot

    def report(self, trip: Trip) -> None:
        """Send a finished trip to the recorder."""
        self._trips.publish(conversions.trip_message(trip))

    def figures(self) -> dict[str, object]:
        """Return how well the process keeps time, and how long its recent grants took."""
        figures: dict[str, object] = {"latest wake-up ms": f"{1e3 * self.runtime.lateness:.1f}"}
        waits = sorted(self.grant_waits)
        for percent in (50, 99) if waits else ():
            figures[f"grant p{percent} ms"] = f"{1e3 * waits[len(waits) * percent // 100]:.3f}"
        return figures

    def _publish_odometry(self, now: float) -> None:
        for publish in self.odometers:
            publish(now)

    def _on_decision(self, message: msg.Decision) -> None:
        addressee = self.addressees.get(message.session)
        if addressee is None:
            return
        try:
            decision = conversions.decision_from(message)
        except MalformedError as error:
            self.diagnostics.dropped(topics.DECISIONS, error)
            return
        addressee(decision)
