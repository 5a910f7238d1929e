"""What an observer makes of statuses, trips and poses: one id for each trip, finished or not."""

import heapq
import math
from bisect import bisect_right, insort
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..control.pose import Pose
from ..motion.trip import Trip
from ..protocol.messages import Status

PoseSink = Callable[[float, str, float, float, float], object]
# The id that its vehicle gave a trip, and its arrival. A car that is restarted, or carried
# elsewhere, begins another trip under an id that it has used.
_Key = tuple[str, float]
_MOST_UNCLAIMED = 20_000  # poses of one car


class Logbook:
    """Holds poses back for `delay` seconds, by when it is known which trip they belong to.

    A pose that no status has claimed by then waits for a finished trip that covers it.
    """

    def __init__(self, on_pose: PoseSink, delay: float) -> None:
        self._on_pose, self._delay = on_pose, delay
        self._ids: dict[_Key, str] = {}
        self._taken: set[str] = set()
        self._ends: dict[_Key, float] = {}  # of the finished trips
        self._under_way: dict[_Key, Status] = {}  # the newest status of each of the others
        self._trips_of: defaultdict[str, list[tuple[float, _Key]]] = defaultdict(list)
        self._poses: list[tuple[float, str, Pose]] = []
        self._unclaimed: defaultdict[str, deque[tuple[float, Pose]]] = defaultdict(
            lambda: deque(maxlen=_MOST_UNCLAIMED)
        )

    def on_status(self, status: Status) -> None:
        """Take in a status."""
        key = status.notes.id, status.notes.arrival
        if status.notes.id and status.trajectory is not None and key not in self._ends:
            self._enter(key, status.vehicle)
            known = self._under_way.get(key)
            if known is None or known.stamp <= status.stamp:
                self._under_way[key] = status

    def on_trip(self, trip: Trip) -> Trip | None:
        """Return a finished trip under its id in the record; None if it has been seen before."""
        key = trip.id, trip.arrival
        if key in self._ends:
            return None
        car = trip.id.rpartition(".")[0]
        self._enter(key, car)
        for time, pose in self._unclaimed.pop(car, ()):
            heapq.heappush(self._poses, (time, car, pose))
        self._ends[key] = trip.trajectory.end
        self._under_way.pop(key, None)
        return replace(trip, id=self._ids[key])

    def knows(self, vehicle: str) -> bool:
        """Return whether this vehicle has begun a trip."""
        return bool(self._trips_of.get(vehicle))

    def is_under_way(self, heard_since: float) -> bool:
        """Return whether any vehicle has reported from an unfinished trip since then."""
        return any(status.stamp >= heard_since for status in self._under_way.values())

    def unfinished(self, now: float, silence: float) -> Iterator[Trip]:
        """Yield each trip that was given up or is under way, for as long as it was heard of."""
        for key, status in self._under_way.items():
            # A vehicle that has fallen silent may have been taken off the road.
            end = now if now - status.stamp <= silence else status.stamp
            later = (begin for begin, _ in self._trips_of[status.vehicle] if begin > key[1])
            if trip := status.trip_until(min(end, next(later, math.inf))):
                yield replace(trip, id=self._ids[key])

    def add_pose(self, time: float, car: str, pose: Pose) -> None:
        """Take a pose."""
        heapq.heappush(self._poses, (time, car, pose))
        self.flush(time - self._delay)

    def flush(self, until: float = math.inf) -> None:
        """Pass on the poses from before `until`."""
        while self._poses and self._poses[0][0] < until:
            time, car, pose = heapq.heappop(self._poses)
            trips = self._trips_of[car]
            begun = bisect_right(trips, time, key=lambda trip: trip[0])
            key = trips[begun - 1][1] if begun else None
            if key is not None and time <= self._ends.get(key, math.inf):
                self._on_pose(time, self._ids[key], *pose)
            else:
                self._unclaimed[car].append((time, pose))

    def _enter(self, key: _Key, vehicle: str) -> None:
        if key in self._ids:
            return
        name = key[0]
        stem, _, lap = name.rpartition(".")
        stem, number = (stem, int(lap)) if stem and lap.isdecimal() else (name, 1)
        while name in self._taken:
            number += 1
            name = f"{stem}.{number}"
        self._ids[key] = name
        self._taken.add(name)
        insort(self._trips_of[vehicle], (key[1], key))
