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
from ..protocol.vehicle.handshake import LONGEST_HINDRANCE
from ..protocol.vehicle.vehicle import Vehicle
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Arrival
from ..scenario.testbed import Car
from .controller import Controller, Reading, Reference
from .ground_claim import GroundClaim
from .off_lane import OffLane
from .placement import Place, misplacement, place_again, place_near, start_place, tracks_for
from .pose import Pose
from .roll_call import ListeningLink, RollCall

_RESTING_SHARE = 0.1  # of v_max
_MOVING = "it is not at rest"
_RETURNING = "it is off its lane, and waits until its way back is clear"
_LEAPT = "its pose has leapt off its lane; check that the car really is there"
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
        self._claim = GroundClaim(district, car_id, session, self._roll_call)
        self._off_lane = OffLane(self._claim, scenario, controller.chassis, controller.control)
        self._tracks = tracks_for(scenario, start, controller.chassis.wheelbase)
        for area in district.areas.values():
            area.prepare()
        self._engagement = 0
        self._leaps = 0  # of its pose, which it has since driven by or its operator has seen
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
        is_unsettled = bool(self._stop_reason) or self._claim.is_open or not roll_call.is_over
        listens = vehicle is None or is_unsettled
        return [*(roll_call.links if listens else ()), *(vehicle.links if vehicle else ())]

    def hear(self, link: Contact, message: Snapshot | Decision, now: float) -> None:
        """Take in what the coordinator of one of its links says."""
        if isinstance(message, Snapshot):
            self._roll_call.hear(link.area, message, now)
            self._claim.hear(link.area, message)
        # While it waits for other cars, the vehicle reports but cannot plan.
        if self.vehicle and not isinstance(link, ListeningLink) and not self._roll_call.waits(now):
            self.vehicle.hear(link, message, now)
            self._hand_over()

    def exchange(self, now: float) -> Outbox:
        """Look at the car, let the vehicle plan, and return each link with what to send by it."""
        self._next_look = now + snap(1 / self._controller.control.rate)
        self._born = min(self._born, now)
        claimed = self._claim.serial
        self._look(now)
        vehicle, sent = self.vehicle, {}
        if vehicle is not None and self._claim.serial != claimed:
            vehicle.report_at_once(now)
        if vehicle is not None and now >= vehicle.wake_time:
            sent = self._step(vehicle, now)
        for link, notice in self._claim.notices(now):
            if not (vehicle and any(own.area is link.area for own in vehicle.links)):
                sent.setdefault(link, []).append(notice)
        return {link: [self._completed(each) for each in sent.get(link, ())] for link in self.links}

    def _completed(self, message: Proposal | Status) -> Proposal | Status:
        """Add to a status what the vehicle does not know."""
        if not isinstance(message, Status):
            return message
        if self._claim.ground and self._stop_reason and (why := self._obstacle or self._held):
            message = message._replace(hindrance=why[:LONGEST_HINDRANCE])
        return self._claim.added_to(message)

    def _step(self, vehicle: Vehicle, now: float) -> dict[Contact, list[Proposal | Status]]:
        if not (self._roll_call.missing or self._held):
            self._retires_at = min(self._retires_at, now + self._duration)
        if now >= self._retires_at:
            vehicle.retire()
        said = vehicle.last_status
        sent, status = dict(vehicle.exchange(now)), vehicle.last_status
        self._hand_over()
        if not self._roll_call.is_over:
            legs_held = vehicle.legs_held(now)
            if status is not None and status is not said and legs_held is not None:
                for link, release in self._roll_call.releases(status, legs_held):
                    sent.setdefault(link, []).append(release)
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
        is_lasting = self._obstacle not in ("", _MOVING, _RETURNING)
        if is_lasting and (self._stop_reason or not self.vehicle):
            return self._obstacle
        self.recover(now)
        self._leaps = self._controller.reading.leaps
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
            track, way_back = self._tracks[self.path], self._off_lane.way_taken
            reference = Reference(track, trajectory, self._engagement, way_back)
        self._controller.reference = reference

    def _give_up(self, now: float, reason: str) -> None:
        self._controller.reference = None
        if self.vehicle and not self._stop_reason:
            self._stop_reason, self._steady_since = reason, math.inf
            self.stops += 1
            self._off_lane.stop()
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
                self._leaps = reading.leaps
                self._drive_back(reading, now)
                return
        self._cover(reading, problem, now)
        top_speed = self._scenario.limits.v_max
        if not problem and abs(reading.speed) > _RESTING_SHARE * top_speed:
            problem = _MOVING
        if problem or reading.pose is None:
            self._obstacle, self._steady_since = problem, math.inf
            self._off_lane.withdraw(now)
            return
        self._steady_since = min(self._steady_since, now)
        if now - self._steady_since >= control.settle_time:
            self._engage(reading, reading.pose, now)
        elif self._obstacle:
            self._obstacle = _MOVING

    def _drive_back(self, reading: Reading, now: float) -> None:
        if self._off_lane.way_taken is not None:
            self._off_lane.drive(reading, now)
            self._hand_over()

    def _cover(self, reading: Reading, problem: str, now: float) -> None:
        """Claim the ground under a stopped car, as soon as it is outside the road that it holds."""
        vehicle, seen, pose = self.vehicle, reading.seen, reading.doubted or reading.pose
        if vehicle is None or seen is None or pose is None or self._off_lane.is_covered(pose):
            return
        if problem and not reading.doubted and math.dist(pose[:2], seen[:2]) > reading.blind:
            return  # Dead reckoning has run away, as after a jump of the clock.
        assert vehicle.trajectory is not None
        near = vehicle.trajectory.position(now) if vehicle.observed is None else vehicle.observed
        place = place_near(self._tracks[vehicle.path], pose, near, self._scenario)
        is_on_its_road = (
            place.deviation <= leeway_of(self._scenario).margin
            and abs(place.position - near) <= self.body.length + reading.blind
        )
        if not is_on_its_road and (reading.is_home or not self._roll_call.car_at(pose, now)):
            self._off_lane.cover(pose, 0.0 if reading.doubted else reading.speed, not problem, now)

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
        # It could report to one coordinator while it does not hear another.
        must_hear = self.vehicle is not None or len(self._district.areas) > 1
        if must_hear and not self._roll_call.hears_all(reading.time):
            return "a coordinator is not heard, to say who else is there"
        return ""

    def _engage(self, reading: Reading, pose: Pose, now: float) -> None:
        scenario, place = self._scenario, self._find(pose)
        if misplacement(place, scenario):
            if not self._finds_way_back(place, reading, pose, now):
                return
        elif doubt := self._doubt(reading, pose):
            self._obstacle = doubt
            return
        else:
            self._claim.cover(None, now)
        self._obstacle = ""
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
            arrival, laps = Arrival(self.id, now, place.path, 0.0, self.body), self._laps
            self.vehicle = Vehicle.placed(
                self._district, arrival, place.position, self.session, laps
            )
            if self._held or self._claim.ground:
                self._give_up(now, self._held or "it was put down off its lane")
        self._hand_over()

    def _finds_way_back(self, place: Place, reading: Reading, pose: Pose, now: float) -> bool:
        """Return whether a car at rest off its lane may count as placed. If not, note why."""
        off_lane, doubt = self._off_lane, self._doubt(reading, pose)
        may_be_there = not doubt or not self._roll_call.car_at(pose, now)
        if not (
            may_be_there and off_lane.has_way_back(self._tracks[place.path], place, reading, now)
        ):
            self._obstacle = misplacement(place, self._scenario) or ""
        elif doubt or self.parked:
            self._obstacle = doubt
        elif self._waits_for_its_operator(reading) or self.vehicle is None:
            # It is placed before it asks, as those on its way back wait until it has reported.
            self._obstacle = ""
            off_lane.withdraw(now)
            return self._claim.is_held(now)
        else:
            self._obstacle = _RETURNING
            return off_lane.ask(now)
        off_lane.withdraw(now)
        return False

    def _waits_for_its_operator(self, reading: Reading) -> bool:
        """A knock looks like a slip of the tracker, by which the car would steer off its lane."""
        if reading.leaps != self._leaps:
            self._held = self._held or _LEAPT
        return bool(self._held)

    def _find(self, pose: Pose) -> Place:
        if self.vehicle:
            assert self.vehicle.trajectory is not None
            track, near = self._tracks[self.vehicle.path], self.vehicle.trajectory.end_position
            return place_again(track, pose, near, self._scenario)
        return start_place(self._tracks, pose, self._scenario, self._start)
