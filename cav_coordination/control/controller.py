"""The control loop: poses in, commands out, and a stop when the reference cannot be kept."""

import math
from typing import NamedTuple

import shapely

from ..motion.trajectory import Trajectory
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.testbed import Chassis, Control
from .estimator import Command, Estimate, Estimator
from .laws import speed_command, steering_command
from .pose import Pose, deviation, rectangle
from .pose_guard import PoseGuard
from .track import Track

_SLACK_SHARE = 0.25  # of the margin: a waiting car does not chase the sensor's noise
_LAGGING_SHARE = 0.3  # of the deviation
_COASTING_SHARE = 0.01  # of the top speed: a car that is slower has come to rest


class Reference(NamedTuple):
    """What to follow. After a stop, only a reference with a new `engagement` moves the car."""

    track: Track
    trajectory: Trajectory
    engagement: int
    way_back: shapely.Polygon | None = None  # on which it may be outside its margin


class Reading(NamedTuple):
    """What the control loop knew at its last tick."""

    time: float = -math.inf
    pose: Pose | None = None
    speed: float = 0.0
    steering: float = 0.0
    pose_problem: str = "no pose has arrived"  # empty while the pose can be trusted
    deviation: float = 0.0  # of the worst corner from the nearest allowed pose; 0 without one
    stopped_engagement: int = -1  # the last one that the loop gave up
    stop_reason: str = ""
    seen: Pose | None = None  # the last measured pose that was believed
    blind: float = 0.0  # how far beyond that the car may come to rest
    is_home: bool = False  # it can have got there by itself
    doubted: Pose | None = None  # the last measured pose, while it does not answer to the commands
    leaps: int = 0  # of the pose so far, each by a knock or by a fault of the sensor


def _behind(reference: Reference, pose: Pose, time: float) -> float:
    # A pose may be older than the lap that has just begun.
    trajectory = reference.trajectory
    planned, speed, _ = trajectory.state(max(time, trajectory.start))
    planned -= speed * max(trajectory.start - time, 0.0)
    return planned - reference.track.project(pose, planned)


