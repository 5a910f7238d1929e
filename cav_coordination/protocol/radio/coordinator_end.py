"""The coordinator's end of the radio: each vehicle gets the header, and the items that it lacks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from msgspec.structs import replace

from ...conflicts.area import Area
from ...conflicts.windows import NEWCOMERS
from ...motion.trip import Trip
from ..messages import Phase, Proposal, Snapshot, Status
from ..screening import LONGEST_NAME, MOST_VEHICLES
from .catalogue import Catalogue
from .frames import (
    ROOM,
    Bulletin,
    FrameError,
    Report,
    Request,
    TripPart,
    decode,
    encode,
    gaps_of,
    numbers_in,
)

_MOST_AT_ONCE = 12  # frames to one vehicle
_MOST_TRIP_PARTS = 256
_ITEM_HEADER = 8  # bytes
_Message = TypeVar("_Message", Proposal, Status)


@dataclass
class _Listener:
    """What is known of one address."""

    heard_at: float | None = None
    told_at: float = -math.inf
    path: str = ""
    held: set[int] = field(default_factory=set)
    sent: set[int] = field(default_factory=set)  # at least once
    status: Status | None = None
    curve: int = 0
    trip: int = 0
    trip_parts: dict[tuple[int, int], bytes] = field(default_factory=dict)


class CoordinatorEnd:
    """Call `hear` for each frame, and `broadcast` for each of the coordinator's snapshots."""

    def __init__(self, area: Area, epoch: int, paths: Mapping[int, str] | None = None) -> None:
        """`paths` has the vehicles in the journal, by address. They may hear and not be heard."""
        self._area, self._epoch = area, epoch
        self._catalogue = Catalogue()
        self.listeners = {address: _Listener(path=path) for address, path in (paths or {}).items()}

    def hear(
        self, frame: bytes, now: float
    ) -> tuple[int, Proposal | Status | Trip | None, list[bytes]]:
        """Return the sender's address, its message if any, and the frames that it is owed."""
        content = decode("up", frame)
        listener = self.listeners.get(content.address) or _Listener()
        if not 0 <= content.address < 2**63:
            raise FrameError("an address must be from 0 to 2**63 - 1")
        if content.address not in self.listeners and len(self.listeners) >= MOST_VEHICLES:
            raise FrameError(f"{MOST_VEHICLES} vehicles are heard already")
        self.listeners[content.address], listener.heard_at = listener, now
        if isinstance(content, Request):
            listener.path = listener.path or self._known(content.proposal.path)
            return content.address, _checked(content.proposal), []
        if isinstance(content, TripPart):
            return content.address, _trip_completed_by(content, listener), []
        status = _status_in(content, listener)
        listener.path = self._known(content.path)
        listener.held = numbers_in(content.held.get(self._epoch, ()))
        # What it still lacks is news to it, however often it has been sent.
        listener.sent = set(listener.held)
        lacks = (
            self._catalogue.snapshot is not None and self._items(listener).keys() - listener.held
        )
        return content.address, status, list(self._bulletins(listener, now)) if lacks else []

    def broadcast(self, snapshot: Snapshot) -> Iterator[tuple[int, bytes]]:
        """Yield each frame with its address."""
        self._catalogue.update(snapshot)
        now, area = snapshot.stamp, self._area
        for address, listener in list(self.listeners.items()):
            listener.heard_at = now if listener.heard_at is None else listener.heard_at
            # One that is not heard may still hear, and must learn of alarms while it drives.
            has_left = listener.status is not None and listener.status.phase is Phase.DONE
            patience = area.timing.silence if has_left else area.longest_grant
            if now - listener.heard_at > patience:
                del self.listeners[address]
            elif listener.path or now - listener.told_at >= area.timing.heartbeat / 2:
                yield from ((address, frame) for frame in self._bulletins(listener, now))

    def _known(self, path: str) -> str:
        return path if path in self._area.paths else ""

    def _items(self, listener: _Listener) -> dict[int, bytes]:
        return self._catalogue.items(listener.path) if listener.path else self._catalogue.alarms

    def _bulletins(self, listener: _Listener, now: float) -> Iterator[bytes]:
        """Yield as many frames as the news needs. Spare room repeats what is not acknowledged."""
        items, alarms = self._items(listener), self._catalogue.alarms
        header = self._header(listener, now)
        room = ROOM - len(encode(header))
        lacking = sorted(
            items.keys() - listener.held,
            key=lambda number: (number not in alarms, number in listener.sent, -number),
        )
        listener.told_at = now
        listener.sent &= items.keys()
        for _ in range(_MOST_AT_ONCE):
            chosen: dict[int, bytes] = {}
            left = room
            for number in lacking:
                size = len(items[number]) + _ITEM_HEADER
                if size <= left or not chosen:
                    chosen[number], left = items[number], left - size
            yield encode(replace(header, items=chosen))
            listener.sent |= chosen.keys()
            lacking = [number for number in lacking if number not in chosen]
            if listener.sent.issuperset(lacking):
                return

    def _header(self, listener: _Listener, now: float) -> Bulletin:
        catalogue, snapshot = self._catalogue, self._catalogue.snapshot
        assert snapshot is not None
        vehicle = listener.status.vehicle if listener.status else None
        return Bulletin(
            catalogue.edition,
            snapshot.epoch,
            snapshot.version,
            now,
            snapshot.fingerprint,
            snapshot.mode,
            [name for name in snapshot.precedence if name == vehicle] or [*snapshot.precedence[:1]],
            snapshot.brake_now,
            len(catalogue.alarms),
            listener.path,
            gaps_of(self._items(listener)),
            listener.curve,
            listener.trip,
            asks={
                name: snapshot.asks[name] for name in snapshot.asks.keys() & {vehicle, NEWCOMERS}
            },
            # One that has not been heard since a restart has no name here, and needs its time too.
            brake_times={
                name: time for name, time in snapshot.brake_times.items() if vehicle in (name, None)
            },
        )


def _checked(message: _Message) -> _Message:
    if any(isinstance(value, int) and value < 0 for value in message):
        raise FrameError("a count is negative")
    if len(message.vehicle) > LONGEST_NAME:
        raise FrameError(f"an id has at most {LONGEST_NAME} characters")
    return message


def _status_in(report: Report, listener: _Listener) -> Status | None:
    """Return the report's status with its whole trajectory; None if that is not known here."""
    status, known = report.status, listener.status
    if status is None:
        return None
    _checked(status)
    last = known.trajectory if known else None
    if report.curve and report.curve == listener.curve:
        status = status._replace(trajectory=last)
    elif report.curve and status.trajectory is None:
        return None
    elif report.is_tail and known and known.notes[:2] == status.notes[:2] and last:
        status = status._replace(trajectory=status.trajectory and last.then(status.trajectory))
    if known is None or status.vehicle != known.vehicle or status.serial > known.serial:
        listener.status, listener.curve = status, report.curve
    return status


def _trip_completed_by(part: TripPart, listener: _Listener) -> Trip | None:
    if not 0 <= part.index < part.count <= _MOST_TRIP_PARTS:
        raise FrameError(f"a trip has 1 to {_MOST_TRIP_PARTS} parts")
    if part.number <= listener.trip:
        return None
    parts = {key: data for key, data in listener.trip_parts.items() if key[0] == part.number}
    listener.trip_parts = parts = parts | {(part.number, part.index): part.data}
    if len(parts) < part.count:
        return None
    listener.trip, listener.trip_parts = part.number, {}
    trip: Trip = decode("trip", b"".join(parts[key] for key in sorted(parts)))
    return trip
