"""The reference that one vehicle follows, trip after trip, and what its record needs."""

import math
from collections.abc import Iterable

from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ...motion.limit_check import can_enter_at_speed, last_slower_than
from ...motion.time_grid import snap
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip, TripNotes
from ...planning.outcome import HOLD, Plan
from ...planning.ramps import SPRINT
from ...planning.stopping import full_brake
from ...road.path import Path
from ...scenario.scenario import Arrival


def _difficulty(plan: Plan) -> tuple[bool, bool]:
    """A trip of many plans is recorded under the one that says most about it."""
    return bool(plan.cubic_failure), plan.method != SPRINT


class Journey:
    """`trajectory` runs from the start of the present trip, and is None off the map."""

    def __init__(self, intersection: Intersection, arrival: Arrival) -> None:
        self._intersection = intersection
        self.path, self.body, self.own_limits = arrival.path, arrival.body, arrival.limits
        self.priority, self.entry_speed = arrival.priority, arrival.speed
        self.limits = intersection.scenario.limits.for_vehicle(arrival.limits)
        self.trajectory: Trajectory | None = None
        self.exit_time = math.inf
        self.circulates = False
        self._before_braking: Trajectory | None = None
        self._begin_trip(arrival.time)

    def _begin_trip(self, arrival: float) -> None:
        self.arrival = arrival
        self.method = HOLD
        self.planning_time = 0.0
        self._zone_method = self._cubic_failure = ""
        self._earlier: tuple[Plan, ...] = ()  # the hardest of the plans that ended on the map
        self._granted: float | None = None
        self.grants: tuple[float, ...] = ()  # in a network, when it first held each area's
        self.revisions = 0
        self._stops: list[tuple[float, float]] = []
        self._stopped_since: float | None = None
        self._emergency = False

    @property
    def lap(self) -> Path:
        """The path of the present trip."""
        return self._intersection.lap(self.path)

    @property
    def rests_from(self) -> float:
        """When it comes to rest, if its trajectory ends on the map."""
        return self.trajectory.end if self.trajectory and self.trajectory.rests else math.inf

    def reservation(self, trajectory: Trajectory) -> Reservation:
        """Return what this vehicle would hold on a trajectory, to check against others."""
        return Reservation("", 1, self.path, self.body, "", trajectory, u_min=self.limits.u_min)

    def junction(
        self, others: Iterable[Reservation], time: float = -math.inf
    ) -> tuple[float, float]:
        """Return the positions between which it is next in the way of other lanes, or of these."""
        position = self.trajectory.position(time) if self.trajectory else 0.0
        return self._intersection.junction(self.path, self.body, others, position)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Replace the whole reference."""
        length = self.lap.length
        if trajectory is not None and not self.circulates:
            trajectory = trajectory.up_to(length)
        self.trajectory = trajectory
        self.exit_time = math.inf if trajectory is None else trajectory.time_at(length)

    def take_up(self, plan: Plan, now: float) -> None:
        """Follow a granted plan from its start."""
        start = plan.trajectory.start
        self.follow(
            plan.trajectory if self.trajectory is None else self.trajectory.then(plan.trajectory)
        )
        self._before_braking = None
        if self._stops and start < self._stops[-1][1]:
            self._interrupt(self._stops.pop()[0])  # The plan that was to end that stop is replaced.
        in_zone = plan.trajectory.end_position > self.lap.zone_start
        if self._granted is None and (in_zone or plan.method != HOLD):
            self._granted = now
        if plan.method == HOLD:
            rest = self.lap.zone_start, plan.trajectory.end_position, 0.0
            is_new = self.method == HOLD and self._stopped_since is None
            if not (is_new and can_enter_at_speed(self.limits, *rest)):
                self._interrupt(start)
        else:
            hardest = max((plan, *self._earlier), key=_difficulty)
            self._zone_method, self._cubic_failure = hardest.method, hardest.cubic_failure
            if self.exit_time == math.inf:  # The next plan adds to this one.
                self._earlier = (hardest,)
            if self._stopped_since is not None:
                self._stops.append((self._stopped_since, self._back_at_speed(plan.trajectory)))
                self._stopped_since = None
        self.method = plan.method

    def brake(self, now: float) -> None:
        """Brake fully from now on, without a grant."""
        assert self.trajectory is not None
        if self._before_braking is None:
            self._before_braking = self.trajectory
        # A car that is held where it was put down makes no emergency stop.
        self._emergency |= self.trajectory.end_position > self.trajectory.start_position
        position, speed, _ = self.trajectory.state(now)
        self.follow(self.trajectory.then(full_brake(now, position, speed, self.limits)))
        self._interrupt(now)
        self.method = HOLD

    def rest_at(self, position: float, now: float) -> None:
        """Make the last braking end where the car was measured to stand."""
        assert self.trajectory is not None
        planned = self._before_braking or self.trajectory
        time = min(planned.stopping_points(self.limits.u_min).time_at(position), now, planned.end)
        stop = full_brake(time, *planned.state(time)[:2], self.limits)
        if abs(stop.end_position - position) <= self._intersection.scenario.margins.tracking / 2:
            self.follow(planned.then(stop))
            self._interrupt(time)
        else:
            # No braking from this trip ends there: the car was moved, so a partial trip begins.
            length, onward = self.lap.length, self.lap.next
            if position >= length and onward is not None:
                self.path, position = onward, position - length
            self.put_down(position, now)
        self._before_braking = None

    def put_down(self, position: float, now: float) -> None:
        """Begin a trip at rest, anywhere on the path."""
        self._begin_trip(now)
        self.follow(Trajectory.standing(now, position))
        if not can_enter_at_speed(self.limits, self.lap.zone_start, position, 0.0):
            self._interrupt(now)

    def carry_on(self, grants: tuple[float, ...]) -> None:
        """Note that a lap begins inside a network, under these grants."""
        self._granted, self.grants = self.arrival, grants

    def _interrupt(self, time: float) -> None:
        self._stopped_since = (
            time if self._stopped_since is None else min(self._stopped_since, time)
        )

    def _back_at_speed(self, trajectory: Trajectory) -> float:
        """Return the time from which the trajectory keeps v_min, up to the path's end."""
        crossing = trajectory.up_to(self.lap.length)
        return trajectory.start + snap(last_slower_than(crossing, self.limits.v_min))

    def notes(self, name: str) -> TripNotes:
        """Return what the record of this trip needs, beside its trajectory."""
        stops = tuple(self._stops)
        if self._stopped_since is not None:
            stops += ((self._stopped_since, math.inf),)
        begins_at = self.trajectory.start_position if self.trajectory else 0.0
        method, partial = self._zone_method or self.method, begins_at > self._intersection.tolerance
        header = name, self.arrival, method, self._granted, stops
        return TripNotes(*header, self._emergency, partial, self.grants, self.revisions)

    def resume(self, trajectory: Trajectory, method: str, notes: TripNotes) -> None:
        """Carry on with a trip that an earlier process began."""
        self.follow(trajectory)
        self.method = method
        self._zone_method = "" if method == HOLD else method
        self._granted, self._emergency, self.grants = notes.granted, notes.emergency, notes.grants
        self._stops, self.revisions = list(notes.safety_stops), notes.revisions
        if self._stops and self._stops[-1][1] == math.inf:
            self._stopped_since = self._stops.pop()[0]

    def finish_trip(self, name: str) -> Trip:
        """Return the trip that has reached its path's end; on a circuit, begin the next."""
        assert self.trajectory is not None
        whole, exit_time = self.trajectory, self.exit_time
        path, stopping = self.lap, self._stopped_since is not None
        notes = self.notes(name)
        stops = tuple((begin, min(end, exit_time)) for begin, end in notes.safety_stops)
        trip = Trip(
            path=self.path,
            body=self.body,
            trajectory=whole.up_to(path.length),
            cubic_failure=self._cubic_failure,
            planning_time=self.planning_time,
            limits=self.own_limits,
            priority=self.priority,
            **notes._replace(safety_stops=stops)._asdict(),
        )
        self.exit_time = math.inf
        if self.circulates and path.next is not None:
            self.path, emergency = path.next, self._emergency
            self._begin_trip(exit_time)
            self.follow(whole.since(exit_time).moved(metres=-path.length))
            if self._before_braking is not None:
                self._before_braking = self._before_braking.since(exit_time).moved(
                    metres=-path.length
                )
            if stopping:
                self._stopped_since, self._emergency = exit_time, emergency
        return trip
