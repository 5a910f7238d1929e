"""A vehicle's way to a coordinator that takes no frames."""

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from ...protocol.messages import Decision, Proposal, Snapshot, Status
from .. import topics
from ..conversions.broadcast import SnapshotReader
from ..conversions.by_field import decision_from, message_of
from ..nodes.vehicle_host import VehicleHost


class WholeMessages:
    """It is on the area's topics from `send` until `close`, as DDS sends each subscriber a copy."""

    def __init__(
        self,
        node: Node,
        host: VehicleHost,
        area: str,
        deliver: Callable[[Snapshot | Decision], None],
    ) -> None:
        self._node, self._host, self._area, self._deliver = node, host, area, deliver
        self._publishers: list[Publisher] = []
        self._subscriptions: list[Subscription] = []

    def send(self, messages: Iterable[Proposal | Status]) -> None:
        """Publish these, and listen to the coordinator once there is one."""
        self._open()
        proposals, statuses = self._publishers
        for message in messages:
            publisher = proposals if isinstance(message, Proposal) else statuses
            publisher.publish(message_of(message))

    def close(self) -> None:
        """Leave the topics."""
        while self._publishers:
            self._node.destroy_publisher(self._publishers.pop())
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _open(self) -> None:
        node, host, area = self._node, self._host, self._area
        if not self._publishers:
            self._publishers = [
                host.publisher(topic, area, node, topics.offered(1))
                for topic in (topics.PROPOSALS, topics.STATUSES)
            ]
        windows = topics.of_area(host.prefix, area) + topics.WINDOWS.name
        if not self._subscriptions and node.count_publishers(windows):
            self._subscribe(topics.DECISIONS, decision_from)
            self._subscribe(topics.WINDOWS, SnapshotReader().read)

    def _subscribe(self, topic: topics.Topic, read: Callable[[Any], Snapshot | Decision]) -> None:
        def on_message(message: Any) -> None:
            self._deliver(read(message))

        many = topics.fresh(topics.FLEET_DEPTH)
        self._subscriptions.append(
            self._host.subscribe(topic, on_message, self._area, self._node, many)
        )