class Controller:
    """Follows `reference`, and shows its state in `reading`.

    Both are immutable values that are replaced whole, and nothing else is shared. So `on_pose`
    and `tick` can run on a thread of their own, which never waits for planning.
    """

    def __init__(self, scenario: Scenario, chassis: Chassis, control: Control) -> None:
        self.chassis = chassis
        self.control = control
        self.reference: Reference | None = None
        self.reading = Reading()
        self._body = scenario.vehicle
        self._leeway = leeway_of(scenario)
        self._clock_margin = scenario.margins.clock
        self._top_speed = scenario.limits.v_max * (1 + control.speed_reserve)
        self._estimator = Estimator(chassis, control, scenario.limits.v_max)
        self._guard = PoseGuard(scenario, control)
        self._steering = 0.0
        self._lane: tuple[Track, float] | None = None  # last steered along, and the axle's place
        self._refusal = ""
        self._lags = 0.0, 0.0  # of the last two poses behind the reference

    def on_pose(self, pose: Pose, stamp: float, now: float) -> None:
        """Take in the rear bumper's pose, as measured at `stamp`."""
        if not all(map(math.isfinite, (*pose, stamp))):
            self.refuse_pose("poses are not finite")
        elif stamp > now + self._clock_margin + self.control.pose_timeout / 2:
            self.refuse_pose(f"poses are stamped {stamp - now:.3g} s in the future")
        elif stamp < now - self.control.pose_timeout:
            self.refuse_pose(f"poses are {now - stamp:.3g} s old when they arrive")
        elif not 0 <= self._estimator.stamp - stamp < self.control.pose_timeout:
            self._refusal = self._guard.refusal(pose, stamp)
            if not self._refusal:
                self._estimator.measure(pose, stamp)
                reference = self.reference
                self._lags = self._lags[1], _behind(reference, pose, stamp) if reference else 0.0

    def refuse_pose(self, reason: str) -> None:
        """Note why a pose was unusable. It is the reason given if no good one follows."""
        self._refusal = reason

    def tick(self, now: float) -> Command:
        """Return the command for the next control period."""
        reference, last = self.reference, self.reading
        if reference is not None and reference.engagement == last.stopped_engagement:
            reference = None
        car = self._estimator.at(now)
        reading = self._read(now, car, reference)
        reason, has_stalled = reading.pose_problem, abs(now - last.time) > self.control.pose_timeout
        if not reason and not self._is_within_bounds(reading, reference):
            reason = self._straying(reading.deviation)
            if reference and reading.pose and not has_stalled:
                behind = max(_behind(reference, reading.pose, now), self._measured_lag)
                if behind > _LAGGING_SHARE * reading.deviation:
                    self._guard.distrust()
        time, is_driving = now + self.control.command_delay, reference is not None and not reason
        ahead = self._estimator.at(time) if time > now else car
        reading = reading._replace(leaps=self._estimator.leaps)
        if has_stalled or self._guard.doubts_the_wheels or reading.leaps != last.leaps:
            self._lane = None  # The estimate is no guide if the clock, wheels or sensor are not.
        if reference is None:
            command = self._brake(ahead)
        elif is_driving:
            command = self._follow(reference, ahead, time)
        else:
            reading = reading._replace(stopped_engagement=reference.engagement, stop_reason=reason)
            command = Command(0.0, self._steering)
        self._guard.commanded(command.speed, now, car.gain if car else 1.0, is_driving)
        guard = self._guard
        self.reading = reading._replace(
            seen=guard.seen, blind=guard.blind, is_home=guard.is_home, doubted=guard.doubted
        )
        self._steering = command.steering
        self._estimator.commanded(command, now)
        return command

    def _is_within_bounds(self, reading: Reading, reference: Reference | None) -> bool:
        if reading.deviation <= self._leeway.margin:
            return True
        ground = reference.way_back if reference else None
        return bool(ground and reading.pose and ground.covers(rectangle(reading.pose, self._body)))

    def _straying(self, distance: float) -> str:
        margin, slip, _ = self._leeway
        if not slip:
            return (
                f"it is {distance:.3f} m from its reference, and the tracking margin "
                f"is {margin:g} m"
            )
        return (
            f"it is {distance - margin:.3f} m outside its margins, which are {margin + slip:g} m "
            f"along its path and {margin:g} m across it"
        )

    @property
    def _measured_lag(self) -> float:
        """The estimate is slow to believe a sudden stop. One wild pose does not count here."""
        return min(2 * self._lags[0], self._lags[1])

    def _read(self, now: float, car: Estimate | None, reference: Reference | None) -> Reading:
        last = self.reading
        if car is None:
            return last._replace(time=now, pose_problem=self._refusal or last.pose_problem)
        age = now - self._estimator.stamp
        problem = ""
        if age > self.control.pose_timeout:
            problem = self._refusal or f"no usable pose for {age:.2f} s"
        elif now < last.time - self.control.pose_timeout or age < -2 * self.control.pose_timeout:
            problem = "the clock has jumped back"
        pose, error = car.axle.shifted(-self.chassis.rear_overhang), 0.0
        if reference is not None:
            position, (_, slip, sight) = reference.trajectory.position(now), self._leeway
            if slip:
                position -= min(max(_behind(reference, pose, now), -slip), slip)
            planned = reference.track.reference(position, sight or self._body.length)
            error = max(deviation(pose, planned, self._body), self._measured_lag - slip)
        wheels = car.steering + car.trim
        return Reading(
            now, pose, car.speed, wheels, problem, error, last.stopped_engagement, last.stop_reason
        )

    def _follow(self, reference: Reference, car: Estimate | None, time: float) -> Command:
        track, trajectory = reference.track, reference.trajectory
        overhang = self.chassis.rear_overhang
        assert car is not None
        position = track.project(car.axle, trajectory.position(time) + overhang)
        self._lane = track, position
        slack = _SLACK_SHARE * self._leeway.along
        speed = speed_command(trajectory, time, position - overhang, car, self.control, slack)
        if speed == 0.0:
            return Command(0.0, self._steering)
        steering = steering_command(track, position, car, self.chassis, self.control)
        return Command(min(speed, self._top_speed), steering)

    def _brake(self, car: Estimate | None) -> Command:
        """Keep to the lane until the car rests. Without poses, the estimate is dead reckoning."""
        if self._lane is not None and car is not None:
            track, near = self._lane
            position = track.project(car.axle, near)
            _, sideways, turn = car.axle.offset_from(track.tangent(position))
            is_on_it = abs(sideways) < self._body.width and abs(turn) < math.pi / 4
            if is_on_it and car.speed > _COASTING_SHARE * self._top_speed:
                self._lane = track, position
                steering = steering_command(track, position, car, self.chassis, self.control)
                return Command(0.0, steering)
        self._lane = None
        return Command(0.0, self._steering)
