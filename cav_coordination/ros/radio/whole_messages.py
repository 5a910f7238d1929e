"""A vehicle's way to a coordinator that takes no frames."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from ... import msg
from ...protocol.messages import Decision, Proposal, Snapshot, Status
from .. import conversions, topics
from ..conversions import MalformedError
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
        self._node, self._deliver, self._dropped = node, deliver, host.diagnostics.dropped
        self._prefix = topics.of_area(host.prefix, area)
        self._publishers: list[Publisher] = []
        self._subscriptions: list[Subscription] = []

    def send(self, messages: Iterable[Proposal | Status]) -> None:
        """Publish these, and listen to the coordinator once there is one."""
        self._open()
        proposals, statuses = self._publishers
        for message in messages:
            if isinstance(message, Proposal):
                proposals.publish(conversions.proposal_message(message))
            else:
                statuses.publish(conversions.status_message(message))

    def close(self) -> None:
        """Leave the topics."""
        while self._publishers:
            self._node.destroy_publisher(self._publishers.pop())
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _open(self) -> None:
        node, prefix = self._node, self._prefix
        if not self._publishers:
            self._publishers = [
                node.create_publisher(msg.Proposal, prefix + topics.PROPOSALS, topics.offered(1)),
                node.create_publisher(msg.Status, prefix + topics.STATUSES, topics.offered(1)),
            ]
        if not self._subscriptions and node.count_publishers(prefix + topics.WINDOWS):
            self._subscribe(msg.Decision, topics.DECISIONS, conversions.decision_from)
            self._subscribe(msg.Snapshot, topics.WINDOWS, conversions.SnapshotReader().read)

    def _subscribe(self, kind: type, topic: str, read: Callable[[Any], Any]) -> None:
        callback, many = partial(self._on_message, topic, read), topics.fresh(topics.FLEET_DEPTH)
        self._subscriptions.append(
            self._node.create_subscription(kind, self._prefix + topic, callback, many)
        )

    def _on_message(
        self, topic: str, read: Callable[[Any], Snapshot | Decision], message: Any
    ) -> None:
        try:
            content = read(message)
        except MalformedError as error:
            self._dropped(topic, error)
        else:
            self._deliver(content)
