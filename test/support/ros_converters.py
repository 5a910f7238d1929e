"""The far end of a link, for the test of a node alone: in frames, or in whole messages.

Each takes and gives the protocol's own types, so one test serves both.
"""

from cav_coordination import msg
from cav_coordination.protocol.messages import Proposal, Status
from cav_coordination.protocol.radio.coordinator_end import CoordinatorEnd
from cav_coordination.protocol.radio.frames import Answer, encode
from cav_coordination.protocol.radio.vehicle_end import VehicleEnd
from cav_coordination.ros import topics
from cav_coordination.ros.conversions.broadcast import SnapshotReader, SnapshotWriter
from cav_coordination.ros.conversions.by_field import (
    decision_from,
    frame_message,
    message_of,
    proposal_from,
    status_from,
)


def home_of(area):
    return f"/intersection/{area.name}".rstrip("/")


class WholeCoordinator:
    """Speaks for a coordinator. `listener` has `on_proposal`, `on_status` and `on_trip`."""

    def __init__(self, ros, area, number, listener):
        home, subscribe, many = home_of(area), ros.node.create_subscription, topics.offered(64)
        self._listener = listener
        self._windows = ros.publisher(msg.Snapshot, f"{home}/windows")
        self._decisions = ros.publisher(msg.Decision, f"{home}/decisions")
        subscribe(msg.Proposal, f"{home}/proposals", self._on_proposal, many)
        subscribe(msg.Status, f"{home}/statuses", self._on_status, many)

    def broadcast(self, snapshot):
        self._windows.publish(SnapshotWriter().message(snapshot))

    def send_rubbish(self):
        self._windows.publish(msg.Snapshot(reservations=msg.Reservations(vehicles=["no columns"])))

    def _on_proposal(self, message):
        decision = self._listener.on_proposal(proposal_from(message))
        self._decisions.publish(message_of(decision))

    def _on_status(self, message):
        self._listener.on_status(status_from(message))


class FramedCoordinator:
    """The same, in frames alone."""

    def __init__(self, ros, area, number, listener):
        self._ros, self._number, self._listener = ros, number, listener
        self._end, self._downlinks = CoordinatorEnd(area, listener.machine.epoch), {}
        uplink = f"{home_of(area)}/radio/up"
        ros.node.create_subscription(msg.Frame, uplink, self._on_frame, topics.fresh(64))

    def broadcast(self, snapshot):
        for address, frame in self._end.broadcast(snapshot):
            self._send(address, frame)

    def send_rubbish(self):
        for address in self._end.listeners:
            self._send(address, b"rubbish")

    def _on_frame(self, frame):
        address, message, owed = self._end.hear(bytes(frame.data), self._listener.now)
        if isinstance(message, Proposal):
            owed.append(encode(Answer(self._listener.on_proposal(message))))
        elif isinstance(message, Status):
            self._listener.on_status(message)
        elif message is not None:
            self._listener.on_trip(message)
        for each in owed:
            self._send(address, each)

    def _send(self, address, frame):
        visit, session = divmod(address, 2**topics.SESSION_BITS)
        if session not in self._downlinks:
            topic = f"/intersection/radio/down/_{session}"
            self._downlinks[session] = self._ros.publisher(msg.Frame, topic)
        self._downlinks[session].publish(frame_message(frame, self._number, visit))


class WholeVehicle:
    """Speaks for vehicles, and hands each snapshot and decision to `deliver`."""

    def __init__(self, ros, area, number, deliver):
        home, read = home_of(area), SnapshotReader().read
        self._proposals = ros.publisher(msg.Proposal, f"{home}/proposals")
        self._statuses = ros.publisher(msg.Status, f"{home}/statuses")
        subscribe, many = ros.node.create_subscription, topics.offered(512)
        subscribe(msg.Snapshot, f"{home}/windows", lambda each: deliver(read(each)), many)
        subscribe(
            msg.Decision,
            f"{home}/decisions",
            lambda each: deliver(decision_from(each)),
            many,
        )

    def send(self, messages, path, now):
        for message in messages:
            if isinstance(message, Proposal):
                self._proposals.publish(message_of(message))
            else:
                self._statuses.publish(message_of(message))


class FramedVehicle:
    """The same, in frames alone. It gets only the windows of the path that it last named."""

    def __init__(self, ros, area, number, deliver):
        self._number, self._deliver, self._now = number, deliver, 0.0
        self._end = VehicleEnd(area, 7)
        self._uplink = ros.publisher(msg.Frame, f"{home_of(area)}/radio/up")
        downlink = "/intersection/radio/down/_7"
        ros.node.create_subscription(msg.Frame, downlink, self._on_frame, topics.fresh(64))

    def send(self, messages, path, now):
        self._now = now
        for frame in self._end.frames(messages, path, now):
            self._uplink.publish(frame_message(frame))

    def _on_frame(self, frame):
        assert (frame.area, frame.visit) == (self._number, 0)
        self._deliver(self._end.hear(bytes(frame.data), self._now))


COORDINATORS = {"frames": FramedCoordinator, "whole": WholeCoordinator}
VEHICLES = {"frames": FramedVehicle, "whole": WholeVehicle}
