"""Giving each pose of a car the id of the trip that the car was on."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable

from ..control.pose import Pose
from ..motion.trip import Trip

PoseSink = Callable[[float, str, float, float, float], object]


class PoseLabeller:
    """Holds poses back for `delay` seconds, by when the end of a trip is known.

    They are passed on in order of time. Those of a car that has not been placed yet, or has made
    its `laps`, belong to no trip and are dropped.
    """

    def __init__(self, on_pose: PoseSink, laps: int, delay: float) -> None:
        self._on_pose, self._laps, self._delay = on_pose, laps, delay
        self._held: list[tuple[float, str, Pose]] = []
        self._begins: dict[str, float] = {}
        self._ended: defaultdict[str, deque[Trip]] = defaultdict(deque)
        self._lap: defaultdict[str, int] = defaultdict(int)  # the last one finished

    def on_placed(self, car: str, time: float) -> None:
        """Note when a car's first trip began. Later calls change nothing."""
        self._begins.setdefault(car, time)

    def on_trip(self, trip: Trip) -> None:
        """Note a finished trip, whose id is `<car>.<lap>`."""
        car, _, lap = trip.id.rpartition(".")
        if lap.isdecimal():
            self._ended[car].append(trip)
            self._lap[car] = int(lap)

    def add(self, time: float, car: str, pose: Pose) -> None:
        """Take a pose."""
        heapq.heappush(self._held, (time, car, pose))
        self.flush(time - self._delay)

    def flush(self, until: float = math.inf) -> None:
        """Pass on the poses from before `until`."""
        while self._held and self._held[0][0] < until:
            time, car, pose = heapq.heappop(self._held)
            ended = self._ended[car]
            while ended and ended[0].trajectory.end < time:
                ended.popleft()
            if ended and time >= ended[0].trajectory.start:
                self._on_pose(time, ended[0].id, *pose)
            elif (
                not ended
                and time >= self._begins.get(car, math.inf)
                and self._lap[car] < self._laps
            ):
                self._on_pose(time, f"{car}.{self._lap[car] + 1}", *pose)
