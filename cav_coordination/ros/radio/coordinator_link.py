"""The coordinator node's link to the vehicles.

What travels in frames is repeated as whole messages, for the recorder and other programs on the
base station. Vehicles that send whole messages are served too.
"""

from collections.abc import Mapping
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
from .. import topics
from ..conversions.broadcast import SnapshotReader, SnapshotWriter
from ..conversions.by_field import message_of, proposal_from, status_from
from ..conversions.fields import LONGEST_NAME, MalformedError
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
        self._writer = SnapshotWriter()
        self._framed_sessions: dict[int, None] = {}  # whose whole messages are our own copies
        # An area without a name has the recorder's `statuses`, where a car on two legs is one car.
        self._shows_cars = host.names.has_cars and not area.name
        uplink, many = host.names.uplink(area.name), topics.fresh(4 * topics.FLEET_DEPTH)
        node.create_subscription(msg.Frame, uplink, self._on_frame, many)
        host.subscribe(topics.PROPOSALS, self._on_proposal, area.name, node)
        host.subscribe(topics.STATUSES, self._on_status, area.name, node)
        host.subscribe(topics.WINDOWS, self._on_snapshot, area.name, node, topics.fresh(4))
        self._windows = host.publisher(topics.WINDOWS, area.name, node)
        self._decisions = host.publisher(topics.DECISIONS, area.name, node)
        self._proposals = host.publisher(topics.PROPOSALS, area.name, node)
        self._statuses = host.publisher(topics.STATUSES, area.name, node)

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
            self._trips.publish(message_of(message))
        elif message is not None:
            self._framed_sessions[message.session] = None
            if len(self._framed_sessions) > MOST_VEHICLES:
                del self._framed_sessions[next(iter(self._framed_sessions))]
        if isinstance(message, Proposal):
            decision = self._handlers.on_proposal(message)
            self._send(address, encode(Answer(decision)))
            if _has_other_subscribers(self._proposals):
                self._proposals.publish(message_of(message))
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
        self._statuses.publish(message_of(status))

    def _answer(self, decision: Decision) -> None:
        if self._decisions.get_subscription_count():
            self._decisions.publish(message_of(decision))

    def _on_proposal(self, message: msg.Proposal) -> None:
        if self._handlers is None or message.session in self._framed_sessions:
            return
        try:
            self._answer(self._handlers.on_proposal(proposal_from(message)))
        except MalformedError as error:
            self._dropped(topics.PROPOSALS.name, error)
            sender = message.vehicle[:LONGEST_NAME], message.session, message.sequence
            ledger = self._epoch, self._version
            self._answer(Decision(*sender, *ledger, Verdict.MALFORMED, str(error)))

    def _on_status(self, message: msg.Status) -> None:
        if self._handlers is not None and message.session not in self._framed_sessions:
            self._handlers.on_status(status_from(message))

    def _on_snapshot(self, message: msg.Snapshot) -> None:
        if self._handlers is not None and message.epoch != self._epoch:
            self._handlers.on_rival(SnapshotReader().read(message))


def _has_other_subscribers(publisher: Publisher) -> bool:
    """Return whether anybody listens but the link itself."""
    return bool(publisher.get_subscription_count() > 1)
