"""The full intersection, with RViz. It ends when the last vehicle has left."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction, SetEnvironmentVariable

from cav_coordination.errors import InputError
from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import RunOptions, intersection_processes
from cav_coordination.ros.launching.discovery import given_domain, loopback_environment
from cav_coordination.ros.launching.neighbours import room_for

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    "out": ("out/run", "The folder for the record."),
    "rviz": (True, "Show the run in RViz."),
    "speed": (1.0, "Run the clock this many times faster, or as fast as the nodes keep up."),
    "vehicles": (0, "Vehicle nodes; 0 for as many as the demand needs."),
    "processes": (0, "Processes for the vehicle nodes; 0 for one each up to 8, or one a core."),
    "wall_clock": (False, "Use system time, which waits for nobody."),
    "localhost": (True, "Keep DDS on this machine. A test bed's run always does."),
}


def start(context, scratch, claims):
    values = launching.values_of(ARGUMENTS, context)
    choice, folder = launching.take_choice(values), Path(scratch.name)
    options = RunOptions(**{name: values[name] for name in RunOptions._fields})
    processes = intersection_processes(choice, Path(values["out"]), folder, options)
    environment = loopback_environment() if values["localhost"] else {}
    scenario, domain = choice.load(), given_domain(None) or 0
    if scenario.testbed and not environment:
        raise InputError(
            "localhost:=false is not for simulated cars. Drop it; "
            "base_station.launch.py and car.launch.py run a test bed across machines."
        )
    claims.enter_context(room_for(scenario, options, domain, environment))
    actions = [SetEnvironmentVariable(name, value) for name, value in environment.items()]
    actions += map(launching.node_action, processes)
    if values["rviz"]:
        simulated = not options.wall_clock
        actions += launching.rviz_actions(scenario, options.intersection, folder, simulated)
    return actions


def generate_launch_description():
    # The action holds these, so the folder and the claims last until the launch is over.
    scratch = tempfile.TemporaryDirectory(prefix="cav-run-")
    return LaunchDescription(
        [*launching.declare(ARGUMENTS), OpaqueFunction(function=start, args=[scratch, ExitStack()])]
    )
