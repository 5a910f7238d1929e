"""A human's trip while it is being driven."""

from ...motion.limits import Limits
from ...motion.time_grid import TICK
from ...motion.trajectory import Trajectory
from ...motion.trip import HUMAN, Trip
from ...scenario.scenario import Arrival
from .model import RoadUser


class Ride:
    """Pieces of constant acceleration, from position 0 at `start`."""

    def __init__(self, arrival: Arrival, limits: Limits, start: float, speed: float) -> None:
        self.arrival, self.start = arrival, start
        self._who = arrival.id, arrival.path, arrival.body, limits
        self._breaks, self._pieces = [0.0], [(0.0, speed, 0.0)]

    def at(self, time: float) -> RoadUser:
        """Return the vehicle at a time in the present step."""
        return RoadUser(*self._who, *self._state(time - self.start))

    def _state(self, elapsed: float) -> tuple[float, float, float]:
        (position, speed, half), span = self._pieces[-1], elapsed - self._breaks[-1]
        if half < 0 and span >= speed / (-2 * half) - TICK:
            return position - speed**2 / (4 * half), 0.0, 0.0
        return position + (speed + half * span) * span, speed + 2 * half * span, 2 * half

    def accelerate(self, time: float, acceleration: float) -> None:
        """Hold this acceleration from a time on, or until the vehicle stands."""
        elapsed = max(time - self.start, 0.0)
        position, speed, _ = self._state(elapsed)
        _, first_speed, half = self._pieces[-1]
        if half < 0 and not speed:
            self._add(min(self._breaks[-1] - first_speed / (2 * half), elapsed), position, 0.0, 0.0)
        self._add(elapsed, position, speed, acceleration if speed else max(acceleration, 0.0))

    def _add(self, elapsed: float, position: float, speed: float, acceleration: float) -> None:
        if elapsed < self._breaks[-1] + TICK:
            self._pieces[-1] = position, speed, acceleration / 2
        elif acceleration / 2 != self._pieces[-1][2]:
            self._breaks.append(elapsed)
            self._pieces.append((position, speed, acceleration / 2))

    def trip(self, time: float, length: float) -> Trip:
        """Return what has been driven by a time after the start, of a path of this length."""
        self.accelerate(time, self.at(time).acceleration)
        begins = [each for each in self._breaks if each < time - self.start - TICK] or [0.0]
        motion = Trajectory(self.start, [*begins, time - self.start], self._pieces[: len(begins)])
        own = self.arrival
        header = own.id, own.path, own.body, own.time, HUMAN
        return Trip(*header, motion.up_to(length), limits=own.limits)
