"""Where the car is now, from poses that are noisy and late, and the commands sent since."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..motion.trajectory import Floats
from ..scenario.testbed import Chassis, Control
from .pose import Pose, wrap

# Standard deviations. None is in metres, so one set serves every scale.
_GAIN_DOUBT = 0.15
_TRIM_DOUBT = 0.03
_LAG_DOUBT = 0.4  # share of the first guess
_GAIN_DRIFT = 0.01  # per root second
_LAG_DRIFT = 0.02
_TRIM_DRIFT = 0.002
_SPEED_DRIFT = 0.15  # share of the speed, per root second
_SERVO_DOUBT = 0.1  # share of the turn that the servo still owes, per root second
_SLIP = 0.01  # wheelbases and radians, per root wheelbase travelled
_IDLE_SHARE = 0.05  # of the top speed: a standing car may be pushed

_GAIN_RANGE = (0.5, 2.0)
_TRIM_RANGE = (-0.2, 0.2)
_LAG_RANGE = (0.3, 3.0)  # times the first guess
_OUTLIER_SIGMAS = 8.0
_OUTLIERS_BEFORE_RESTART = 2
_MOST_COMMANDS = 1000


class Command(NamedTuple):
    """A speed in m/s, and a steering angle in radians, positive to the left."""

    speed: float
    steering: float


class Estimate(NamedTuple):
    """The car's state. x and y are those of the rear axle's middle."""

    x: float
    y: float
    yaw: float
    speed: float
    gain: float  # true speed for each unit commanded
    trim: float  # the wheels' angle when the command is zero
    lag: float  # time constant of the speed
    steering: float  # the servo's angle, which follows from the commands alone

    @property
    def axle(self) -> Pose:
        """The pose of the rear axle's middle."""
        return Pose(self.x, self.y, self.yaw)


