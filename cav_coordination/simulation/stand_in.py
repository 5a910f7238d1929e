"""A stand-in for a car and its pose sensor. It shares no model code with the controller."""

import math
import random
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..control.estimator import Command
from ..control.pose import Pose, wrap
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.testbed import Chassis, Outage, Physics

_LONGEST_STEP = 0.005
# A hand that frees a car pushes it this many tracking margins along, in this many seconds.
_PUSH, _PUSH_TIME = 2.0, 0.5
_SWAY = 0.2  # margins by which a lifted car sways


class Bicycle:
    """A kinematic bicycle whose motor and servo are slow, limited and badly calibrated."""

    def __init__(
        self,
        pose: Pose,
        now: float,
        chassis: Chassis,
        physics: Physics,
        gain: float = 1.0,
        trim: float = 0.0,
    ) -> None:
        self.gain = gain
        self.trim = trim
        self.time = now
        self.speed = 0.0
        self.steering = 0.0
        self.forced_speed: float | None = None  # by a hand or a jam, as fast as the tyres allow
        self._axle = pose.shifted(chassis.rear_overhang)
        self._chassis = chassis
        self._physics = physics
        self._command = Command(0.0, 0.0)
        self._expiry = math.inf
        self._on_the_way: deque[tuple[float, Command]] = deque()

    @property
    def pose(self) -> Pose:
        """The true pose of the rear bumper's middle."""
        return self._axle.shifted(-self._chassis.rear_overhang)

    @property
    def is_driven(self) -> bool:
        """Whether the motor has a command to turn."""
        return self._command.speed > 0

    def command(self, command: Command, now: float) -> None:
        """Send a command. One that is not finite is dropped, as a motor driver would."""
        if all(map(math.isfinite, command)):
            self._on_the_way.append((now + self._physics.command_delay, command))

    def advance(self, until: float) -> None:
        """Move on to the time `until`."""
        while self._on_the_way and self._on_the_way[0][0] <= until:
            arrival, command = self._on_the_way.popleft()
            self._run(arrival)
            self._command, self._expiry = command, arrival + self._physics.command_timeout
        self._run(until)

    def _run(self, until: float) -> None:
        if self._expiry < until:
            self._integrate(self._expiry)
            self._command, self._expiry = Command(0.0, self._command.steering), math.inf
        self._integrate(until)

    def _integrate(self, until: float) -> None:
        if until <= self.time:
            return
        physics, limit = self._physics, self._chassis.max_steering
        steps = math.ceil((until - self.time) / _LONGEST_STEP)
        step, self.time = (until - self.time) / steps, until
        share = -math.expm1(-step / physics.actuator_lag) if physics.actuator_lag else 1.0
        most_push, most_turn = physics.max_acceleration * step, physics.max_steering_rate * step
        wanted_speed, response = self.gain * self._command.speed, share
        wanted_steering = min(max(self._command.steering, -limit), limit)
        (x, y, yaw), speed, steering = self._axle, self.speed, self.steering
        if self.forced_speed is not None:
            wanted_speed, response = self.forced_speed, 1.0
        for _ in range(steps):
            push = min(max((wanted_speed - speed) * response, -most_push), most_push)
            turn = min(max((wanted_steering - steering) * share, -most_turn), most_turn)
            distance = (speed + push / 2) * step
            swing = distance * math.tan(steering + turn / 2 + self.trim) / self._chassis.wheelbase
            x += distance * math.cos(yaw + swing / 2)
            y += distance * math.sin(yaw + swing / 2)
            yaw, speed, steering = yaw + swing, speed + push, steering + turn
        self._axle, self.speed, self.steering = Pose(x, y, wrap(yaw)), speed, steering


class Sample(NamedTuple):
    """A pose, and the time at which it held."""

    stamp: float
    pose: Pose


