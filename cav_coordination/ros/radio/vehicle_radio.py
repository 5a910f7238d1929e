"""A vehicle node's radio: it carries each of the vehicle's links to its coordinator."""

from collections.abc import Collection, Iterable
from itertools import count

from rclpy.node import Node

from ... import msg
from ...conflicts.area import Area
from ...motion.trip import Trip
from ...protocol.vehicle.actor import Contact, Outbox
from .. import topics
from ..nodes.vehicle_host import VehicleHost
from .channel import Channel, Deliver


class VehicleRadio:
    """Where there is only one coordinator, every trip needs it, so it is heard between trips too.

    That channel is the `standby`.
    """

    def __init__(self, node: Node, host: VehicleHost, session: int, deliver: Deliver) -> None:
        self._node, self._host, self._session, self._deliver = node, host, session, deliver
        self._channels: dict[tuple[int, int], Channel] = {}  # by area and visit
        self._open: dict[Contact, Channel] = {}
        self._last: Channel | None = None  # that of the furthest link
        topic = host.names.downlink(session)
        node.create_subscription(msg.Frame, topic, self._on_frame, topics.fresh(topics.BURST))
        first, *others = host.district.areas.values()
        self.standby = None if others else self._free(first)

    @property
    def owes_trips(self) -> bool:
        """Whether a finished trip has not reached a coordinator yet."""
        return any(channel.owes_trips for channel in self._channels.values())

    def is_all_clear(self, since: float) -> bool:
        """Return whether each link's coordinator has been granting since then, with no alarm."""
        return all(channel.all_clear_at >= since for channel in self._open.values())

    def send(self, outbox: Outbox, trips: Iterable[Trip], now: float) -> None:
        """Send these, and close the links that are not listed. Call it once a heartbeat or more."""
        self._tune(outbox)
        for trip in trips:
            (self._last.add_trip if self._last else self._host.report)(trip)
        for channel in self._channels.values():
            if channel.link:
                channel.send(outbox[channel.link], now)
            elif channel is self.standby or channel.owes_trips:
                channel.send([], now)
            else:
                channel.hang_up()

    def _tune(self, links: Collection[Contact]) -> None:
        for link in [link for link in self._open if link not in links]:
            self._open.pop(link).link = None
        for link in links:
            if link not in self._open:
                self._last = self._open[link] = self._free(link.area)
                self._last.link = link

    def _free(self, area: Area) -> Channel:
        number, channels = self._host.area_numbers[area.name], self._channels
        taken = {key for key, channel in channels.items() if channel.link}
        visit = next(visit for visit in count() if (number, visit) not in taken)
        if (number, visit) not in channels:
            address = self._session + (visit << topics.SESSION_BITS)
            channels[number, visit] = Channel(self._node, self._host, area, address, self._deliver)
        return channels[number, visit]

    def _on_frame(self, frame: msg.Frame) -> None:
        self._host.runtime.hear_on()
        if channel := self._channels.get((frame.area, frame.visit)):
            channel.hear(bytes(frame.data))
