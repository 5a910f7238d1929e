"""The topics on which the coordinators of one process reach each vehicle."""

from rclpy.publisher import Publisher

from ... import msg
from .. import topics
from ..conversions.by_field import frame_message
from ..names import Names
from ..runtime import Runtime

_LINGER = 120.0  # s, for which an unused publisher is kept, as DDS takes time to match a new one


class Downlinks:
    """A vehicle has one subscription, whichever coordinators it hears."""

    def __init__(self, runtime: Runtime, names: Names) -> None:
        self._node, self._names = runtime.node, names
        self._publishers: dict[str, Publisher] = {}
        self._used: set[str] = set()
        runtime.every(_LINGER, self._drop_unused)

    def send(self, area: int, address: int, frame: bytes) -> None:
        """Send a frame from the area with this number."""
        topic = self._names.downlink(address)
        if topic not in self._publishers:
            profile = topics.fresh(topics.BURST)
            self._publishers[topic] = self._node.create_publisher(msg.Frame, topic, profile)
        self._used.add(topic)
        visit = address >> topics.SESSION_BITS
        self._publishers[topic].publish(frame_message(frame, area, visit))

    def _drop_unused(self, _: float) -> None:
        for topic in self._publishers.keys() - self._used:
            self._node.destroy_publisher(self._publishers.pop(topic))
        self._used.clear()
