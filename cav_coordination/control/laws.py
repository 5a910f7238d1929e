"""The two feedback laws: speed along the path, and steering across it."""

import math

from ..motion.trajectory import Trajectory
from ..scenario.testbed import Chassis, Control
from .estimator import Estimate
from .track import Track

_RESTING_SHARE = 1e-3
_MOST_CHASED = 2.0  # times the slack
_LAGS_OF_REACH = 0.7
_LEAST_RADIUS_SHARE = 0.5


def speed_command(
    trajectory: Trajectory,
    time: float,
    position: float,
    car: Estimate,
    control: Control,
    slack: float,
) -> float:
    """Return the speed to command; exactly zero within `slack` metres of a resting reference.

    With an actuator lag T, z = s + T·v is where the car would coast to, and z' = gain·command
    exactly. So command = (z_ref' + k·(z_ref − z))/gain makes the error decay as exp(−k·t).
    """
    lag, period = car.lag, 1 / control.rate

    def coasting_point(at: float) -> float:
        planned, speed, _ = trajectory.state(at)
        # The car cannot reverse, so it must never aim beyond a stop that is coming.
        return min(planned + lag * speed, trajectory.position(at + 2 * lag))

    target = coasting_point(time)
    stride = coasting_point(time + period) - target
    error = target - position - lag * car.speed
    if stride < _RESTING_SHARE * slack and error < slack:
        return 0.0
    # A stuck pose shows a growing error. The car must not race ahead before that is found out.
    catching_up = control.position_gain * min(error, _MOST_CHASED * slack)
    return max(stride / period + catching_up, 0.0) / car.gain


def steering_command(
    track: Track, position: float, car: Estimate, chassis: Chassis, control: Control
) -> float:
    """Return the steering angle, by rear-wheel feedback. `position` is abreast of the rear axle.

    With sideways error e, heading error θ and path curvature κ, the car is steered to curvature
    κ·cos θ/(1 − κe) − (2ζ/D)·θ − (sin θ/θ)·e/D². Then V = e²/D² + θ² falls by (4ζ/D)·θ² a metre.
    e and θ are those that the car will have once the servo has caught up, so its lag is harmless.
    """
    _, sideways, turn = car.axle.offset_from(track.tangent(position))
    lag_distance = max(car.speed, 0.0) * control.steering_lag
    reach = control.steering_reach * chassis.wheelbase + _LAGS_OF_REACH * lag_distance
    # A servo with lag T follows κ exactly if it is sent κ + T·dκ/dt. A command lasts a period.
    # Over less than that lag, dκ/dt would magnify the ripple that a polyline's corners leave.
    here, span = position + car.speed / control.rate / 2, max(track.smoothing, lag_distance) / 2
    change = (track.curvature(here + span) - track.curvature(here - span)) / (2 * span)
    bend = track.curvature(here) + lag_distance * change
    wheels = math.tan(car.steering + car.trim) / chassis.wheelbase
    sideways += math.sin(turn) * lag_distance
    turn += (wheels - track.curvature(position)) * lag_distance
    curvature = (
        bend * math.cos(turn) / max(1 - bend * sideways, _LEAST_RADIUS_SHARE)
        - 2 * control.steering_damping / reach * turn
        - (math.sin(turn) / turn if turn else 1.0) * sideways / reach**2
    )
    angle = math.atan(chassis.wheelbase * curvature) - car.trim
    return min(max(angle, -chassis.max_steering), chassis.max_steering)
