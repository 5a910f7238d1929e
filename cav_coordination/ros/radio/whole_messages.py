"""A vehicle's link to a single intersection's coordinator that takes no frames."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node

from ... import msg
from ...protocol.messages import Decision, Proposal, Snapshot, Status
from .. import conversions, topics
from ..conversions import MalformedError
from ..nodes.vehicle_host import VehicleHost
from .on_demand import OnDemand


class WholeMessages:
    """It subscribes only while it is in use."""

    def __init__(
        self, node: Node, host: VehicleHost, deliver: Callable[[Snapshot | Decision], None]
    ) -> None:
        self._host, self._deliver = host, deliver
        latest = topics.offered(1)
        self._proposals = node.create_publisher(
            msg.Proposal, host.prefix + topics.PROPOSALS, latest
        )
        self._statuses = node.create_publisher(msg.Status, host.prefix + topics.STATUSES, latest)
        self._subscriptions = [
            OnDemand(node, kind, host.prefix + topic, partial(self._on_message, topic, read))
            for kind, topic, read in (
                (msg.Snapshot, topics.WINDOWS, conversions.SnapshotReader().read),
                (msg.Decision, topics.DECISIONS, conversions.decision_from),
            )
        ]

    def listen(self, is_needed: bool) -> None:
        """Take the broadcast and the decisions, or leave them."""
        for subscription in self._subscriptions:
            subscription.listen(is_needed)

    def send(self, messages: Iterable[Proposal | Status]) -> None:
        """Publish these."""
        for message in messages:
            if isinstance(message, Proposal):
                self._proposals.publish(conversions.proposal_message(message))
            else:
                self._statuses.publish(conversions.status_message(message))

    def _on_message(
        self, topic: str, read: Callable[[Any], Snapshot | Decision], message: Any
    ) -> None:
        try:
            content = read(message)
        except MalformedError as error:
            self._host.diagnostics.dropped(topic, error)
        else:
            self._deliver(content)
