"""The `vehicle` executable: one vehicle node, on a car or simulated."""

import time

from ...errors import InputError
from ...protocol.vehicle.vehicle import Vehicle
from ...scenario.scenario import Arrival
from ..parameters import parameter, scenario_parameters
from ..runtime import Runtime, run_node
from .assignments import Assignments
from .vehicle_host import VehicleHost
from .vehicle_node import VehicleNode

# Wall seconds for a busy coordinator to read a car's last status, before its publisher vanishes.
_LAST_WORD = 0.5


def _drive_car(vehicle: VehicleNode, name: str) -> None:
    from ..cars.car import CarLink  # a simulated vehicle needs none of the control layer

    runtime = vehicle.host.runtime
    link = CarLink(vehicle.node, vehicle.host.names, vehicle.host.district, name, vehicle.session)
    vehicle.odometry = lambda _: link.odometry()
    vehicle.host.diagnostics.add(link.node, link.health)
    vehicle.drive(link.driver)

    def stop() -> None:
        link.close()
        if runtime.started:
            vehicle.step(runtime.now())
            time.sleep(_LAST_WORD)

    runtime.on_close(stop)


def _drive_alone(vehicle: VehicleNode, name: str, path: str) -> None:
    node, runtime, intersection = vehicle.node, vehicle.host.runtime, vehicle.host.intersection
    scenario = intersection.scenario
    if path not in intersection.paths:
        raise InputError(
            f"parameter path: {scenario.name} has no path {path!r}. "
            f"Use one of: {', '.join(intersection.paths)}."
        )
    limits = scenario.limits
    speed = parameter(
        node, "speed", -1.0, "With `path`: the speed at its start, in m/s; -1 for the limits' mean."
    )
    speed = (limits.v_min + limits.v_max) / 2 if speed < 0 else speed
    trips = parameter(node, "trips", 1, "With `path`: trips before exiting; 0 for no end.", 0)
    if speed > limits.v_max:
        raise InputError(
            f"parameter speed: {speed:g} is above v_max. Use {limits.v_max:g} or less."
        )
    begun = 0

    def next_trip(now: float) -> None:
        nonlocal begun
        if begun:
            node.get_logger().info(f"trip {begun} along {path} is finished")
        if begun == trips > 0:
            vehicle.drive(None)
            runtime.stop()
            return
        begun += 1
        trip = name if trips == 1 else f"{name}.{begun}"
        arrival = Arrival(trip, now + intersection.timing.notice, path, speed, scenario.vehicle)
        vehicle.drive(Vehicle.arriving(vehicle.host.district, arrival, now, vehicle.session))

    vehicle.on_idle = next_trip


def _build(runtime: Runtime) -> None:
    node = runtime.node
    scenario = scenario_parameters(node)
    drives = parameter(
        node, "drive", scenario.testbed is not None, "Drive a car: poses in, commands out."
    )
    vehicle = VehicleNode(node, VehicleHost(runtime, scenario, drives=drives))
    name = parameter(node, "id", "", "The vehicle's id; by default, its namespace.")
    name = name or node.get_namespace().strip("/") or node.get_name()
    path = parameter(
        node, "path", "", "A path to drive unprompted. Without one, the demand node assigns trips."
    )
    if drives:
        _drive_car(vehicle, name)
    elif path:
        _drive_alone(vehicle, name, path)
    else:
        Assignments(vehicle)


def main() -> int:
    """Run the node."""
    return run_node("vehicle", _build)
