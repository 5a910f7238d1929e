"""One coordinator's snapshot, as far as a vehicle has put it together from bulletins."""

from functools import lru_cache

from ...conflicts.humans.sightings import Traffic
from ...conflicts.windows import PathWindows
from ..messages import Snapshot
from .frames import (
    Bulletin,
    Free,
    Item,
    Reserved,
    TrafficPart,
    Waiting,
    decode,
    numbers_in,
    traffic_in,
)


# The vehicles of one process hear the same items.
@lru_cache(maxsize=1024)
def _item(data: bytes) -> Item:
    item: Item = decode("item", data)
    return item


_traffic = lru_cache(maxsize=64)(traffic_in)


class View:
    """`latest` is the newest bulletin, and `items` holds those that it lists and that have come."""

    def __init__(self, first: Bulletin, has_humans: bool) -> None:
        self.latest, self.heard_at = first, first.stamp
        self.items: dict[int, Item] = {}
        self._snapshot: Snapshot | None = None
        # A part of the humans must not pass for all: it counts as no report of the sensors.
        self._unknown = Traffic() if has_humans else None

    def hear(self, bulletin: Bulletin, now: float) -> Snapshot:
        """Take in a bulletin, in whatever order it comes, and return all that is known now."""
        items = self.items | {number: _item(data) for number, data in bulletin.items.items()}
        if (bulletin.number, bulletin.stamp) >= (self.latest.number, self.latest.stamp):
            self.latest = bulletin
        latest, listed = self.latest, numbers_in(self.latest.listed)
        self.items = {number: items[number] for number in sorted(listed & items.keys())}
        self.heard_at = now
        reservations = [
            item.reservation for item in self.items.values() if isinstance(item, Reserved)
        ]
        alarms = [held for held in reservations if held.standing]
        if len(alarms) < latest.alarms and self._snapshot is not None:
            # An alarm stands until the one that may have replaced it has come.
            stale = [held for held in self._snapshot.alarms if held not in alarms]
            reservations, alarms = reservations + stale, alarms + stale
        is_whole = bool(latest.path) and len(self.items) == len(listed)
        parts = tuple(item for item in self.items.values() if isinstance(item, TrafficPart))
        self._snapshot = Snapshot(
            latest.epoch,
            latest.version,
            latest.stamp,
            latest.fingerprint,
            latest.mode,
            {latest.path: self._windows()} if is_whole else {},
            tuple(reservations),
            tuple(alarms),
            tuple(latest.precedence),
            latest.brake_now,
            latest.asks,
            latest.brake_times,
            _traffic(parts) if is_whole and parts else self._unknown,
        )
        return self._snapshot

    def _windows(self) -> PathWindows:
        free = [item for item in self.items.values() if isinstance(item, Free)]
        points = sorted(item.windows for item in free if not item.is_slots)
        slots = next((item.windows for item in free if item.is_slots), None)
        lane = next((item.lane for item in self.items.values() if isinstance(item, Waiting)), None)
        return PathWindows(tuple(points), slots, lane)