class StandIn:
    """One of a scenario's cars. The sensor samples all cars at once, from `origin` on a grid."""

    def __init__(self, scenario: Scenario, car_id: str, now: float, origin: float = 0.0) -> None:
        testbed = scenario.testbed
        assert testbed is not None
        self._physics = physics = testbed.physics
        index, car = next(pair for pair in enumerate(testbed.cars) if pair[1].id == car_id)
        path = next(path for path in scenario.paths if path.id == car.path)
        count, seed = len(testbed.cars), scenario.seed
        self.bicycle = Bicycle(
            Pose(*path.pose(car.position, leeway_of(scenario).sight or scenario.vehicle.length)),
            now,
            testbed.chassis,
            physics,
            gain=1 + physics.speed_gain_error * _spread(count, f"{seed} gain")[index],
            trim=physics.steering_offset * _spread(count, f"{seed} trim")[index],
        )
        self.others: Sequence[StandIn] = ()  # the bodies that its sensor may confuse it with
        self._margin, self._width = scenario.margins.tracking, scenario.vehicle.width
        self._measured: Pose | None = None
        self._has_stalled, self._pushed_until = False, -math.inf
        self._outages = [outage for outage in testbed.outages if outage.car == car_id]
        self._random = random.Random(f"{seed} sensor {car_id}")
        self._origin = origin
        self._frame = math.ceil((now - origin) * physics.pose_rate)
        self._on_the_way: deque[Sample] = deque()

    @property
    def wake_time(self) -> float:
        """When the next pose is sampled or delivered."""
        return min(self._frame_time, self._delivery_time)

    @property
    def _frame_time(self) -> float:
        return self._origin + self._frame / self._physics.pose_rate

    @property
    def _delivery_time(self) -> float:
        waiting = self._on_the_way
        return waiting[0].stamp + self._physics.pose_latency if waiting else math.inf

    def step(self, now: float) -> tuple[list[Sample], list[Sample]]:
        """Return the true poses sampled since the last call, and the measured ones now due."""
        truths, measured = [], []
        while (stamp := self._frame_time) <= now:
            self._frame += 1
            self.bicycle.advance(stamp)
            faults = {outage.kind: outage for outage in self._outages if self._is_on(outage, stamp)}
            truths.append(Sample(stamp, self._handled(faults, stamp)))
            if "frozen" not in faults or self._measured is None:
                self._measured = self._sensed(faults, truths[-1].pose)
            if "lost" not in faults:
                self._on_the_way.append(Sample(stamp, self._measured))
        while self._delivery_time <= now:
            measured.append(self._on_the_way.popleft())
        return truths, measured

    def _is_on(self, outage: Outage, time: float) -> bool:
        return 0 <= time - self._origin - outage.at < outage.duration

    def _handled(self, faults: Mapping[str, Outage], time: float) -> Pose:
        """Hold, lift or push the car as the faults have it, and return its true pose."""
        bicycle = self.bicycle
        if "blocked" in faults or "lifted" in faults:
            bicycle.forced_speed = 0.0
            self._has_stalled |= bicycle.is_driven
        elif self._has_stalled and not bicycle.is_driven:
            bicycle.forced_speed = _PUSH * self._margin / _PUSH_TIME
            self._has_stalled, self._pushed_until = False, time + _PUSH_TIME
        elif time >= self._pushed_until:
            bicycle.forced_speed, self._has_stalled = None, False
        if "lifted" not in faults:
            return bicycle.pose
        lifted_for = time - self._origin - faults["lifted"].at
        return bicycle.pose.shifted(0.0, _SWAY * self._margin * math.sin(math.tau * lifted_for))

    def _sensed(self, faults: Mapping[str, Outage], pose: Pose) -> Pose:
        if "jumped" in faults:
            pose = self.others[0].bicycle.pose if self.others else pose.shifted(0, 6 * self._width)
        if "flipped" in faults:
            pose = pose._replace(yaw=pose.yaw + math.pi)
        return self._blur(pose)

    def _blur(self, pose: Pose) -> Pose:
        gauss, physics = self._random.gauss, self._physics
        x, y = gauss(pose.x, physics.position_noise), gauss(pose.y, physics.position_noise)
        return Pose(x, y, wrap(gauss(pose.yaw, physics.heading_noise)))


def introduce(stand_ins: Sequence[StandIn]) -> None:
    """Tell each stand-in of the others, beginning with the next."""
    for index, stand_in in enumerate(stand_ins):
        stand_in.others = [*stand_ins[index + 1 :], *stand_ins[:index]]


def _spread(count: int, seed: str) -> list[float]:
    """Return values from -1 to 1 in random order. Both ends occur, so no run is a lucky one."""
    values = [2 * index / (count - 1) - 1 for index in range(count)] if count > 1 else [-1.0, 1.0]
    random.Random(seed).shuffle(values)
    return values
