"""A subscription that exists only while it is needed."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from .. import topics


class OnDemand:
    """DDS sends each subscriber its own copy, so one that is not needed would fill the radio."""

    def __init__(self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._topic, self._kind, self._callback = node, topic, kind, callback
        self._subscription: object = None

    def listen(self, is_needed: bool) -> None:
        """Subscribe if that is needed and somebody publishes; unsubscribe if it is not needed."""
        if not is_needed and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        elif is_needed and self._subscription is None and self._node.count_publishers(self._topic):
            self._subscription = self._node.create_subscription(
                self._kind, self._topic, self._callback, topics.fresh(topics.FLEET_DEPTH)
            )
