"""A vehicle node's link to the coordinator."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node

from ... import msg
from ...motion.trip import Trip
from ...protocol.messages import Decision, Proposal, Snapshot, Status
from ...protocol.radio.frames import FrameError
from ...protocol.radio.vehicle_end import VehicleEnd
from .. import conversions, topics
from ..conversions import MalformedError
from ..nodes.vehicle_host import VehicleHost
from .fallback import Fallback

_BURST = 64  # frames


class VehicleLink:
    """Speaks in frames. Until a coordinator takes those, it speaks in whole messages too."""

    def __init__(
        self,
        node: Node,
        host: VehicleHost,
        address: int,
        deliver: Callable[[Snapshot | Decision], None],
    ) -> None:
        self._host, self._deliver = host, deliver
        self._end = VehicleEnd(host.intersection, address)
        self._has_heard_frames = False
        prefix, latest, burst = host.prefix, topics.offered(1), topics.fresh(_BURST)
        node.create_subscription(
            msg.Frame, prefix + topics.downlink(address), self._on_frame, burst
        )
        self._uplink = node.create_publisher(msg.Frame, prefix + topics.UPLINK, burst)
        self._proposals = node.create_publisher(msg.Proposal, prefix + topics.PROPOSALS, latest)
        self._statuses = node.create_publisher(msg.Status, prefix + topics.STATUSES, latest)
        self._fallbacks = [
            Fallback(node, kind, prefix + topic, partial(self._on_whole_message, topic, read))
            for kind, topic, read in (
                (msg.Snapshot, topics.WINDOWS, conversions.SnapshotReader().read),
                (msg.Decision, topics.DECISIONS, conversions.decision_from),
            )
        ]

    @property
    def is_framed(self) -> bool:
        """Whether the coordinator takes frames."""
        return self._has_heard_frames or self._uplink.get_subscription_count() > 0

    @property
    def owes_trips(self) -> bool:
        """Whether a finished trip has not reached the coordinator yet."""
        return self._end.owes_trips

    def send(
        self, messages: list[Proposal | Status], trips: Iterable[Trip], path: str, now: float
    ) -> None:
        """Send these. Call it at least once a heartbeat. `path` is empty between trips."""
        is_framed = self.is_framed
        for trip in trips:
            (self._end.add_trip if is_framed else self._host.report)(trip)
        for frame in self._end.frames(messages, path, now):
            self._uplink.publish(conversions.frame_message(frame))
        for fallback in self._fallbacks:
            fallback.listen(not is_framed)
        for message in () if is_framed else messages:
            if isinstance(message, Proposal):
                self._proposals.publish(conversions.proposal_message(message))
            else:
                self._statuses.publish(conversions.status_message(message))

    def _on_frame(self, frame: msg.Frame) -> None:
        try:
            message = self._end.hear(bytes(frame.data), self._host.runtime.now())
        except FrameError as error:
            self._host.diagnostics.dropped("the radio", error)
        else:
            self._has_heard_frames = True
            self._deliver(message)

    def _on_whole_message(
        self, topic: str, read: Callable[[Any], Snapshot | Decision], message: Any
    ) -> None:
        try:
            content = read(message)
        except MalformedError as error:
            self._host.diagnostics.dropped(topic, error)
        else:
            self._deliver(content)
