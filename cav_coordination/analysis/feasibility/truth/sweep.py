"""One sweep back in time that finds every state from which the path's end can be reached.

Step k lasts from half a step before time k * step to half a step after, at one speed of the
lattice. Such a polyline stays within u * step^2 / 8 of the smooth motion with the same speeds.
For each speed, the positions at the start of a step form intervals. Those of all speeds are laid
end to end on one axis, so that a step is a few operations on arrays.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ....conflicts.intersection import Intersection
from ....motion.limits import Body
from ....motion.trajectory import Floats
from ....motion.trip import Trip
from ....road.speed_limits import speed_sections
from .intervals import Intervals, union
from .lattice import Lattice
from .obstacles import Obstacle, obstacles_on

# In crossings from rest. A vehicle that keeps every rule for this long counts as served.
_LONGEST_WAIT = 20
_STEPS_PER_BATCH = 500
# In cells. Without it, rounding lets a vehicle slip through a point between two steps.
_SEAL = 1e-3


def reachable_entries(
    intersection: Intersection,
    path: str,
    body: Body,
    trips: Iterable[Trip],
    lattice: Lattice,
    origin: float,
    steps: Sequence[int],
) -> NDArray[np.bool_]:
    """Return whether a trajectory exists from the zone's entry, by entry time and lattice speed.

    The entry times are `origin` plus each of `steps` times the lattice's step.
    """
    sweep = _Sweep(intersection, path, lattice)
    obstacles = list(obstacles_on(intersection, path, body, trips, origin))
    answers = {}
    wanted = set(steps)
    free = sweep.everywhere
    last = sweep.last_step(max(steps), obstacles)
    for step, traffic in _traffic_by_step(obstacles, lattice, last, min(steps)):
        doomed = union(sweep.leading_to(free, step).gaps(), sweep.too_fast(step))
        if step in wanted:
            # The vehicle appears in the middle of the step.
            answers[step] = ~union(doomed, sweep.hits(traffic, 0.5)).contains(sweep.entries)
        free = union(doomed, sweep.hits(traffic, 0.0), sweep.outside).gaps()
    return np.array([answers[step] for step in steps])


class _Sweep:
    """Sets of states on the one axis. A row is the part of it that belongs to one speed."""

    def __init__(self, intersection: Intersection, path: str, lattice: Lattice) -> None:
        scenario, road = intersection.scenario, intersection.paths[path]
        self._lattice, self._limits = lattice, scenario.limits
        self._entry, self._end = road.zone_start, road.length
        margin = 2 * scenario.limits.v_max * lattice.step
        self._width = self._end - self._entry + 4 * margin
        self._travel = lattice.speeds * lattice.step
        # Where position 0 lies in each row.
        self._zeros = np.arange(len(lattice.speeds)) * self._width + 2 * margin - self._entry
        self.entries = self._zeros + self._entry - self._travel / 2
        self.everywhere = Intervals(
            self._zeros + self._entry - margin / 2, self._zeros + self._end + margin
        )
        self.outside = self.everywhere.gaps()
        self._arrived = Intervals(self._zeros + self._end, self.everywhere.highs)
        sections = speed_sections(road, scenario.limits, scenario.vehicle)
        ahead = [part for part in sections if part.end > self._entry and part.begin <= self._end]
        self._lay_out_speed_limits(*np.reshape(ahead, (-1, 3)).T[:, :, None])

    def _lay_out_speed_limits(self, begins: Floats, ends: Floats, tops: Floats) -> None:
        limits, speeds = self._limits, self._lattice.speeds
        # Braking for a limit and pulling away from it count too, which holds it between steps.
        excess = (speeds**2 - tops**2) / 2
        middles = self._zeros - self._travel / 2
        banned = Intervals(
            middles + np.maximum(begins + excess / limits.u_min, self._entry - self._travel),
            middles + np.minimum(ends + excess / limits.u_max, self._end),
        )
        rows_over = (speeds - tops) / self._lattice.speed_step
        self._always_banned = union(banned.where(rows_over >= 1))
        just_over = (rows_over > 1e-9) & (rows_over < 1)
        self._sometimes_banned = banned.where(just_over)
        self._share_allowed = 1 - rows_over[just_over]

    def last_step(self, last_entry: int, obstacles: Sequence[Obstacle]) -> int:
        """Return a step after which nothing can change the answer."""
        limits, length, step = self._limits, self._end - self._entry, self._lattice.step
        from_rest = length / limits.v_max + limits.v_max / limits.u_max
        traffic_ends = max((obstacle.until for obstacle in obstacles), default=0.0)
        wait = min(
            length / limits.v_min, _LONGEST_WAIT * from_rest, traffic_ends - last_entry * step
        )
        return last_entry + math.ceil(max(wait, 0.0) / step) + 1

    def leading_to(self, free: Intervals, step: int) -> Intervals:
        """Return the states at the start of this step that can be in `free` at its end."""
        lattice, rows = self._lattice, len(self._zeros)
        faster, slower = (
            min(int(_whole_part(push * lattice.step / lattice.speed_step, step)), rows)
            for push in (self._limits.u_max, -self._limits.u_min)
        )
        # Anything narrower than a cell would fan out into ever more separate slivers.
        reach = union(free.at_least((1 + _SEAL) * lattice.cell), self._arrived)
        reach, covered = reach.moved(slower * self._width), 1
        while (more := min(covered, faster + slower + 1 - covered)) > 0:
            reach, covered = union(reach, reach.moved(-more * self._width)), covered + more
        reach = reach.where((reach.lows > 0) & (reach.lows < rows * self._width))
        return reach.moved(-self._travel[(reach.lows / self._width).astype(np.intp)])

    def too_fast(self, step: int) -> Intervals:
        """Return the states that break a curve's or a lane's limit."""
        now = self._sometimes_banned.where(_whole_part(self._share_allowed, step) == 0)
        return union(self._always_banned, now) if len(now.lows) else self._always_banned

    def hits(self, traffic: Floats, begin: float) -> Intervals:
        """Return the states that meet an obstacle once this share of the step has passed."""
        since, until, first_rear, last_rear, first_front, last_front = traffic[:, :, None]
        cell, travel = self._lattice.cell, self._travel
        # A cell of slack in time, so that a window of no width can be met.
        first = np.maximum(since * travel + cell, begin * travel)
        last = np.minimum(until * travel - cell, travel)
        if begin:
            share = np.clip((begin - since.clip(0)) / (until.clip(0, 1) - since.clip(0)), 0, 1)
            first_rear = first_rear + share * (last_rear - first_rear)
            first_front = first_front + share * (last_front - first_front)
        lows = np.minimum(first_rear - first, last_rear - last)
        highs = np.maximum(
            np.minimum(first_front, self._end) - first, np.minimum(last_front, self._end) - last
        )
        lows = np.maximum(lows, self._entry - 2 * travel) - _SEAL * cell
        banned = Intervals(self._zeros + lows, self._zeros + highs + _SEAL * cell)
        return banned.where((first < last) & (lows < highs))


def _whole_part(rate: Floats | float, step: int) -> Floats:
    """Round `rate` up in some steps and down in others, so that it is right on average."""
    rounded: Floats = np.floor(rate * (step + 1) + 0.5) - np.floor(rate * step + 0.5)
    return rounded


def _traffic_by_step(
    obstacles: Sequence[Obstacle], lattice: Lattice, last: int, first: int
) -> Iterator[tuple[int, Floats]]:
    """Yield each step from the last back, with a column for each obstacle that binds in it."""
    for high in range(last + 1, first, -_STEPS_PER_BATCH):
        low = max(high - _STEPS_PER_BATCH, first)
        tables = [
            _cut_into_steps(obstacle, lattice, np.arange(low, high))
            for obstacle in obstacles
            if obstacle.since < high * lattice.step and obstacle.until > (low - 1) * lattice.step
        ]
        table = np.hstack([np.empty((7, 0)), *tables])
        table = table[:, table[0].argsort()]
        for step in reversed(range(low, high)):
            begin, end = table[0].searchsorted([step, step + 1])
            yield step, table[1:, begin:end]


def _cut_into_steps(obstacle: Obstacle, lattice: Lattice, steps: NDArray[np.int_]) -> Floats:
    """Return rows: the step, the obstacle's span in shares of it, and its rear and its front.

    The last two come twice, for the first and the last moment at which it binds in the step.
    """
    since, until = (time / lattice.step + 0.5 - steps for time in (obstacle.since, obstacle.until))
    moments = np.clip([since, until], 0, 1)
    binds = moments[0] < moments[1]
    times = (moments + steps - 0.5)[:, binds] * lattice.step
    rears, fronts = obstacle.extent(times, lattice.cell)
    return np.vstack([steps[binds], since[binds], until[binds], rears, fronts])
