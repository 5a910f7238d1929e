"""A snapshot cut into numbered items, so that a vehicle need hear each of them only once."""

from itertools import count

from ...conflicts.windows import Windows
from ..messages import Snapshot
from .frames import Free, Item, Reserved, Waiting, encode, parts_of

# At one conflict point. Leaving windows out is safe, and the last one is always kept.
_MOST_WINDOWS = 48


class Catalogue:
    """An item keeps its number for as long as it stays the same."""

    def __init__(self) -> None:
        self.snapshot: Snapshot | None = None
        self.edition = 0  # counts the snapshots
        self._numbers = count(1)
        self._entries: dict[Item, tuple[int, bytes]] = {}
        self._former = self._entries
        self._lists: dict[str, dict[int, bytes]] = {}
        self._for_all: dict[int, bytes] = {}
        self.alarms: dict[int, bytes] = {}

    def update(self, snapshot: Snapshot) -> None:
        """Take in the newest snapshot."""
        self.snapshot, self.edition = snapshot, self.edition + 1
        self._former, self._entries, self._lists = self._entries, {}, {}
        self._for_all = dict(self._entry(Reserved(held)) for held in snapshot.reservations)
        if snapshot.traffic is not None:
            self._for_all.update(map(self._entry, parts_of(snapshot.traffic)))
        self.alarms = dict(self._entry(Reserved(held)) for held in snapshot.alarms)

    def items(self, path: str) -> dict[int, bytes]:
        """Return the items that a vehicle on this path needs, by number."""
        assert self.snapshot is not None
        if path not in self._lists:
            points, slots, lane = self.snapshot.windows[path]
            free: list[Item] = [Free(self._few(point)) for point in points]
            free += [Free(self._few(slots), is_slots=True)] if slots is not None else []
            free += [Waiting(lane)] if lane is not None else []
            self._lists[path] = self._for_all | dict(map(self._entry, free))
        return self._lists[path]

    def _entry(self, item: Item) -> tuple[int, bytes]:
        entry = self._entries.get(item) or self._former.get(item)
        self._entries[item] = entry = entry or (next(self._numbers), encode(item))
        return entry

    def _few(self, windows: Windows) -> Windows:
        begin, end, opens, closes = windows
        if len(opens) <= _MOST_WINDOWS:
            return windows
        assert self.snapshot is not None
        ahead = [k for k in range(len(opens) - 1) if closes[k] >= self.snapshot.stamp]
        kept = [*ahead[: _MOST_WINDOWS - 1], len(opens) - 1]
        return Windows(begin, end, tuple(opens[k] for k in kept), tuple(closes[k] for k in kept))
