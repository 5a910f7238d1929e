"""Reasons why a real car could not drive a scenario's roads. Each check returns one, or None."""

import math
from collections.abc import Iterable

import numpy as np

from ..road.path import Path
from .leeway import leeway_of
from .scenario import Scenario
from .testbed import Car, Chassis, Control

_SAMPLES_PER_BODY = 4


def circuit_of(scenario: Scenario, path_id: str) -> list[Path]:
    """Return the path and those that follow it, in order, each once."""
    paths = {path.id: path for path in scenario.paths}
    circuit: dict[str, Path] = {}
    name: str | None = path_id
    while name is not None and name not in circuit:
        circuit[name] = paths[name]
        name = paths[name].next
    return list(circuit.values())


def circuit_problem(scenario: Scenario, path_id: str) -> str | None:
    """A real car cannot leave the map, so its road must not end."""
    last = circuit_of(scenario, path_id)[-1]
    if last.next is None:
        return (
            f"the road ends with path {last.id!r}, and a real car cannot leave the map; close the "
            "circuit with `next`, or end a route's lanes where they begin, "
            "without `skip` and `short`"
        )
    return None


def start_problem(scenario: Scenario, car: Car, others: Iterable[Car]) -> str | None:
    """Cars must start with their widened bodies apart."""
    from shapely import LineString

    paths = {path.id: path for path in scenario.paths}
    body, leeway = scenario.vehicle, leeway_of(scenario)

    def outline(which: Car) -> LineString:
        x, y, yaw = paths[which.path].pose(which.position, body.length)
        ends = [
            (x + along * math.cos(yaw), y + along * math.sin(yaw))
            for along in (-leeway.along, body.length + leeway.along)
        ]
        return LineString(ends).buffer(body.width / 2 + leeway.margin, cap_style="flat")

    own = outline(car)
    for other in others:
        if own.intersects(outline(other)):
            return (
                f"{car.id!r} and {other.id!r} start within each other's tracking margin; "
                "give one another path or position"
            )
    return None


def control_problem(scenario: Scenario, chassis: Chassis, control: Control) -> str | None:
    """The settings must fit each other and the body."""
    if scenario.margins.tracking <= 0:
        return "real cars stray from their reference; say how far with margins: {tracking: METRES}"
    if chassis.wheelbase + abs(chassis.rear_overhang) > scenario.vehicle.length * (1 + 1e-9):
        return (
            f"chassis.wheelbase ({chassis.wheelbase:g} m) and rear_overhang do not fit in "
            f"vehicle.length ({scenario.vehicle.length:g} m); give all three in metres"
        )
    if control.position_gain >= control.rate:
        return "control.position_gain must be below control.rate, or each tick overcorrects"
    if control.pose_timeout <= 1 / control.rate:
        return "control.pose_timeout must be longer than a control period; raise it"
    return None


def curve_problem(scenario: Scenario, path_id: str, chassis: Chassis) -> str | None:
    """The car must be able to steer each curve, with its body inside the margin."""
    length, reach = scenario.vehicle.length, chassis.wheelbase
    margin, _, sight = leeway_of(scenario)
    key = "margins.tracking" if scenario.margins.across is None else "margins.across"
    tightest = math.tan(chassis.max_steering) / chassis.wheelbase
    for path in circuit_of(scenario, path_id):
        positions = np.arange(0.0, path.length, length / _SAMPLES_PER_BODY)
        behind, here, ahead = (
            path.locate(positions + step) @ (1, 1j) for step in (-reach, 0.0, reach)
        )
        curvatures = np.abs(np.angle((ahead - here) * np.conj(here - behind))) / reach
        worst = int(curvatures.argmax())
        curvature = float(curvatures[worst])
        place = f"path {path.id!r} at s = {positions[worst]:.3g} m"
        if curvature > tightest:
            return (
                f"{place} turns with a radius of {1 / curvature:.3g} m, and the chassis needs "
                f"{1 / tightest:.3g} m; ease the curve, or check wheelbase and max_steering"
            )
        # The reference lies on the chord; a steered car points along the tangent at its rear axle.
        swing = length * abs((sight or length) / 2 - chassis.rear_overhang) * curvature
        if swing >= margin:
            return (
                f"on {place} the car's nose swings out by {swing:.3g} m, which is more than "
                f"{key} ({margin:g}); raise that, or ease the curve"
            )
    return None
