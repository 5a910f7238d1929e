"""The coordinator for real cars, with RViz and, if asked, a record. It runs until Ctrl-C."""

import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction, SetEnvironmentVariable
from launch_ros.actions import SetParametersFromFile

from cav_coordination.ros.cars.files import parameter_file, parameters_in
from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process, home_of
from cav_coordination.ros.launching.transport import radio_environment

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    **launching.REHEARSAL_ARGUMENTS,
    "scenario": ("scale_1_18", "A scenario with a testbed block; the same as the cars'."),
    "params": ("", "A parameter file; by default, the package's config/base_station.yaml."),
    "out": ("", "The folder for a record; by default, none is kept."),
    "poses": ("", "The pose topics of hand-driven cars, joined by commas. It needs `humans`."),
    "rviz": (True, "Show the cars in RViz."),
}


def start(context, scratch):
    values = launching.values_of(ARGUMENTS, context)
    file = parameter_file(values["params"], "base_station.yaml")
    from_file = parameters_in(file, "/coordinator")
    values = launching.values_of(ARGUMENTS, context, from_file)
    intersection, simulated = values["intersection"], values["simulated"]
    home, actions = home_of(intersection), [SetParametersFromFile(str(file))]
    # The nodes avoid shared memory by themselves, but RViz does not.
    actions += [SetEnvironmentVariable(*setting) for setting in radio_environment().items()]
    for name in ("coordinator", "recorder", "tracker", "visualizer"):
        from_file = parameters_in(file, f"{home.rstrip('/')}/{name}")
        values = launching.values_of(ARGUMENTS, context, from_file)
        choice = launching.take_choice(values)
        parameters = {**choice.parameters(), "intersection": intersection, "simulated": simulated}
        if name == "recorder":
            if not values["out"]:
                continue
            parameters["out"] = str(Path(values["out"]).expanduser().absolute())
        if name == "tracker":
            if not values["poses"]:
                continue
            parameters["poses"] = values["poses"]
        is_essential = name == "coordinator"
        process = Process(name, name, parameters, home, revivable=is_essential)
        actions.append(launching.node_action(process, is_essential))
        if name == "visualizer" and values["rviz"]:
            folder, frame = Path(scratch.name), str(from_file.get("map_frame", "map"))
            actions += launching.rviz_actions(choice.load(), intersection, folder, False, frame)
    return actions


def generate_launch_description():
    scratch = tempfile.TemporaryDirectory(prefix="cav-base-station-")
    return LaunchDescription(
        [*launching.declare(ARGUMENTS), OpaqueFunction(function=start, args=[scratch])]
    )
