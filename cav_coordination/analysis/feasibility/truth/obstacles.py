"""Other vehicles, as regions of time and position that a trajectory must go round."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....conflicts.intersection import Intersection
from ....conflicts.rules import Rule
from ....motion.limits import Body
from ....motion.trajectory import Floats, Trajectory
from ....motion.trip import Trip


class Obstacle(NamedTuple):
    """One rule with one other vehicle, which binds from `since` to `until`."""

    rule: Rule
    other: Trajectory
    since: float
    until: float

    def extent(self, times: Floats, slack: float) -> tuple[Floats, Floats]:
        """Return the positions to stay behind or ahead of. Those that move give way by `slack`."""
        rule, other = self.rule, self.other
        if not rule.shared:
            return np.full_like(times, rule.begin), np.full_like(times, rule.end)
        earlier, _ = other.sample(times - rule.lag - other.start)
        later, _ = other.sample(times + rule.lag - other.start)
        rear = np.clip(earlier + rule.behind + slack, rule.begin, rule.end)
        return rear, np.clip(np.minimum(later, rule.other_end) + rule.ahead - slack, rear, rule.end)


def obstacles_on(
    intersection: Intersection, path: str, body: Body, trips: Iterable[Trip], origin: float
) -> Iterator[Obstacle]:
    """Yield the obstacles in the path's control zone, with times counted from `origin`."""
    entry, end = intersection.paths[path].zone_start, intersection.paths[path].length
    for trip in trips:
        other = trip.trajectory.moved(seconds=-origin)
        for rule in intersection.rules(path, body, trip.path, trip.body):
            if (
                rule.end >= entry
                and rule.begin <= end
                and rule.other_end >= other.start_position
                and rule.other_begin <= other.end_position
            ):
                since = other.time_at(rule.other_begin) - rule.lag
                until = other.time_at(rule.other_end) + rule.lag
                if rule.stands_behind(other, other.end, entry):
                    until = other.end
                yield from _cut_at_corner(Obstacle(rule, other, since, until))


def _cut_at_corner(obstacle: Obstacle) -> Iterator[Obstacle]:
    """Cut where the rear begins to move, as a straight edge over that step would cut the corner."""
    rule, other, since, until = obstacle
    corner = other.time_at(rule.begin - rule.behind) + rule.lag
    if rule.shared and since < corner < until:
        yield obstacle._replace(until=corner)
        yield obstacle._replace(since=corner)
    else:
        yield obstacle
