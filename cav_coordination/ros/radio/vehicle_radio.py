"""A vehicle node's radio: it carries each of the vehicle's links to its coordinator."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count

from rclpy.node import Node
from rclpy.publisher import Publisher

from ... import msg
from ...conflicts.intersection import Intersection
from ...motion.trip import Trip
from ...protocol.messages import Decision, Mode, Snapshot, Status
from ...protocol.radio.frames import FrameError
from ...protocol.radio.vehicle_end import VehicleEnd
from ...protocol.vehicle.actor import Contact, Outbox
from .. import conversions, topics
from ..nodes.vehicle_host import VehicleHost
from .whole_messages import WholeMessages


@dataclass(eq=False)
class _Channel:
    """The way to one coordinator. It serves one link after another."""

    end: VehicleEnd
    uplink: Publisher
    link: Contact | None = None
    calm_at: float = -math.inf  # when the coordinator was last granting, without an alarm


class VehicleRadio:
    """`deliver` gets each message with its link, which is None between trips.

    A single intersection's coordinator is heard between trips too, and may take whole messages.
    """

    def __init__(
        self,
        node: Node,
        host: VehicleHost,
        session: int,
        deliver: Callable[[Contact | None, Snapshot | Decision], None],
    ) -> None:
        self._host, self._session, self._deliver = host, session, deliver
        self._channels: dict[tuple[int, int], _Channel] = {}  # by area and visit
        self._open: dict[Contact, _Channel] = {}
        self._last: _Channel | None = None  # that of the furthest link
        self._has_heard_frames = False
        topic = host.names.downlink(session)
        node.create_subscription(msg.Frame, topic, self._on_frame, topics.fresh(topics.BURST))
        self._sole = None if host.district.scenario.network else self._free(host.district.whole)
        self._whole = WholeMessages(node, host, partial(self._on_message, self._sole))

    @property
    def is_framed(self) -> bool:
        """Whether the coordinators take frames."""
        # A car never turns to whole messages, which a simulated coordinator sends too.
        if self._sole is None or self._host.names.has_cars:
            return True
        return self._has_heard_frames or self._sole.uplink.get_subscription_count() > 0

    @property
    def owes_trips(self) -> bool:
        """Whether a finished trip has not reached a coordinator yet."""
        return any(channel.end.owes_trips for channel in self._channels.values())

    def is_calm(self, since: float) -> bool:
        """Return whether each link's coordinator has been granting since then, with no alarm."""
        return all(channel.calm_at >= since for channel in self._open.values())

    def send(self, outbox: Outbox, trips: Iterable[Trip], now: float) -> None:
        """Send these, and close the links that are not listed. Call it once a heartbeat or more."""
        self._tune(outbox)
        is_framed = self.is_framed
        for trip in trips:
            (self._last.end.add_trip if self._last and is_framed else self._host.report)(trip)
        idle = (it for it in self._channels.values() if it is self._sole or it.end.owes_trips)
        for channel in dict.fromkeys((*self._open.values(), *idle)):
            link = channel.link
            messages, path = (outbox[link], link.path) if link else ([], "")
            for frame in channel.end.frames(messages, path, now):
                channel.uplink.publish(conversions.frame_message(frame))
            if not is_framed:
                self._whole.send(messages)
        self._whole.listen(not is_framed)

    def show(self, status: Status) -> None:
        """Tell observers of a whole route, of which each coordinator knows only a leg."""
        if self._sole is None:
            self._whole.send([status])

    def _tune(self, links: Collection[Contact]) -> None:
        for link in [link for link in self._open if link not in links]:
            self._open.pop(link).link = None
        for link in links:
            if link not in self._open:
                self._last = self._open[link] = self._free(link.area)
                self._last.link = link

    def _free(self, area: Intersection) -> _Channel:
        number, channels = self._host.area_numbers[area.name], self._channels
        taken = {key for key, channel in channels.items() if channel.link}
        visit = next(visit for visit in count() if (number, visit) not in taken)
        if (number, visit) not in channels:
            end = VehicleEnd(area, self._session + (visit << topics.SESSION_BITS))
            channels[number, visit] = _Channel(end, self._host.uplinks[number])
        return channels[number, visit]

    def _on_frame(self, frame: msg.Frame) -> None:
        self._host.runtime.hear_on()
        channel = self._channels.get((frame.area, frame.visit))
        if channel is None:
            return
        try:
            message = channel.end.hear(bytes(frame.data), self._host.runtime.now())
        except FrameError as error:
            self._host.diagnostics.dropped("the radio", error)
        else:
            self._has_heard_frames = True
            self._on_message(channel, message)

    def _on_message(self, channel: _Channel | None, message: Snapshot | Decision) -> None:
        assert channel is not None
        if isinstance(message, Snapshot) and message.mode is Mode.GRANTING and not message.alarms:
            channel.calm_at = self._host.runtime.now()
        self._deliver(channel.link, message)
