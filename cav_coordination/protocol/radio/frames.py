"""What the frames hold, and their bytes. They are MessagePack, with trajectories as in `curves`."""

import zlib
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import msgspec

from ...conflicts.humans.sightings import Traffic
from ...conflicts.reservation import Reservation
from ...conflicts.windows import Ask, LaneAdvice, Windows
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip
from ..messages import Decision, Mode, Proposal, Status
from .curves import pack, unpack

FRAME = 1400  # bytes that the radio sends in one piece
DDS_HEADERS = 140  # of those, at the most
ROOM = FRAME - DDS_HEADERS

_TRAFFIC_PART, _LARGEST_TRAFFIC = 250, 2**22  # bytes. Small parts fill the frames well.


class FrameError(ValueError):
    """A frame that cannot be read. The text says why."""


class _Tagged(msgspec.Struct, array_like=True, frozen=True):
    pass


class Up(_Tagged, frozen=True):
    """From a vehicle. Its `address` is its node's session, which lasts from trip to trip."""

    address: int


class Report(Up, frozen=True, tag=1):
    """A vehicle's heartbeat, which also says what it has heard."""

    path: str  # whose windows it wants; empty if it wants only the alarms
    held: dict[int, list[int]]  # by epoch, the numbers of the items that it has, as `gaps_of`
    status: Status | None = None  # without a trajectory that the coordinator has acknowledged
    curve: int = 0  # a checksum of the status's trajectory; 0 if it has none
    is_tail: bool = False  # the whole trip would not fit, so the distant past is left out


class Request(Up, frozen=True, tag=2):
    """A proposal."""

    proposal: Proposal


class TripPart(Up, frozen=True, tag=3):
    """Part `index` of `count` of the bytes of a finished trip. Nearly always there is just one."""

    number: int
    index: int
    count: int
    data: bytes


class Bulletin(_Tagged, frozen=True, tag=4):
    """A snapshot's header, a list of the items that make up the rest, and some of these items."""

    number: int  # rises with each snapshot
    epoch: int
    version: int
    stamp: float
    fingerprint: str
    mode: Mode
    precedence: list[str]  # the vehicle itself if it has precedence, or else any one that has
    brake_now: bool
    alarms: int  # how many of the listed items are alarms
    path: str
    listed: list[int]  # as `gaps_of`
    curve: int  # acknowledges a trajectory
    trip: int  # acknowledges a trip
    items: dict[int, bytes] = {}
    asks: dict[str, Ask] = {}  # those that concern this vehicle
    brake_times: dict[str, float] = {}  # likewise


class Answer(_Tagged, frozen=True, tag=5):
    """A decision."""

    decision: Decision


class Reserved(_Tagged, frozen=True, tag=6):
    """An item that holds one reservation."""

    reservation: Reservation


class Free(_Tagged, frozen=True, tag=7):
    """An item that holds the windows at one conflict point, or the policy's slots."""

    windows: Windows
    is_slots: bool = False


class Waiting(_Tagged, frozen=True, tag=8):
    """An item that holds the state of a network's waiting lane."""

    lane: LaneAdvice


class TrafficPart(_Tagged, frozen=True, tag=9):
    """An item that holds some bytes of the humans and their lights. It is of no use alone."""

    offset: int
    data: bytes


Item = Reserved | Free | Waiting | TrafficPart


def _packed(value: object) -> bytes | float:
    return pack(value) if isinstance(value, Trajectory) else float(value)  # type: ignore[arg-type]


def _unpacked(_: type, data: object) -> Trajectory:
    if not isinstance(data, bytes):
        raise ValueError("a trajectory must be bytes")
    return unpack(data)


encode = msgspec.msgpack.Encoder(enc_hook=_packed).encode
_decoders = {
    name: msgspec.msgpack.Decoder(kind, dec_hook=_unpacked)
    for name, kind in {
        "up": Report | Request | TripPart,
        "down": Bulletin | Answer,
        "item": Item,
        "trip": Trip,
        "traffic": Traffic,
    }.items()
}


def decode(kind: str, data: bytes) -> Any:
    """Return the content of an "up" or a "down" frame, an "item", a "trip" or the "traffic"."""
    try:
        return _decoders[kind].decode(data)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise FrameError(str(error)[:200]) from None


def parts_of(traffic: Traffic) -> list[TrafficPart]:
    """Compress it, but round nothing: a vehicle plans by the numbers that it will be judged by."""
    data = zlib.compress(encode(traffic._replace(greens=dict(traffic.greens))))
    offsets = range(0, len(data), _TRAFFIC_PART)
    return [TrafficPart(at, data[at : at + _TRAFFIC_PART]) for at in offsets]


def traffic_in(parts: Iterable[TrafficPart]) -> Traffic:
    """Undo `parts_of`, in whatever order they are."""
    data = b"".join(part.data for part in sorted(parts, key=lambda part: part.offset))
    try:
        traffic: Traffic = decode(
            "traffic", zlib.decompressobj().decompress(data, _LARGEST_TRAFFIC)
        )
    except zlib.error as error:
        raise FrameError(str(error)) from None
    return traffic


def gaps_of(numbers: Iterable[int]) -> list[int]:
    """Return the differences between the sorted numbers, which mostly take one byte each."""
    return [high - low for low, high in pairwise([0, *sorted(numbers)])]


def numbers_in(gaps: Iterable[int]) -> set[int]:
    """Undo `gaps_of`."""
    return set(accumulate(gaps))