class Estimator:
    """An extended Kalman filter on a kinematic bicycle with first-order actuators.

    The filter stays at the time of the newest pose. `at` runs the model on from there, through
    the commands sent since, which takes the sensor's latency out of the control loop.
    """

    def __init__(self, chassis: Chassis, control: Control, top_speed: float) -> None:
        self._chassis = chassis
        self._control = control
        self._idle_speed = _IDLE_SHARE * top_speed
        self._top_speed = top_speed
        self._noise = np.square([control.position_noise] * 2 + [control.heading_noise])
        self._commands = deque([(-math.inf, Command(0.0, 0.0))], maxlen=_MOST_COMMANDS)
        self._state: Estimate | None = None
        self._covariance = np.zeros((7, 7))
        self._outliers = 0
        self.stamp = -math.inf  # of the newest pose that was used
        self.leaps = 0  # times that the poses were suddenly elsewhere, and stayed there

    def commanded(self, command: Command, now: float) -> None:
        """Note a command that has just been sent."""
        if command != self._commands[-1][1]:
            self._commands.append((now + self._control.command_delay, command))

    def measure(self, pose: Pose, stamp: float) -> None:
        """Take in the rear bumper's pose. Repeated and overtaken stamps are ignored."""
        if stamp <= self.stamp:
            return
        axle = pose.shifted(self._chassis.rear_overhang)
        if self._state is None or stamp - self.stamp > 2 * self._control.pose_timeout:
            self._restart(axle, stamp)
        elif not self._correct(self._state, axle, stamp):
            # One wild pose is the sensor's fault. Several mean that the car is not where we think.
            self._outliers += 1
            if self._outliers > _OUTLIERS_BEFORE_RESTART:
                self.leaps += 1
                self._restart(axle, stamp)
        while len(self._commands) > 1 and self._commands[1][0] <= self.stamp:
            self._commands.popleft()

    def at(self, time: float) -> Estimate | None:
        """Return the state at `time`, or None before the first pose."""
        state = self._state
        if state is not None:
            for command, span in self._commands_until(time):
                state = self._advance(state, command, span)[0]
        return state

    def _restart(self, axle: Pose, stamp: float) -> None:
        lag = self._control.actuator_lag
        before = self.at(stamp) or Estimate(*axle, 0.0, 1.0, 0.0, lag, 0.0)
        self._state = Estimate(*axle, *before[3:])
        doubts = np.square([self._top_speed / 2, _GAIN_DOUBT, _TRIM_DOUBT, _LAG_DOUBT * lag])
        self._covariance = np.diag([*self._noise, *doubts])
        self.stamp, self._outliers = stamp, 0

    def _correct(self, state: Estimate, axle: Pose, stamp: float) -> bool:
        covariance = self._covariance
        for command, span in self._commands_until(stamp):
            later, distance = self._advance(state, command, span)
            slopes = self._slopes(state, later, command, span, distance)
            drift = self._drift(later, command, span, distance)
            covariance = slopes @ covariance @ slopes.T + drift
            state = later
        surprise = np.array([axle.x - state.x, axle.y - state.y, wrap(axle.yaw - state.yaw)])
        weights = np.linalg.inv(covariance[:3, :3] + np.diag(self._noise))
        if surprise @ weights @ surprise > _OUTLIER_SIGMAS**2:
            return False
        blend = covariance[:, :3] @ weights
        x, y, yaw, speed, gain, trim, lag = (state[:7] + blend @ surprise).tolist()
        gain = min(max(gain, _GAIN_RANGE[0]), _GAIN_RANGE[1])
        trim = min(max(trim, _TRIM_RANGE[0]), _TRIM_RANGE[1])
        guess = self._control.actuator_lag
        lag = min(max(lag, _LAG_RANGE[0] * guess), _LAG_RANGE[1] * guess)
        self._state = Estimate(x, y, wrap(yaw), speed, gain, trim, lag, state.steering)
        covariance = covariance - blend @ covariance[:3]
        self._covariance = (covariance + covariance.T) / 2
        self.stamp, self._outliers = stamp, 0
        return True

    def _commands_until(self, end: float) -> Iterator[tuple[Command, float]]:
        """Yield each command in force from the newest pose to `end`, and for how long."""
        time, current = self.stamp, self._commands[0][1]
        for begins, command in self._commands:
            if begins >= end:
                break
            if begins > time:
                yield current, begins - time
                time = begins
            current = command
        if end > time:
            yield current, end - time

    def _advance(self, state: Estimate, command: Command, span: float) -> tuple[Estimate, float]:
        x, y, yaw, speed, gain, trim, lag, steering = state
        left, lingering = _decay(span, lag)
        target = gain * command.speed
        distance = target * span + (speed - target) * lingering
        speed = target + (speed - target) * left
        left, lingering = _decay(span, self._control.steering_lag)
        wheels = command.steering + (steering - command.steering) * lingering / span + trim
        steering = command.steering + (steering - command.steering) * left
        turn = distance * math.tan(wheels) / self._chassis.wheelbase
        x += distance * math.cos(yaw + turn / 2)
        y += distance * math.sin(yaw + turn / 2)
        return Estimate(x, y, yaw + turn, speed, gain, trim, lag, steering), distance

    def _slopes(
        self, state: Estimate, later: Estimate, command: Command, span: float, distance: float
    ) -> Floats:
        """Return the Jacobian of `_advance`, to first order in the distance."""
        left, by_speed = _decay(span, state.lag)
        excess = (state.speed - state.gain * command.speed) / state.lag
        by_gain, by_lag = command.speed * (span - by_speed), excess * (by_speed - span * left)
        heading = (state.yaw + later.yaw) / 2
        cos, sin = math.cos(heading), math.sin(heading)
        slant = math.tan(later.steering + later.trim)
        bend = slant / self._chassis.wheelbase
        by_trim = distance * (1 + slant**2) / self._chassis.wheelbase
        slopes = np.eye(7)
        slopes[:4, 2:] = (
            (-distance * sin, by_speed * cos, by_gain * cos, 0.0, by_lag * cos),
            (distance * cos, by_speed * sin, by_gain * sin, 0.0, by_lag * sin),
            (1.0, by_speed * bend, by_gain * bend, by_trim, by_lag * bend),
            (0.0, left, command.speed * (1 - left), 0.0, excess * left * span / state.lag),
        )
        return slopes

    def _drift(self, state: Estimate, command: Command, span: float, distance: float) -> Floats:
        """Return the covariance of what the model leaves out."""
        wheelbase = self._chassis.wheelbase
        slip = _SLIP**2 * (abs(distance) + self._idle_speed * span) / wheelbase
        rates = (
            _SERVO_DOUBT * (command.steering - state.steering) * state.speed / wheelbase,
            _SPEED_DRIFT * (abs(state.speed) + self._idle_speed),
            _GAIN_DRIFT,
            _TRIM_DRIFT,
            _LAG_DRIFT * self._control.actuator_lag,
        )
        turn, *others = (rate**2 * span for rate in rates)
        return np.diag((slip * wheelbase**2, slip * wheelbase**2, slip + turn, *others))


def _decay(span: float, lag: float) -> tuple[float, float]:
    """Return the share of a first-order error that is left after `span`, and its integral."""
    left = math.exp(-span / lag)
    return left, lag * (1 - left)
