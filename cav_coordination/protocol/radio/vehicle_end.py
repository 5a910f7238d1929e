"""A vehicle's end of the radio: its messages become frames, and frames become snapshots."""

import math
import zlib
from collections import deque
from collections.abc import Iterable

from ...conflicts.area import Area
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip
from ..messages import Decision, Proposal, Snapshot, Status
from .curves import pack
from .frames import ROOM, Answer, Report, Request, TripPart, decode, encode, gaps_of
from .view import View

_TRIP_PART = ROOM - 32
_MOST_COORDINATORS, _MOST_TRIPS = 3, 512
# In heartbeats. A coordinator that has been quiet for longer may have restarted, and forgotten.
_TRUSTED = 2


class VehicleEnd:
    """It lasts as long as the vehicle's node, over any number of trips."""

    def __init__(self, area: Area, address: int) -> None:
        self.address = address
        self._timing, self._memory = area.timing, area.memory
        self._has_humans = area.view is not None
        self._views: dict[int, View] = {}  # by epoch
        self._trips: deque[tuple[int, bytes]] = deque(maxlen=_MOST_TRIPS)
        self._trip_count = 0
        self._reported_at = self._trip_sent_at = -math.inf
        self._curve: tuple[Trajectory | None, int] = (None, 0)

    @property
    def owes_trips(self) -> bool:
        """Whether a finished trip has not been acknowledged yet."""
        return bool(self._trips)

    def add_trip(self, trip: Trip) -> None:
        """Have a finished trip sent until the coordinator acknowledges it."""
        self._trip_count += 1
        self._trips.append((self._trip_count, encode(trip)))

    def frames(self, messages: Iterable[Proposal | Status], path: str, now: float) -> list[bytes]:
        """Return what to send now. Call it at least once a heartbeat, if need be with no message.

        `path` is the one that the vehicle is on, or empty while it has no trip.
        """
        frames = [
            self._report(message, path, now)
            if isinstance(message, Status)
            else encode(Request(self.address, message))
            for message in messages
        ]
        if not 0 <= now - self._reported_at < 1.5 * self._timing.heartbeat:
            frames.append(self._report(None, path, now))
        if self._trips and now - self._trip_sent_at >= self._timing.heartbeat:
            self._trip_sent_at = now
            number, data = self._trips[0]
            parts = [data[at : at + _TRIP_PART] for at in range(0, len(data), _TRIP_PART)]
            frames += (
                encode(TripPart(self.address, number, index, len(parts), part))
                for index, part in enumerate(parts)
            )
        return frames

    def hear(self, frame: bytes, now: float) -> Snapshot | Decision:
        """Return what a frame brings. Only a snapshot that lacks nothing has windows or humans."""
        content = decode("down", frame)
        if isinstance(content, Answer):
            return content.decision
        if self._trips and self._trips[0][0] == content.trip:
            self._trips.popleft()
        view = self._views.pop(content.epoch, None) or View(content, self._has_humans)
        self._views = dict([*self._views.items(), (content.epoch, view)][-_MOST_COORDINATORS:])
        return view.hear(content, now)

    def _report(self, status: Status | None, path: str, now: float) -> bytes:
        self._reported_at = now
        newest = max((view.heard_at for view in self._views.values()), default=-math.inf)
        views = self._views = {
            epoch: view
            for epoch, view in self._views.items()
            if view.heard_at >= newest - self._timing.silence
        }
        held = {epoch: gaps_of(view.items) for epoch, view in views.items()}
        if status is None or status.trajectory is None:
            return encode(Report(self.address, path, held, status))
        if self._curve[0] is not status.trajectory:
            self._curve = status.trajectory, zlib.crc32(pack(status.trajectory)) + 1
        whole, curve = status.trajectory, self._curve[1]
        is_trusted = now - newest <= _TRUSTED * self._timing.heartbeat
        if is_trusted and all(view.latest.curve == curve for view in views.values()):
            status = status._replace(trajectory=None)
        frame = encode(Report(self.address, path, held, status, curve))
        if len(frame) > ROOM and status.trajectory is not None:
            tail = status._replace(trajectory=whole.since(now - self._memory))
            frame = encode(Report(self.address, path, held, tail, curve, is_tail=True))
        return frame
