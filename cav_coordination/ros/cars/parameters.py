"""Parameters with which one car departs from the scenario's `chassis` and `control`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, TypeVar

from rclpy.node import Node

from ...errors import InputError
from ...scenario.drivability import circuit_problem, control_problem, curve_problem
from ...scenario.scenario import Scenario
from ...scenario.testbed import CHASSIS_BOUNDS, CONTROL_BOUNDS, Car, Chassis, Control, Testbed
from ..parameters import parameter

_Block = TypeVar("_Block", Chassis, Control)

_DESCRIPTIONS = {
    "wheelbase": "Metres between the axles.",
    "rear_overhang": "Metres from the rear bumper to the rear axle.",
    "max_steering": "The largest steering angle (rad).",
    "rate": "Commands a second.",
    "actuator_lag": "A first guess at the time constant of the speed (s).",
    "steering_lag": "The time constant of the steering (s).",
    "command_delay": "Seconds until a command reaches the actuators.",
    "position_gain": "m/s of correction for each metre of error along the path.",
    "steering_reach": "Wheelbases over which a sideways error decays, at low speed.",
    "steering_damping": "The damping ratio of the sideways error.",
    "speed_reserve": "The share of v_max by which a command may exceed v_max.",
    "position_noise": "The standard deviation of a pose's x and y (m).",
    "heading_noise": "The standard deviation of a pose's yaw (rad).",
    "pose_timeout": "The age of the newest pose (s) at which the car is stopped.",
    "settle_time": "Seconds at rest with good poses, before the car may drive.",
    "auto_resume": "Drive on by itself once the pose is back and the car is on its path.",
}


def required_testbed(scenario: Scenario) -> Testbed:
    """Return the scenario's testbed block."""
    if scenario.testbed is None:
        raise InputError(
            f"scenario {scenario.name!r} has no `testbed` block, so it has no cars; "
            "add one, or try scale_1_18"
        )
    return scenario.testbed


def car_parameters(node: Node, scenario: Scenario, *, is_real: bool) -> tuple[Chassis, Control]:
    """Declare `chassis.*` and `control.*`, and return their values."""
    testbed = required_testbed(scenario)
    chassis = _block(node, "chassis", testbed.chassis, CHASSIS_BOUNDS)
    # A real car that has lost its pose may be in somebody's hand.
    defaults = replace(testbed.control, auto_resume=False) if is_real else testbed.control
    control = _block(node, "control", defaults, CONTROL_BOUNDS)
    if problem := control_problem(scenario, chassis, control):
        raise InputError(f"parameters: {problem}")
    return chassis, control


def start_parameter(node: Node, scenario: Scenario, car_id: str, chassis: Chassis) -> Car | None:
    """Return where the car is expected: on `path`, or else where the scenario puts it."""
    listed = next((car for car in required_testbed(scenario).cars if car.id == car_id), None)
    path = parameter(node, "path", "", "A path of the car's circuit, if not the scenario's.")
    names = [each.id for each in scenario.paths]
    if path and path not in names:
        raise InputError(
            f"parameter path: {scenario.name} has no path {path!r}; use one of {', '.join(names)}"
        )
    start = Car(car_id, path) if path else listed
    if path and (problem := circuit_problem(scenario, path)):
        raise InputError(f"parameter path: {problem}")
    for name in [start.path] if start else names:
        if not circuit_problem(scenario, name) and (
            problem := curve_problem(scenario, name, chassis)
        ):
            raise InputError(f"parameters: {problem}")
    return start


def _block(
    node: Node, prefix: str, defaults: _Block, bounds: Mapping[str, Mapping[str, float]]
) -> _Block:
    values: dict[str, Any] = {}
    for key, default in asdict(defaults).items():
        name, bound, description = f"{prefix}.{key}", bounds.get(key, {}), _DESCRIPTIONS[key]
        default = float(default) if bound else default
        values[key] = value = parameter(node, name, default, description, bound.get("least"))
        if value <= (above := bound.get("above", -math.inf)):
            raise InputError(f"parameter {name}: must be above {above:g}. {description}")
        if value > (most := bound.get("most", math.inf)):
            raise InputError(f"parameter {name}: must be at most {most:g}. {description}")
    return replace(defaults, **values)
