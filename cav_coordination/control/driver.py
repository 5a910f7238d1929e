"""A real car's side of the protocol: a Vehicle, tied to what the control loop measures."""

import math
from collections import deque
from collections.abc import Collection, Sequence

from ..conflicts.district import District
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from ..motion.trip import Trip
from ..protocol.messages import Decision, Phase, Proposal, Snapshot, Status
from ..protocol.vehicle.actor import Contact, Outbox
from ..protocol.vehicle.network.circulating import Circulating, kind_of_car
from ..protocol.vehicle.vehicle import Vehicle
from ..scenario.testbed import Car
from .controller import Controller, Reading, Reference
from .placement import Place, misplacement, place_again, start_place, tracks_for
from .pose import Pose
from .roll_call import Post, RollCall

_RESTING_SHARE = 0.1  # of v_max
_MOVING = "it is not at rest"
_TIMEOUTS_OF_SILENCE = 2
# This many stops of its own within this many seconds hold a car until `resume`.
_REPEATED_STOPS, _STOPS_WITHIN = 3, 30.0
_START_UP = 3.0  # s, in which a missing pose or car is not worth a message


class Driver:
    """Places the car, keeps the controller's reference current, and reports the car's stops.

    It is driven like a Vehicle. `start` is where the car is expected: it may stand anywhere on
    that circuit, or on any circuit if `start` is None. It does not move before the broadcast has
    shown each car of `wait_for`, since a car that has not reported is in nobody's plan. It
    parks after `laps`, or `duration` seconds after it was first free to drive.
    """

    def __init__(
        self,
        district: District,
        car_id: str,
        session: int,
        controller: Controller,
        start: Car | None,
        laps: int | None,
        wait_for: Collection[str] = (),
        duration: float | None = None,
    ) -> None:
        self._scenario = scenario = district.scenario
        self.id, self.body = car_id, scenario.vehicle
        self.vehicle: Vehicle | None = None
        self.stops = 0
        self._district, self._controller = district, controller
        self.session, self._start, self._laps = session, start, laps
        self._duration, self._retires_at = duration or math.inf, math.inf
        self._roll_call = RollCall(district, car_id, wait_for)
        self._tracks = tracks_for(scenario, start, controller.chassis.wheelbase)
        for area in district.areas.values():
            area.prepare()
        self._engagement = 0
        self._stop_reason = ""  # empty while the controller follows the vehicle
        self._held = ""  # why it stays stopped until `recover`
        self._stopped_at: deque[float] = deque([-math.inf], maxlen=_REPEATED_STOPS)
        self._obstacle = "no pose has arrived"  # what keeps a stopped car from driving
        self._steady_since = self._born = math.inf
        self._next_look = -math.inf

    @property
    def wake_time(self) -> float:
        """When `step` is next due."""
        return min(self._next_look, self.vehicle.wake_time if self.vehicle else math.inf)

    @property
    def phase(self) -> Phase:
        """WAITING until the car has been placed."""
        return self.vehicle.phase if self.vehicle else Phase.WAITING

    @property
    def path(self) -> str:
        """The path along which `trajectory` is measured."""
        return self.vehicle.path if self.vehicle else next(iter(self._tracks))

    @property
    def trajectory(self) -> Trajectory | None:
        """The reference, or None until the car has been placed."""
        return self.vehicle.trajectory if self.vehicle else None

    @property
    def method(self) -> str:
        """What planned the trajectory."""
        return self.vehicle.method if self.vehicle else ""

    @property
    def last_status(self) -> Status | None:
        """The last one that it sent."""
        return self.vehicle.last_status if self.vehicle else None

    @property
    def finished(self) -> bool:
        """Never: a car that has made its laps is parked on the map, and keeps reporting."""
        return False

    @property
    def parked(self) -> bool:
        """Whether the car has made its laps, or driven its time."""
        return self.vehicle is not None and self.vehicle.trip_id is None

    def take_trips(self) -> list[Trip]:
        """Return the trips finished since the last call."""
        return self.vehicle.take_trips() if self.vehicle else []

    @property
    def links(self) -> Sequence[Contact]:
        """The vehicle's, and those of the roll call while they tell what these do not."""
        roll_call, vehicle = self._roll_call, self.vehicle
        listens = vehicle is None or (
            isinstance(vehicle, Circulating) and bool(self._stop_reason or not roll_call.is_over)
        )
        return [*(roll_call.posts if listens else ()), *(vehicle.links if vehicle else ())]

    def hear(self, link: Contact, message: Snapshot | Decision, now: float) -> None:
        """Take in what the coordinator of one of its links says."""
        if isinstance(message, Snapshot):
            self._roll_call.hear(link.area, message, now)
        # While it waits for other cars, the vehicle reports but cannot plan.
        if self.vehicle and not isinstance(link, Post) and not self._roll_call.waits(now):
            self.vehicle.hear(link, message, now)
            self._hand_over()

    def exchange(self, now: float) -> Outbox:
        """Look at the car, let the vehicle plan, and return each link with what to send by it."""
        self._next_look = now + snap(1 / self._controller.control.rate)
        self._born = min(self._born, now)
        self._look(now)
        vehicle, sent = self.vehicle, {}
        if vehicle is not None and now >= vehicle.wake_time:
            sent = self._step(vehicle, now)
        return {link: sent.get(link, []) for link in self.links}

    def _step(self, vehicle: Vehicle, now: float) -> dict[Contact, list[Proposal | Status]]:
        if not (self._roll_call.missing or self._held):
            self._retires_at = min(self._retires_at, now + self._duration)
        if now >= self._retires_at:
            vehicle.retire()
        said = vehicle.last_status
        sent, status = dict(vehicle.exchange(now)), vehicle.last_status
        self._hand_over()
        if isinstance(vehicle, Circulating) and not self._roll_call.is_over:
            legs_held = vehicle.legs_held(now)
            if status is not None and status is not said and legs_held is not None:
                for post, farewell in self._roll_call.farewells(status, legs_held):
                    sent.setdefault(post, []).append(farewell)
        return sent

    def fail(self, now: float, reason: str) -> None:
        """Stop the car until `recover`, and tell the coordinator at the next step."""
        self._held = reason
        self._give_up(now, reason)

    def recover(self, now: float) -> None:
        """Let the car drive again, once it stands on its path."""
        self._held = ""

    def resume(self, now: float) -> str:
        """The operator's `recover`. Return why it is refused, while the stop's cause lasts."""
        self._look(now)
        if self._obstacle and self._obstacle != _MOVING and (self._stop_reason or not self.vehicle):
            return self._obstacle
        self.recover(now)
        self._stopped_at.extend([-math.inf] * _REPEATED_STOPS)
        return ""

    def hindrance(self, now: float) -> str:
        """Return why the car is not ready to be told to go. One that drives already is ready."""
        self._look(now)
        if self.vehicle is None:
            return self._obstacle or "it has not been placed yet"
        return self._obstacle if self._stop_reason else ""

    def problems(self, now: float) -> list[str]:
        """Say what keeps the car from driving."""
        waits = self._roll_call.waits(now)
        found = self.vehicle.problems(now) if self.vehicle and not waits else []
        if now < self._born + _START_UP:
            return found
        if self._held:
            found.append(f"held until its `resume` service is called ({self._held})")
        if self._obstacle and (self._stop_reason or not self.vehicle):
            found.append(f"cannot drive: {self._obstacle}")
        if waits and self.vehicle:
            found.append(
                f"waiting for {', '.join(sorted(self._roll_call.missing))} to report; "
                "set wait_for_cars to false if they are not on the track"
            )
        return found

    def _hand_over(self) -> None:
        trajectory = self.trajectory
        reference = None
        if trajectory is not None and not self._stop_reason:
            reference = Reference(self._tracks[self.path], trajectory, self._engagement)
        self._controller.reference = reference

    def _give_up(self, now: float, reason: str) -> None:
        self._controller.reference = None
        if self.vehicle and not self._stop_reason:
            self._stop_reason, self._steady_since = reason, math.inf
            self.stops += 1
            self.vehicle.fail(now, reason)
            self._next_look = now

    def _look(self, now: float) -> None:
        reading, control = self._controller.reading, self._controller.control
        problem = reading.pose_problem
        if reading.pose and now - reading.time > _TIMEOUTS_OF_SILENCE * control.pose_timeout:
            problem = "the control loop has stalled"
        if self.vehicle and not self._stop_reason:
            stopped = reading.stopped_engagement == self._engagement
            if stopped or problem:
                self._stop_by_itself(now, reading.stop_reason if stopped else problem)
        if self.vehicle:
            self._observe(self.vehicle, reading, problem)
            if not self._stop_reason:
                return
        top_speed = self._scenario.limits.v_max
        if not problem and abs(reading.speed) > _RESTING_SHARE * top_speed:
            problem = _MOVING
        if problem or reading.pose is None:
            self._obstacle, self._steady_since = problem, math.inf
            return
        self._steady_since = min(self._steady_since, now)
        if now - self._steady_since >= control.settle_time:
            self._engage(reading, reading.pose, now)
        elif self._obstacle:
            self._obstacle = _MOVING

    def _stop_by_itself(self, now: float, reason: str) -> None:
        self._stopped_at.append(now)
        if not self._controller.control.auto_resume:
            self._held = self._held or reason
        elif now - self._stopped_at[0] < _STOPS_WITHIN:
            self._held = f"it has stopped {_REPEATED_STOPS} times within {_STOPS_WITHIN:g} s"
        self._give_up(now, reason)

    def _observe(self, vehicle: Vehicle, reading: Reading, problem: str) -> None:
        """Pass on the estimate; or for a stopped car, where it was seen and how far it may be."""
        assert vehicle.trajectory is not None
        pose = reading.seen if self._stop_reason else reading.pose
        if pose is None:
            return
        planned = vehicle.trajectory.position(reading.time)
        track, expected = self._tracks[vehicle.path], max(planned, vehicle.observed or 0.0)
        position = track.project(pose, expected)
        # A car that has been carried off keeps the road that it had, until it is placed again.
        aside = math.dist(pose[:2], track.tangent(position)[:2])
        is_on_its_way = reading.is_home or (
            position - expected < self.body.length and not self._doubt(reading, pose)
        )
        if aside < self.body.length and is_on_its_way:
            vehicle.observe(position, reading.time, reading.blind if problem else 0.0)

    def _doubt(self, reading: Reading, pose: Pose) -> str:
        """Return why a car that has not driven to this pose may not be there at all."""
        if reading.is_home or (self.vehicle and not self._stop_reason):
            return ""
        if other := self._roll_call.car_at(pose, reading.time):
            return f"its pose is that of {other}; check which body is tracked"
        # In a network it could report to one coordinator while it does not hear another.
        if (self.vehicle or self._scenario.network) and not self._roll_call.hears_all(reading.time):
            return "a coordinator is not heard, to say who else is there"
        return ""

    def _engage(self, reading: Reading, pose: Pose, now: float) -> None:
        scenario, place = self._scenario, self._find(pose)
        self._obstacle = misplacement(place, scenario) or self._doubt(reading, pose)
        if self._obstacle:
            return
        if self.vehicle and self._held:
            # It stays stopped, but others must know where it has been put down.
            assert self.vehicle.trajectory is not None
            moved = place.position - self.vehicle.trajectory.end_position
            if abs(moved) > scenario.margins.tracking:
                self.vehicle.recover(now, place.position)
                self.vehicle.fail(now, self._stop_reason)
                self._roll_call.sweep()
            return
        self._engagement += 1
        self._stop_reason = ""
        self._roll_call.sweep()
        if self.vehicle:
            self.vehicle.recover(now, place.position)
        else:
            placing = self.id, place.path, self.body, place.position, now, self.session
            course = self._district.course(place.path)
            self.vehicle = kind_of_car(course).placed(course, *placing, self._laps)
            if self._held:
                self._give_up(now, self._held)
        self._hand_over()

    def _find(self, pose: Pose) -> Place:
        if self.vehicle:
            assert self.vehicle.trajectory is not None
            track, near = self._tracks[self.vehicle.path], self.vehicle.trajectory.end_position
            return place_again(track, pose, near, self._scenario)
        return start_place(self._tracks, pose, self._scenario, self._start)
