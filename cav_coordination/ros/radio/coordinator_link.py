"""The coordinator node's link to the vehicles.

What travels in frames is repeated as whole messages, for the recorder and other programs on the
base station. Vehicles that send whole messages are served too.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

from rclpy.node import Node
from rclpy.publisher import Publisher

from ... import msg
from ...motion.trip import Trip
from ...protocol.messages import Decision, Proposal, Snapshot, Status, Verdict, owner_of
from ...protocol.radio.coordinator_end import CoordinatorEnd
from ...protocol.radio.frames import Answer, FrameError, encode
from ...protocol.screening import MOST_VEHICLES
from .. import conversions, topics
from ..conversions import MalformedError
from ..nodes.coordinator_host import CoordinatorHost


class Handlers(Protocol):
    """What the link delivers to."""

    def on_proposal(self, proposal: Proposal) -> Decision: ...
    def on_status(self, status: Status) -> None: ...
    def on_rival(self, snapshot: Snapshot) -> None: ...


class CoordinatorLink:
    """It is made early, so that DDS finds it, and delivers nothing until it is told to `serve`."""

    def __init__(self, node: Node, host: CoordinatorHost, number: int, epoch: int) -> None:
        self._handlers: Handlers | None = None
        self._area = area = host.areas[number]
        self._runtime, self._dropped = host.runtime, host.diagnostics.dropped
        self._send, self._trips = partial(host.downlinks.send, number), host.trips
        self._epoch, self._version = epoch, 0
        self._end = CoordinatorEnd(area, epoch)
        self._writer = conversions.SnapshotWriter()
        self._framed_sessions: dict[int, None] = {}  # whose whole messages are our own copies
        # An area without a name has the recorder's `statuses`, where a car on two legs is one car.
        self._shows_cars = host.names.has_cars and not area.name
        prefix, depth = topics.of_area(host.prefix, area.name), topics.FLEET_DEPTH
        subscriptions: list[tuple[type, str, Callable[..., None], int]] = [
            (msg.Frame, host.names.uplink(area.name), self._on_frame, 4 * depth),
            (msg.Proposal, prefix + topics.PROPOSALS, self._on_proposal, depth),
            (msg.Status, prefix + topics.STATUSES, self._on_status, depth),
            (msg.Snapshot, prefix + topics.WINDOWS, self._on_snapshot, 4),
        ]
        for kind, topic, callback, room in subscriptions:
            node.create_subscription(kind, topic, callback, topics.fresh(room))
        self._windows, self._decisions, self._proposals, self._statuses = (
            node.create_publisher(kind, prefix + topic, profile)
            for kind, topic, profile in (
                (msg.Snapshot, topics.WINDOWS, topics.offered(1)),
                (msg.Decision, topics.DECISIONS, topics.offered(depth)),
                (msg.Proposal, topics.PROPOSALS, topics.offered(depth)),
                (msg.Status, topics.STATUSES, topics.offered(depth)),
            )
        )

    def serve(self, handlers: Handlers, paths: Mapping[int, str]) -> None:
        """Begin. `paths` has the vehicles in the journal, by their sessions."""
        self._handlers, self._end = handlers, CoordinatorEnd(self._area, self._epoch, paths)

    def broadcast(self, snapshot: Snapshot) -> None:
        """Send a snapshot to all who listen."""
        self._version = snapshot.version
        for address, frame in self._end.broadcast(snapshot):
            self._send(address, frame)
        if _has_other_subscribers(self._windows):
            self._windows.publish(self._writer.message(snapshot))

    def _on_frame(self, frame: msg.Frame) -> None:
        if self._handlers is None:
            return
        try:
            address, message, owed = self._end.hear(bytes(frame.data), self._runtime.now())
        except FrameError as error:
            self._dropped("the radio", error)
            return
        if isinstance(message, Trip):
            self._trips.publish(conversions.trip_message(message))
        elif message is not None:
            self._framed_sessions[message.session] = None
            if len(self._framed_sessions) > MOST_VEHICLES:
                del self._framed_sessions[next(iter(self._framed_sessions))]
        if isinstance(message, Proposal):
            decision = self._handlers.on_proposal(message)
            self._send(address, encode(Answer(decision)))
            if _has_other_subscribers(self._proposals):
                self._proposals.publish(conversions.proposal_message(message))
            self._answer(decision)
        elif isinstance(message, Status):
            self._handlers.on_status(message)
            if _has_other_subscribers(self._statuses):
                self._repeat(message)
        for each in owed:
            self._send(address, each)

    def _repeat(self, status: Status) -> None:
        if self._shows_cars:
            if not status.tells_trip:
                return
            status = status._replace(vehicle=owner_of(status.vehicle))
        self._statuses.publish(conversions.status_message(status))

    def _answer(self, decision: Decision) -> None:
        if self._decisions.get_subscription_count():
            self._decisions.publish(conversions.decision_message(decision))

    def _on_proposal(self, message: msg.Proposal) -> None:
        if self._handlers is None or message.session in self._framed_sessions:
            return
        try:
            self._answer(self._handlers.on_proposal(conversions.proposal_from(message)))
        except MalformedError as error:
            self._dropped(topics.PROPOSALS, error)
            sender = message.vehicle[: conversions.LONGEST_NAME], message.session, message.sequence
            ledger = self._epoch, self._version
            self._answer(Decision(*sender, *ledger, Verdict.MALFORMED, str(error)))

    def _on_status(self, message: msg.Status) -> None:
        if self._handlers is None or message.session in self._framed_sessions:
            return
        try:
            self._handlers.on_status(conversions.status_from(message))
        except MalformedError as error:
            self._dropped(topics.STATUSES, error)

    def _on_snapshot(self, message: msg.Snapshot) -> None:
        if self._handlers is None or message.epoch == self._epoch:
            return
        try:
            self._handlers.on_rival(conversions.SnapshotReader().read(message))
        except MalformedError as error:
            self._dropped(topics.WINDOWS, error)


def _has_other_subscribers(publisher: Publisher) -> bool:
    """Return whether anybody listens but the link itself."""
    return bool(publisher.get_subscription_count() > 1)
