"""Reading the `testbed` block of a scenario."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ..drivability import circuit_problem, control_problem, curve_problem, start_problem
from ..scenario import Scenario
from ..testbed import (
    CHASSIS_BOUNDS,
    CONTROL_BOUNDS,
    OUTAGE_KINDS,
    Car,
    Chassis,
    Control,
    Outage,
    Physics,
    Testbed,
)
from .arrivals_file import MAX_TIME
from .yaml_fields import Field

MAX_CARS = 200
MAX_OUTAGES = 10_000

_ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_DELAY = {"least": 0.0, "most": 10.0}
_POSITIVE = {"above": 0.0}
_PHYSICS_BOUNDS: Mapping[str, Mapping[str, float]] = {
    "actuator_lag": _DELAY,
    "command_delay": _DELAY,
    "command_timeout": _POSITIVE,
    "speed_gain_error": {"least": 0.0, "most": 0.5},
    "steering_offset": {"least": 0.0, "most": 0.2},
    "max_steering_rate": _POSITIVE,
    "max_acceleration": _POSITIVE,
    "pose_rate": {"least": 1.0, "most": 1000.0},
    "pose_latency": _DELAY,
    "position_noise": {"least": 0.0},
    "heading_noise": {"least": 0.0, "most": 0.5},
}


def read_testbed(field: Field, scenario: Scenario) -> Testbed:
    """Return the block, if such cars can drive the scenario's roads."""
    names = ("cars", "chassis", "laps", "duration", "control", "physics", "outages")
    keys = field.mapping(names, required=("cars", "chassis"))
    if scenario.arrivals or scenario.demand:
        field.refuse("its cars are the traffic; delete `arrivals` and `demand`, or `testbed`")
    testbed = Testbed(_cars(keys["cars"], scenario), _chassis(keys["chassis"], scenario))
    if "duration" in keys:
        duration = keys["duration"].number(above=0, most=MAX_TIME)
        testbed = replace(testbed, laps=None, duration=duration)
    if scenario.network and ("laps" in keys or "duration" not in keys):
        keys.get("laps", field).refuse(
            "in a network, a car that has made its laps would park in the others' way; give "
            "`duration` in seconds, and no `laps`"
        )
    for path in scenario.paths if scenario.network else ():
        if problem := circuit_problem(scenario, path.id):
            field.refuse(problem)
    if "laps" in keys:
        testbed = replace(testbed, laps=keys["laps"].integer(least=1))
    if "control" in keys:
        testbed = replace(testbed, control=_control(keys["control"]))
    if "physics" in keys:
        testbed = replace(testbed, physics=Physics(**keys["physics"].settings(_PHYSICS_BOUNDS)))
    if "outages" in keys and not keys["outages"].is_empty():
        outages = keys["outages"].items(MAX_OUTAGES)
        testbed = replace(testbed, outages=tuple(_outage(item, testbed) for item in outages))
    scenario = replace(scenario, testbed=testbed)
    problem = control_problem(scenario, testbed.chassis, testbed.control)
    for car in testbed.cars:
        problem = problem or curve_problem(scenario, car.path, testbed.chassis)
    if problem := problem or _physics_problem(testbed, scenario):
        field.refuse(problem)
    return testbed


def _cars(field: Field, scenario: Scenario) -> tuple[Car, ...]:
    paths = {path.id: path for path in scenario.paths}
    cars: list[Car] = []
    for item in field.items(MAX_CARS):
        keys = item.mapping(("id", "path", "position"), required=("id", "path"))
        car = Car(keys["id"].name(), keys["path"].choice(paths))
        if not _ROS_NAME.fullmatch(car.id):
            keys["id"].refuse("names a ROS namespace; use letters, digits and _, a letter first")
        if any(other.id == car.id for other in cars):
            keys["id"].refuse(f"two cars are called {car.id!r}; rename one")
        if "position" in keys:
            furthest = paths[car.path].length if scenario.network else paths[car.path].zone_start
            car = replace(car, position=keys["position"].number(least=0, most=furthest))
        if problem := circuit_problem(scenario, car.path) or start_problem(scenario, car, cars):
            item.refuse(problem)
        cars.append(car)
    if not cars:
        field.refuse("is empty; list at least one car, as {id: car1, path: ...}")
    return tuple(cars)


def _chassis(field: Field, scenario: Scenario) -> Chassis:
    values = field.settings(CHASSIS_BOUNDS, required=("wheelbase",))
    overhang = round((scenario.vehicle.length - values["wheelbase"]) / 2, 9)
    return Chassis(**{"rear_overhang": overhang} | values)


def _control(field: Field) -> Control:
    keys = field.mapping((*CONTROL_BOUNDS, "auto_resume"))
    resume = keys.pop("auto_resume", None)
    if "actuator_lag" in keys:
        keys.setdefault("steering_lag", keys["actuator_lag"])
    numbers = {key: value.number(**CONTROL_BOUNDS[key]) for key, value in keys.items()}
    return Control(**numbers, auto_resume=resume.truth() if resume else Control.auto_resume)


def _outage(field: Field, testbed: Testbed) -> Outage:
    keys = field.mapping(("car", "at", "duration", "kind"), required=("car", "at"))
    outage = Outage(
        keys["car"].choice([car.id for car in testbed.cars]), keys["at"].number(least=0)
    )
    if "kind" in keys:
        outage = replace(outage, kind=keys["kind"].choice(OUTAGE_KINDS))
    if "duration" in keys:
        return replace(outage, duration=keys["duration"].number(above=0))
    return outage


def _physics_problem(testbed: Testbed, scenario: Scenario) -> str | None:
    physics, control, limits = testbed.physics, testbed.control, scenario.limits
    oldest = physics.pose_latency + 1 / physics.pose_rate
    if oldest >= control.pose_timeout:
        return (
            f"with physics.pose_latency and pose_rate, the newest pose gets {oldest:g} s old, so "
            f"no car would move; raise control.pose_timeout ({control.pose_timeout:g}) above that"
        )
    if physics.command_timeout <= 1 / control.rate:
        return "physics.command_timeout must be longer than a control period; raise it"
    if physics.max_acceleration < (hardest := max(limits.u_max, -limits.u_min)):
        return (
            f"plans may use {hardest:g} m/s², and physics.max_acceleration is "
            f"{physics.max_acceleration:g}; raise it, or ease the limits"
        )
    return None
