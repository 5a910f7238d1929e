"""The `fleet` executable: many simulated vehicle nodes in one process."""

from ...errors import InputError
from ..diagnostics import Health
from ..launching.deployment import MOST_VEHICLES, fleet_namespace
from ..parameters import parameter, scenario_parameters
from ..runtime import Runtime, run_node
from .assignments import Assignments
from .vehicle_host import VehicleHost
from .vehicle_node import VehicleNode


def _build(runtime: Runtime) -> None:
    own = runtime.node
    first = parameter(own, "first", 1, "The number of the first vehicle, N in /cav_N.", 0)
    count = parameter(own, "count", 10, "How many vehicle nodes to run.", 1)
    if count > MOST_VEHICLES:
        raise InputError(f"parameter count: {count} is above {MOST_VEHICLES}. Use more processes.")
    host = VehicleHost(runtime, scenario_parameters(own))
    vehicles: list[VehicleNode] = []

    def health(_: float) -> Health:
        busy = sum(vehicle.machine is not None for vehicle in vehicles)
        return Health(
            f"{busy} of {count} vehicles are on a trip", values={"busy": busy, **host.figures()}
        )

    host.diagnostics.add(own, health)
    for number in range(first, first + count):
        node = runtime.new_node("vehicle", fleet_namespace(number).lstrip("/"))
        vehicles.append(VehicleNode(node, host))
        Assignments(vehicles[-1])


def main() -> int:
    """Run the nodes."""
    return run_node("fleet", _build)
