"""The `testbed` block of a scenario: cars that circulate under closed-loop control.

SI units throughout; angles are in radians.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

# What scenario files and node parameters accept.
CHASSIS_BOUNDS: Mapping[str, Mapping[str, float]] = {
    "wheelbase": {"above": 0.0},
    "rear_overhang": {"least": 0.0},
    "max_steering": {"above": 0.0, "most": 1.3},
}
CONTROL_BOUNDS: Mapping[str, Mapping[str, float]] = {
    "rate": {"least": 1.0, "most": 1000.0},
    "actuator_lag": {"least": 0.001, "most": 10.0},
    "steering_lag": {"least": 0.001, "most": 10.0},
    "command_delay": {"least": 0.0, "most": 10.0},
    "position_gain": {"above": 0.0},
    "steering_reach": {"above": 0.0},
    "steering_damping": {"above": 0.0},
    "speed_reserve": {"least": 0.0, "most": 1.0},
    "position_noise": {"above": 0.0},
    "heading_noise": {"above": 0.0, "most": 0.5},
    "pose_timeout": {"above": 0.0, "most": 10.0},
    "settle_time": {"least": 0.0},
}
# The sensor sends no pose, repeats the last one, follows another body, or has the car backwards.
# Or the wheels are stuck, or turn in the air.
OUTAGE_KINDS = ("lost", "frozen", "jumped", "flipped", "blocked", "lifted")


@dataclass(frozen=True)
class Car:
    """A car that starts at rest, with its rear bumper at `position` on `path`."""

    id: str
    path: str
    position: float = 0.0


@dataclass(frozen=True)
class Chassis:
    """What the controller knows of the car's geometry. The body is the scenario's `vehicle`."""

    wheelbase: float
    rear_overhang: float  # from the rear bumper to the rear axle
    max_steering: float = 0.55


@dataclass(frozen=True)
class Control:
    """The controller's settings, and what it assumes about the car and its sensor."""

    rate: float = 50.0
    actuator_lag: float = 0.1  # time constant of the speed: a first guess, refined while driving
    steering_lag: float = 0.1
    command_delay: float = 0.0  # until a command reaches the actuators
    position_gain: float = 4.0  # m/s of correction for each metre of error along the path
    steering_reach: float = 2.0  # wheelbases over which a sideways error decays, at low speed
    steering_damping: float = 0.9
    speed_reserve: float = 0.3  # share of v_max by which a command may exceed v_max
    position_noise: float = 0.01  # standard deviations that the estimator expects
    heading_noise: float = 0.01
    pose_timeout: float = 0.16  # age of the newest pose at which the car is stopped
    settle_time: float = 0.5  # at rest on its path with good poses, before it may drive
    auto_resume: bool = True  # after a stop of its own, once the cause has gone


@dataclass(frozen=True)
class Physics:
    """The stand-in for a car and its pose sensor. The controller never reads this."""

    actuator_lag: float = 0.1
    command_delay: float = 0.0
    command_timeout: float = 0.25  # without a command, after which the motor stops
    speed_gain_error: float = 0.0  # the cars' gains spread evenly over 1 - this to 1 + this
    steering_offset: float = 0.0  # their trim errors spread evenly over -this to +this
    max_steering_rate: float = 6.0
    max_acceleration: float = 6.0  # grip, for speeding up and for braking
    pose_rate: float = 50.0
    pose_latency: float = 0.04
    position_noise: float = 0.0  # standard deviation on each axis
    heading_noise: float = 0.0


@dataclass(frozen=True)
class Outage:
    """A fault of this car's stand-in for `duration`, from `at` seconds into the run."""

    car: str
    at: float
    duration: float = 1.0
    kind: str = "lost"  # one of OUTAGE_KINDS


@dataclass(frozen=True)
class Testbed:
    """Each car parks after `laps` crossings, or after `duration` seconds."""

    __test__ = False  # the name would make pytest collect it

    cars: tuple[Car, ...]
    chassis: Chassis
    laps: int | None = 10
    control: Control = field(default_factory=Control)
    physics: Physics = field(default_factory=Physics)
    outages: tuple[Outage, ...] = ()
    duration: float | None = None

    @property
    def crossings(self) -> int | None:
        """The number of trips in a whole run, if that is known."""
        return None if self.duration or not self.laps else len(self.cars) * self.laps
