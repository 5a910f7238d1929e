"""The reference that one vehicle follows, trip after trip, and what its record needs."""

from __future__ import annotations

import math

import numpy as np

from ..model.intersection import Intersection
from ..model.motion_limits import can_enter_at_speed
from ..model.scenario import Body
from ..model.time_grid import snap
from ..model.trajectory import Trajectory
from ..model.trip import Trip
from ..planning.outcome import HOLD, Plan
from ..planning.stopping import full_brake, time_to_commit


class Journey:
    """`trajectory` runs from the start of the present trip, and is None off the map."""

    def __init__(self, intersection: Intersection, path: str, body: Body, arrival: float) -> None:
        self._intersection = intersection
        self.path, self.body = path, body
        self.trajectory: Trajectory | None = None
        self.exit_time = math.inf
        self.circulates = False
        self._before_braking: Trajectory | None = None
        self._begin_trip(arrival)

    def _begin_trip(self, arrival: float) -> None:
        self.arrival = arrival
        self.method = HOLD
        self.planning_time = 0.0
        self._zone_method = self._cubic_failure = ""
        self._granted: float | None = None
        self._stops: list[tuple[float, float]] = []
        self._stopped_since: float | None = None
        self._emergency = False

    def follow(self, trajectory: Trajectory | None) -> None:
        """Replace the whole reference."""
        length = self._intersection.paths[self.path].length
        if trajectory is not None and not self.circulates and trajectory.end_position > length:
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
        if plan.method == HOLD:
            if self.method != HOLD or self._stopped_since is not None:
                self._interrupt(start)
        else:
            self._zone_method, self._cubic_failure = plan.method, plan.cubic_failure
            self._granted = now if self._granted is None else self._granted
            if self._stopped_since is not None:
                self._stops.append((self._stopped_since, self._back_at_speed(plan.trajectory)))
                self._stopped_since = None
        self.method = plan.method

    def brake(self, now: float) -> None:
        """Brake fully from now on, without a grant."""
        assert self.trajectory is not None
        if self._before_braking is None:
            self._before_braking = self.trajectory
        position, speed, _ = self.trajectory.state(now)
        self.follow(
            self.trajectory.then(
                full_brake(now, position, speed, self._intersection.scenario.limits)
            )
        )
        self._interrupt(now)
        self.method, self._emergency = HOLD, True

    def rest_at(self, position: float, now: float) -> None:
        """Make the last braking end where the car was measured to stand."""
        assert self.trajectory is not None
        limits, planned = (
            self._intersection.scenario.limits,
            self._before_braking or self.trajectory,
        )
        by = min(now - planned.start, planned.duration)
        time = planned.start + snap(time_to_commit(planned, position, limits, by))
        stop = full_brake(time, *planned.state(time)[:2], limits)
        if abs(stop.end_position - position) <= self._intersection.scenario.margins.tracking / 2:
            self.follow(planned.then(stop))
            self._interrupt(time)
        else:
            # No braking from this trip ends there: the car was moved, so a partial trip begins.
            length = self._intersection.paths[self.path].length
            onward = self._intersection.paths[self.path].next
            if position >= length and onward is not None:
                self.path, position = onward, position - length
            self.put_down(position, now)
        self._before_braking = None

    def put_down(self, position: float, now: float) -> None:
        """Begin a trip at rest, anywhere on the path."""
        self._begin_trip(now)
        self.follow(Trajectory.standing(now, position))
        limits, path = self._intersection.scenario.limits, self._intersection.paths[self.path]
        if not can_enter_at_speed(limits, path.zone_start, position, 0.0):
            self._interrupt(now)

    def _interrupt(self, time: float) -> None:
        self._stopped_since = (
            time if self._stopped_since is None else min(self._stopped_since, time)
        )

    def _back_at_speed(self, trajectory: Trajectory) -> float:
        """Return the time from which the trajectory keeps v_min, up to the path's end."""
        path, v_min = self._intersection.paths[self.path], self._intersection.scenario.limits.v_min
        elapsed = np.linspace(0.0, trajectory.elapsed_at(path.length), 200)
        positions, speeds = trajectory.sample(elapsed)
        slow = np.flatnonzero((speeds < v_min) & (np.roll(positions, -1) > path.zone_start))
        return trajectory.start + snap(float(elapsed[min(slow[-1] + 1, 199)]) if len(slow) else 0.0)

    def resume(self, trajectory: Trajectory, method: str) -> None:
        """Carry on with a trip that an earlier process began."""
        self.follow(trajectory)
        self.method = method
        self._zone_method = "" if method == HOLD else method

    def finish_trip(self, name: str) -> Trip:
        """Return the trip that has reached its path's end; on a circuit, begin the next."""
        assert self.trajectory is not None
        whole, path, exit_time = (
            self.trajectory,
            self._intersection.paths[self.path],
            self.exit_time,
        )
        stopping = self._stopped_since is not None
        if self._stopped_since is not None:
            self._stops.append((self._stopped_since, exit_time))
        trip = Trip(
            name,
            self.path,
            self.body,
            self.arrival,
            self._zone_method or self.method,
            whole.up_to(path.length),
            self._granted,
            self._cubic_failure,
            tuple(self._stops),
            self._emergency,
            whole.start_position > self._intersection.tolerance,
            self.planning_time,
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
