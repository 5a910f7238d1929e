"""The reference that one vehicle follows, trip after trip, and what its record needs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ...conflicts.district import District
from ...conflicts.reservation import Reservation
from ...motion.limit_check import (
    broken_limit,
    can_enter_at_speed,
    is_a_step,
    is_bound_by_v_min,
    last_slower_than,
)
from ...motion.ramps import GENTLE, State, nearest_stop, speed_before
from ...motion.time_grid import snap
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip, TripNotes, spans_until, stops_until
from ...planning.outcome import HOLD, OPEN_ROAD, SPRINT, Plan
from ...planning.planners import is_bound_by_comfort
from ...scenario.comfort import comfort_limits
from ...scenario.scenario import Arrival
from .itinerary import Itinerary


class _Crossing(NamedTuple):
    """How the junction that begins at this position was planned."""

    position: float
    method: str
    cubic_failure: str = ""


def _difficulty(crossing: _Crossing) -> tuple[bool, bool]:
    """A trip through many junctions is recorded under the one that says most about it."""
    return bool(crossing.cubic_failure), crossing.method != SPRINT


class Journey:
    """`trajectory` runs from the start of the present trip, and is None off the map.

    A car that is put down on a circuit makes `laps` trips. Any other vehicle makes one.
    """

    def __init__(self, district: District, arrival: Arrival, laps: float | None = None) -> None:
        self._district, self.fingerprint = district, district.whole.fingerprint
        self.vehicle, self.body, self.own_limits = arrival.id, arrival.body, arrival.limits
        self.priority, self.entry_speed = arrival.priority, arrival.speed
        self.limits = district.scenario.limits.for_vehicle(arrival.limits)
        self.comfort_limits = comfort_limits(district.scenario, arrival.limits)
        self._drive(arrival.path)
        self.entry_speed = self.itinerary.entry_speed
        self.is_put_down, self.is_retired = laps is not None, False
        self.circulates = self.is_put_down and self.course.period > 0
        self._lap, self._laps = 1, laps or 1
        self.trip_id: str | None = f"{arrival.id}.1" if self.is_put_down else arrival.id
        self.trips: list[Trip] = []  # finished
        self.trajectory: Trajectory | None = None
        self.exit_time = math.inf
        self._before_braking: Trajectory | None = None
        self._begin_trip(arrival.time)

    def _drive(self, path: str) -> None:
        self.path, self.course = path, self._district.course(path)
        self.itinerary = Itinerary(self.course, self.body, self.own_limits, self.entry_speed)

    def slow_entry(self) -> bool:
        """Come onto the map slowly enough to stop on the first lane. Return whether that is new."""
        first, limits = self.course.stages[0], self.comfort_limits
        if not 0 < (room := self.itinerary.last_rest(first)) < self.itinerary.first_stop:
            return False
        speed = speed_before(room, 0.0, limits, GENTLE)
        if first.zone and not can_enter_at_speed(limits, first.zone[0], State(0.0, speed)):
            return False
        self.entry_speed = speed
        self._drive(self.path)
        return True

    def _begin_trip(self, arrival: float) -> None:
        self.arrival = arrival
        self.method = HOLD
        self.planning_time = 0.0
        self._crossings: list[_Crossing] = []
        self._granted: float | None = None
        self.grants: tuple[float, ...] = ()  # when it first held each stage's
        self.revisions = 0
        self._stops: list[tuple[float, float]] = []
        self._stopped_since: float | None = None
        self._dangers: list[tuple[float, float]] = []
        self._emergency = False

    @property
    def rest(self) -> float:
        """Where its plan ends; 0 off the map."""
        return self.trajectory.end_position if self.trajectory else 0.0

    @property
    def lanes(self) -> tuple[int | None, int]:
        """The stage on whose waiting lane its plan ends, if any, and the next one, or the last."""
        return self.itinerary.lanes_at(self.rest)

    @property
    def rests_from(self) -> float:
        """When it comes to rest, if its trajectory ends on the map."""
        return self.trajectory.end if self.trajectory and self.trajectory.rests else math.inf

    @property
    def wants_road(self) -> bool:
        """Whether it has further to go than its plan leads."""
        if self.is_retired:
            return False
        if self.trip_id is None:
            return self._parks_in_the_way()
        if self.circulates and self._lap < self._laps:
            return self.rest < self.course.stages[-1].offset
        return self.exit_time == math.inf

    def _parks_in_the_way(self) -> bool:
        """In the first half of a lane, it might leave no room for others to end their laps."""
        if (here := self.lanes[0]) is None:
            return False
        stage = self.course.stages[here]
        return self.rest < (stage.offset + self.itinerary.last_rest(stage)) / 2

    def reservation(self, trajectory: Trajectory) -> Reservation:
        """Return what this vehicle would hold on a trajectory, to check against others."""
        return Reservation("", 1, self.path, self.body, "", trajectory, u_min=self.limits.u_min)

    def junction(
        self, others: Iterable[Reservation], time: float = -math.inf
    ) -> tuple[float, float]:
        """Return the positions between which it is next in the way of other lanes, or of these."""
        position = self.trajectory.position(time) if self.trajectory else 0.0
        return self.course.junction(self.path, self.body, others, position)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Replace the whole reference."""
        length = self.course.lap.length
        if trajectory is not None and not self.circulates:
            trajectory = trajectory.up_to(length)
        self.trajectory = trajectory
        self.exit_time = math.inf if trajectory is None else trajectory.time_at(length)

    def stay_off(self) -> None:
        """Give up a plan that has not brought it onto the map yet."""
        self.follow(None)
        self.method, self._crossings = HOLD, []

    def take_up(self, plan: Plan, now: float, is_for_danger: bool = False) -> None:
        """Follow a granted plan from its start. Comfort does not bind a stop for danger."""
        motion, old, before = plan.trajectory, self.trajectory, self.rest
        self.follow(motion if old is None else old.then(motion))
        self._before_braking, self.method = None, plan.method
        self._end_dangers(motion.start)
        if is_for_danger:
            self._dangers.append((motion.start, motion.end))
        if self._stops and motion.start < self._stops[-1][1]:
            self._interrupt(self._stops.pop()[0])  # The plan that was to end that stop is replaced.
        if self._granted is None and (
            self.rest > self.course.lap.zone_start or plan.method != HOLD
        ):
            self._granted = now
        if plan.method != HOLD:
            self._note_crossing(plan, before)
        elif self.rest < before or not self._can_start_from(self.rest):
            self._interrupt(motion.start)

    def _note_crossing(self, plan: Plan, before: float) -> None:
        motion = plan.trajectory
        # A plan that ends where the last one did has been hurried.
        is_hurried = self.rest < before + self.itinerary.gap and motion.start_position < before
        stage = self.course.stage_at(motion.start_position if is_hurried else before)
        earlier = [crossing for crossing in self._crossings if crossing.position < stage.offset]
        if plan.method != OPEN_ROAD:
            self._crossings = [*earlier, _Crossing(stage.offset, *plan[1:])]
        passed = self._zones_on(motion)
        if not all(is_bound_by_v_min(self.comfort_limits, zone, motion) for zone in passed):
            self._interrupt(motion.start)
        if self._stopped_since is not None:
            through = motion.up_to(
                passed[-1][1] if passed else motion.start_position + self.itinerary.gap
            )
            back_at_speed = motion.start + snap(last_slower_than(through, self.limits.v_min))
            self._stops.append((self._stopped_since, back_at_speed))
            self._stopped_since = None

    def _zones_on(self, plan: Trajectory) -> list[tuple[float, float]]:
        """Return the control zones that a plan leads out of."""
        last = plan.end_position + self.course.tolerance
        return [zone for zone in self.course.zones if plan.start_position < zone[1] <= last]

    def would_jolt(self, plan: Trajectory) -> bool:
        """Return whether a plan begins with a step in acceleration, where comfort binds."""
        assert self.trajectory is not None
        position, _, push = self.trajectory.state(plan.start)
        zone, planner = self.course.stage_at(position).zone, self.course.scenario.planner
        binds = is_bound_by_comfort(planner, zone is not None and zone[0] <= position <= zone[1])
        is_excused = not binds or any(a <= plan.start <= b for a, b in self._dangers)
        return not is_excused and is_a_step(push, plan.state(plan.start)[2], self.comfort_limits)

    def keeps_v_min(self, plan: Trajectory) -> bool:
        """Return whether a plan does so in every control zone in which it must."""
        zones = (
            zone
            for zone in self._zones_on(plan)
            if is_bound_by_v_min(self.comfort_limits, zone, plan)
        )
        return self.course.is_mixed or not any(
            broken_limit(plan, self.limits, (), zone) for zone in zones
        )

    def _can_start_from(self, rest: float) -> bool:
        """Return whether it can keep v_min in the next control zone after a rest here."""
        zone = self.course.stage_at(rest).zone
        return zone is None or can_enter_at_speed(self.comfort_limits, zone[0], State(rest, 0.0))

    def brake(self, now: float) -> None:
        """Brake fully from now on, without a grant."""
        assert self.trajectory is not None
        if self._before_braking is None:
            self._before_braking = self.trajectory
        # A car that is held where it was put down makes no emergency stop.
        self._emergency |= self.trajectory.end_position > self.trajectory.start_position
        self._brake_from(self.trajectory, now)
        self.method = HOLD

    def _brake_from(self, trajectory: Trajectory, time: float) -> None:
        state = State(*trajectory.state(time))
        self.follow(trajectory.then(stop := nearest_stop(time, state, self.limits)))
        self._interrupt(time)
        self._end_dangers(time)
        if state.speed or state.acceleration:
            self._dangers.append((time, stop.end))

    def _end_dangers(self, time: float) -> None:
        self._dangers = list(spans_until(self._dangers, time))

    def rest_at(self, position: float, now: float) -> tuple[int, float] | None:
        """Make the last braking end where the car was measured to stand.

        If that is on the next lap, return the stages and the metres that it has passed.
        """
        assert self.trajectory is not None
        passed = None
        planned = self._before_braking or self.trajectory
        time = min(planned.stopping_points(self.limits.u_min).time_at(position), now, planned.end)
        stop = planned.stopping_point(time - planned.start, self.limits.u_min)
        if abs(stop - position) <= self.course.scenario.margins.tracking / 2:
            self._brake_from(planned, time)
        else:
            # No braking from this trip ends there: the car was moved, so a partial trip begins.
            if self.circulates and position >= self.course.lap.length:
                passed = self._turn_onto_next()
            self.put_down(position - passed[1] if passed else position, now)
        self._before_braking = None
        return passed

    def _turn_onto_next(self) -> tuple[int, float]:
        course = self.course
        self._drive(str(course.lap.next))
        return course.period, course.lap.length

    def put_down(self, position: float, now: float) -> None:
        """Begin a trip at rest, anywhere on the path."""
        self._begin_trip(now)
        self.follow(Trajectory.standing(now, position))
        if not self._can_start_from(position):
            self._interrupt(now)

    def _interrupt(self, time: float) -> None:
        if self.course.is_mixed and not self._emergency:
            return  # Among humans v_min does not bind, and stops are routine.
        self._stopped_since = (
            time if self._stopped_since is None else min(self._stopped_since, time)
        )

    @property
    def _own_crossings(self) -> list[_Crossing]:
        return [each for each in self._crossings if each.position < self.course.lap.length]

    def _hardest_of(self, crossings: list[_Crossing]) -> _Crossing:
        if not crossings:
            return _Crossing(0.0, self.method)
        return max(reversed(crossings), key=_difficulty)

    def notes(self, name: str) -> TripNotes:
        """Return what the record of this trip needs, beside its trajectory."""
        stops = tuple(self._stops)
        if self._stopped_since is not None:
            stops += ((self._stopped_since, math.inf),)
        begins_at = self.trajectory.start_position if self.trajectory else 0.0
        own, partial = self._own_crossings, begins_at > self.course.tolerance
        header = name, self.arrival, self._hardest_of(own).method, self._granted, stops
        ride = tuple(self._dangers), tuple([each.method for each in own])
        return TripNotes(*header, self._emergency, partial, self.grants, self.revisions, *ride)

    def resume(self, trajectory: Trajectory, method: str, notes: TripNotes) -> None:
        """Carry on with a trip that an earlier process began."""
        self.follow(trajectory)
        self.method = method
        self._crossings = [_Crossing(-math.inf, each) for each in notes.methods]
        self._dangers = list(notes.danger_stops)
        self._granted, self._emergency, self.grants = notes.granted, notes.emergency, notes.grants
        self._stops, self.revisions = list(notes.safety_stops), notes.revisions
        if self._stops and self._stops[-1][1] == math.inf:
            self._stopped_since = self._stops.pop()[0]

    def finish_trip(self) -> tuple[int, float] | None:
        """Add the trip that has reached its path's end to `trips`.

        On a circuit, begin the next, and return the stages and the metres that it has passed.
        """
        assert self.trajectory is not None
        whole, exit_time, length = self.trajectory, self.exit_time, self.course.lap.length
        notes = self.notes(self.trip_id or self.vehicle)
        trip = Trip(
            path=self.path,
            body=self.body,
            trajectory=whole.up_to(length),
            cubic_failure=self._hardest_of(self._own_crossings).cubic_failure,
            planning_time=self.planning_time,
            limits=self.own_limits,
            priority=self.priority,
            **notes._asdict() | stops_until(notes, exit_time),
        )
        self.trips.append(trip)
        self.exit_time = math.inf
        return self._next_lap(whole, exit_time, notes) if self.circulates else None

    def _next_lap(self, whole: Trajectory, time: float, notes: TripNotes) -> tuple[int, float]:
        """Carry over what the last lap has booked of this one."""
        stages, length = self._turn_onto_next()
        crossings, is_stopping = self._crossings, self._stopped_since is not None
        self._begin_trip(time)
        self._lap += 1
        self.trip_id = f"{self.vehicle}.{self._lap}" if self._lap <= self._laps else None
        self.follow(whole.since(time).moved(metres=-length))
        if self._before_braking is not None:
            self._before_braking = self._before_braking.since(time).moved(metres=-length)
        self.grants = notes.grants[stages:]
        self._granted = time if self.rest > self.course.lap.zone_start else None
        self._crossings = [
            crossing._replace(position=crossing.position - length)
            for crossing in crossings
            if crossing.position >= length + self.course.stage_at(0.0).offset
        ]
        self._stops = [(max(a, time), b) for a, b in notes.safety_stops if time < b < math.inf]
        self._dangers = [(max(a, time), b) for a, b in notes.danger_stops if b > time]
        if is_stopping:
            self._stopped_since, self._emergency = time, notes.emergency
        return stages, length
