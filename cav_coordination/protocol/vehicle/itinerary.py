"""Where one vehicle can wait along its course, and when it needs more road."""

import math
from functools import lru_cache
from statistics import median

from ...conflicts.area import Area
from ...conflicts.course import Course, Stage
from ...motion.limits import USUAL_LIMITS, Body, OwnLimits
from ...motion.ramps import GENTLE, State, braking_distance, run_up, speed_before
from ...motion.time_grid import snap
from ...motion.trajectory import Trajectory

_EARLY = 0.25  # in times from rest to full speed: how long before braking it asks for more road
_FOR_THE_QUEUE = 0.6  # the share of a lane between junctions that no run-up may take


class Itinerary:
    """Stages go by their numbers. A `rest` is where the present plan ends; 0 off the map."""

    def __init__(self, course: Course, body: Body, own: OwnLimits, entry_speed: float) -> None:
        self._course, self._body, self._own = course, body, own
        self._free_flow = course.free_flow_of(course.road.id, own)
        self._limits = limits = self._free_flow.limits
        self._early = _EARLY * limits.v_max / course.scenario.limits.for_vehicle(own).u_max
        # It comes no faster than leaves room to slow in comfort for what lies ahead.
        sections = self._free_flow.sections
        tops = (speed_before(begin, speed, limits) for begin, _, speed in sections)
        self.entry_speed = entry_speed = min([entry_speed, *tops])
        self._cruise = max(entry_speed, 2 * limits.v_max / 3)
        self._lines = [stage.line(body) for stage in course.stages]
        # One that comes onto the map at speed may be too fast to stop on the first lanes.
        self.first_stop = braking_distance(entry_speed, limits)
        self.gap = course.stages[0].area.gap
        # The last answers, with what they were for.
        self._lanes: tuple[float, tuple[int | None, int]] = math.nan, (None, 0)
        self._braking: tuple[Trajectory | None, float] = None, 0.0

    def lanes_at(self, rest: float) -> tuple[int | None, int]:
        """Return the stage on whose waiting lane this is, if any, and the next, or the last."""
        if rest != self._lanes[0]:
            self._lanes = rest, self._find_lanes(rest)
        return self._lanes[1]

    def _find_lanes(self, rest: float) -> tuple[int | None, int]:
        here, last = None, max(rest - self._course.tolerance, self.first_stop)
        for number, (stage, line) in enumerate(zip(self._course.stages, self._lines, strict=True)):
            if stage.offset > rest and line >= self.first_stop:
                return here, number
            if here is None and stage.offset <= rest and last <= line:
                here = number
        return here, len(self._lines) - 1

    def last_rest(self, stage: Stage) -> float:
        """Return the furthest place at which it may plan to wait."""
        return stage.offset + stage.area.last_rest(stage.leg.id, self._body, self._own)

    def waiting_line(self, stage: Stage, is_timed: bool) -> float:
        """Return where it waits as the first of a queue. A time needs a flying start."""
        leg, last = stage.leg, self.last_rest(stage)
        if is_timed:
            line = _run_up_line(stage.area, leg.id, self._body, self._own)
            return last if line is None else stage.offset + line
        if leg.is_entered or leg.zone is None:
            return last  # An earlier stop would slow it in the junction before.
        room = min(run_up(self._cruise, self._limits), leg.zone_start / 3)
        return min(last, stage.offset + leg.zone_start - room)

    def has_run_up(self, stage: Stage) -> bool:
        """Return whether it can wait for a time, and then still cross at speed."""
        return _run_up_line(stage.area, stage.leg.id, self._body, self._own) is not None

    def booking_range(self, stage: Stage, line: float) -> float:
        """Return from how far before a waiting line it books the junction."""
        top_speed = self._free_flow.top_speed
        speed = max(top_speed(stage.offset), top_speed((stage.offset + line) / 2))
        return 2 * self._early * speed + braking_distance(speed, self._limits, GENTLE)

    def due(self, trajectory: Trajectory) -> float:
        """Return the time from which it wants road beyond a stop."""
        return self.braking_time(trajectory) - snap(self._early)

    def braking_time(self, trajectory: Trajectory) -> float:
        """Return a time before which the coming stop has not slowed the vehicle."""
        if trajectory is not self._braking[0]:
            rest, limits = trajectory.end_position, self._limits
            begins = rest - braking_distance(limits.v_max, limits, GENTLE)
            top = max(map(self._free_flow.top_speed, (begins, (begins + rest) / 2, rest)))
            slows = trajectory.time_at(rest - braking_distance(top, limits, GENTLE))
            self._braking = trajectory, slows
        return self._braking[1]

    def least_time(self, stage: Stage, state: State) -> float:
        """Return how long it needs from this state to a stage's stop line."""
        return self._free_flow.sprint_time(state, stage.line(self._body))


@lru_cache(maxsize=4096)
def _run_up_line(area: Area, path: str, body: Body, own: OwnLimits) -> float | None:
    """Return the last place to wait that leaves a full run-up, if the lane has room for one.

    It has none at a crosswalk, where a vehicle waits right at the kerb.
    """
    last = area.last_rest(path, body, own)
    if area.meets_people(path, body) or last < 0:
        return None
    line = min(last, area.stop_line(path, body) - area.flying_start(path, body, own))
    least = max(area.first_gentle_stop(path, own), _FOR_THE_QUEUE * last)
    return None if area.legs[path].is_entered and line < least else line


@lru_cache(maxsize=256)
def usual_run(area: Area) -> float:
    """Return the median time that the usual vehicle needs from a waiting line to the junction."""
    body, times = area.scenario.vehicle, []
    for path, free_flow in area.free_flow.items():
        line = _run_up_line(area, path, body, USUAL_LIMITS)
        if line is not None and line > 0:
            times += free_flow.least_times(line, 0.0, [area.stop_line(path, body)])
    return snap(median(times)) if times else 0.0
