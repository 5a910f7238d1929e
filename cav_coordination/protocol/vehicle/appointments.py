"""A vehicle that has been given a time for the junction books it as late as that costs nothing.

Until then it holds only the road up to a line, so the coordinator can change the order without
the vehicle changing its speed.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import median

from ...conflicts.blocking import free_up_to
from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ...conflicts.windows import HURRY, PathWindows, Windows
from ...motion.limits import Body, OwnLimits
from ...motion.time_grid import snap
from ...planning.driving_on import furthest_hold
from ...planning.outcome import HOLD, Plan
from ...planning.problem import Problem
from ...planning.stopping import (
    GENTLE,
    STANDING_GAP,
    behind_queue,
    braking_distance,
    first_room,
    run_up,
    unhurried_stop,
)
from .journey import Journey
from .manoeuvres import Manoeuvres

# In rear-end headways: the time to spare with which a vehicle books, and with which it comes onto
# the map. The rest is waited off the map, where it needs no stopping and starting.
_SPARE, _SPARE_ON_ENTRY = 0.9, 6.0
_LOSS = 1e-3  # of a headway: less is no loss
_RUN_UP = 0.9  # of u_max
_QUEUED = 3  # bodies by which a vehicle may be short of the line when it books


class Appointments:
    """Each method takes the time that was asked for."""

    def __init__(
        self, intersection: Intersection, journey: Journey, manoeuvres: Manoeuvres
    ) -> None:
        self._intersection, self._journey, self._manoeuvres = intersection, journey, manoeuvres
        self._entry_speed, self._headway = journey.entry_speed, intersection.rear_end_lag
        self._is_queued = False  # off the map, behind vehicles that have not booked
        # It and the one ahead each look at their plans once a heartbeat, and answers may be lost.
        self._foresight = 2 * (intersection.timing.heartbeat + intersection.timing.retry)

    def is_due(self, time: float) -> bool:
        """Return whether it is near its line, where it will soon lose time without a crossing."""
        trajectory = self._journey.trajectory
        if trajectory is None:
            return not self._is_queued
        limits, length = self._journey.limits, self._intersection.scenario.vehicle.length
        reach = braking_distance(limits.v_max, limits, GENTLE) + self._foresight * limits.v_max
        is_near = self._line() - trajectory.position(time) <= reach + _QUEUED * length
        return is_near and self._is_slowed(time)

    def booking_time(self, asked: float) -> float:
        """Return the start from which it books, unless it is due before.

        With one lead for all paths, vehicles book in the order in which they cross. One that is
        a little late then delays the next, and does not lose its turn.
        """
        return asked - _usual_run(self._intersection) - snap(_SPARE * self._headway)

    def enter(
        self,
        asked: float,
        earliest: float,
        latest: float,
        others: Sequence[Reservation],
        windows: PathWindows,
    ) -> Plan | float:
        """Return a plan from off the map that starts by `latest`, or the next start to try."""
        can_hold = braking_distance(self._entry_speed, self._journey.limits, GENTLE) < self._line()
        start = self._manoeuvres.earliest_start(earliest, others)
        on_time = asked - self._least_time(0.0, self._entry_speed)
        if can_hold and asked != HURRY:
            problem = self._manoeuvres.problem(start, others, windows)
            self._is_queued = behind_queue(problem) < math.inf
            start = first_room(problem)
            if self._is_queued:
                start = max(start, on_time - snap(_SPARE_ON_ENTRY * self._headway))
            if start > latest:
                return start
            if hold := self._hold(self._manoeuvres.problem(start, others, windows), others, 0.0):
                return hold
        else:
            start = max(start, on_time)
            if earliest >= self.booking_time(asked):  # The next of its lane is heard only then.
                latest = max(latest, on_time + self._foresight)
        return self._manoeuvres.enter(start, latest, others, self._with_slot(windows, asked))

    def advance(
        self, asked: float, time: float, others: Sequence[Reservation], windows: PathWindows
    ) -> Plan | None:
        """Return a crossing if it is time for one, or else a hold further on if it needs one."""
        is_time = time >= self.booking_time(asked)
        if not (is_time or self._is_slowed(time)):
            return None
        problem = self._manoeuvres.problem(time, others, self._with_slot(windows, asked))
        if is_time:
            return self._book(problem, others) or self._move_up(problem, others, windows)
        # It books out of turn only if it would lose time otherwise.
        is_pressed = self.is_due(time) and asked - self._soonest(time) <= _SPARE * self._headway
        hold = self._move_up(problem, others, windows)
        return self._book(problem, others) if is_pressed and not hold else hold

    def _book(self, problem: Problem, others: Sequence[Reservation]) -> Plan | None:
        is_first = behind_queue(problem) > problem.end or self._journey.circulates
        return self._manoeuvres.crossing(problem, others) if is_first else None

    def _move_up(
        self, problem: Problem, others: Sequence[Reservation], windows: PathWindows
    ) -> Plan | None:
        assert self._journey.trajectory is not None
        if problem.position > self._line():
            return self._manoeuvres.advance(problem.time, others, windows, may_cross=False)
        return self._hold(problem, others, self._journey.trajectory.end_position)

    def _hold(self, problem: Problem, others: Sequence[Reservation], present: float) -> Plan | None:
        journey = self._journey
        gap, place = self._manoeuvres.gap, (journey.path, journey.body, problem.position)
        rest = min(self._line(), behind_queue(problem) - gap)
        if rest >= present + 2 * gap:
            behind = {it.reservation.vehicle for it in problem.followers}
            resting = (it for it in others if it.slowest.rests and it.vehicle not in behind)
            rest = min([rest, *(free_up_to(self._intersection, place, it) - gap for it in resting)])
        nearest = min(max(present + 2 * gap, unhurried_stop(problem)), rest)
        if nearest < present + 2 * gap:
            return None
        hold = furthest_hold(problem.without_slots(), nearest, rest)
        return Plan(hold, HOLD) if hold else None

    def _with_slot(self, windows: PathWindows, asked: float) -> PathWindows:
        line = self._intersection.stop_line(self._journey.path, self._journey.body)
        return windows._replace(slots=Windows(line, line, (asked,), (math.inf,)))

    def _line(self) -> float:
        journey = self._journey
        return _waiting_line(self._intersection, journey.path, journey.body, journey.own_limits)

    def _least_time(self, position: float, speed: float) -> float:
        intersection, journey = self._intersection, self._journey
        line = intersection.stop_line(journey.path, journey.body)
        free_flow = intersection.free_flow_of(journey.path, journey.own_limits)
        return snap(free_flow.least_times(position, speed, [line])[0])

    def _soonest(self, time: float) -> float:
        """Return when it can be at the junction, if it keeps its plan until this time."""
        assert self._journey.trajectory is not None
        time = max(time, self._journey.trajectory.start)
        return time + self._least_time(*self._journey.trajectory.state(time)[:2])

    def _is_slowed(self, time: float) -> bool:
        return self._soonest(time + self._foresight) - self._soonest(time) > _LOSS * self._headway


def _waiting_line(intersection: Intersection, path: str, body: Body, own: OwnLimits) -> float:
    """Return the last place that leaves a full run-up, or else the place right at a crosswalk."""
    junction = intersection.stop_line(path, body)
    gap = STANDING_GAP * intersection.scenario.vehicle.length
    if intersection.meets_people(path, body):
        return junction - gap
    free_flow = intersection.free_flow_of(path, own)
    limits = free_flow.limits
    zone = intersection.lap(path).zone_start - run_up(limits.v_min, limits)
    room = max(free_flow.top_speed(junction) ** 2 / (2 * _RUN_UP * limits.u_max), gap)
    return min(zone, junction - room)


@lru_cache(maxsize=4)
def _usual_run(intersection: Intersection) -> float:
    """Return the median time that the usual vehicle needs from a waiting line to the junction."""
    body, times = intersection.scenario.vehicle, []
    for path, free_flow in intersection.free_flow.items():
        if (line := _waiting_line(intersection, path, body, OwnLimits())) > 0:
            times += free_flow.least_times(line, 0.0, [intersection.stop_line(path, body)])
    return snap(median(times)) if times else 0.0
