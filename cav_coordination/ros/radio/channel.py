"""A vehicle node's way to one coordinator, in frames or else in whole messages."""

import math
from collections.abc import Callable, Iterable

from rclpy.node import Node

from ...conflicts.area import Area
from ...motion.trip import Trip
from ...protocol.messages import Decision, Mode, Proposal, Snapshot, Status
from ...protocol.radio.frames import FrameError
from ...protocol.radio.vehicle_end import VehicleEnd
from ...protocol.vehicle.actor import Contact
from ..conversions.by_field import frame_message
from ..nodes.vehicle_host import VehicleHost
from .whole_messages import WholeMessages

Deliver = Callable[[Contact | None, Snapshot | Decision], None]


class Channel:
    """It serves one `link` after another. `deliver` gets each message with the link, or None."""

    def __init__(
        self, node: Node, host: VehicleHost, area: Area, address: int, deliver: Deliver
    ) -> None:
        self.link: Contact | None = None
        self.all_clear_at = -math.inf  # when the coordinator was last granting, without an alarm
        self._host, self._deliver = host, deliver
        self._end = VehicleEnd(area, address)
        self._uplink = host.uplinks[area.name]
        self._whole = WholeMessages(node, host, area.name, self._on_message)
        # A car never turns to whole messages, which a simulated coordinator sends too.
        self._keeps_to_frames = host.names.has_cars

    @property
    def owes_trips(self) -> bool:
        """Whether a finished trip has not reached the coordinator yet."""
        return self._end.owes_trips

    def add_trip(self, trip: Trip) -> None:
        """Have a finished trip reach the recorder."""
        if self._takes_frames():
            self._end.add_trip(trip)
        else:
            self._host.report(trip)

    def send(self, messages: Iterable[Proposal | Status], now: float) -> None:
        """Send these. Call it once a heartbeat or more, for as long as the channel is needed."""
        if self._takes_frames():
            self._whole.close()
            for frame in self._end.frames(messages, self.link.path if self.link else "", now):
                self._uplink.publish(frame_message(frame))
        else:
            self._whole.send(messages)

    def hang_up(self) -> None:
        """Stop listening, until the next `send`."""
        self._whole.close()

    def hear(self, frame: bytes) -> None:
        """Take in a frame from the coordinator."""
        try:
            message = self._end.hear(frame, self._host.runtime.now())
        except FrameError as error:
            self._host.diagnostics.dropped("the radio", error)
        else:
            self._keeps_to_frames = True
            self._on_message(message)

    def _takes_frames(self) -> bool:
        return self._keeps_to_frames or self._uplink.get_subscription_count() > 0

    def _on_message(self, message: Snapshot | Decision) -> None:
        if isinstance(message, Snapshot) and message.mode is Mode.GRANTING and not message.alarms:
            self.all_clear_at = self._host.runtime.now()
        self._deliver(self.link, message)
