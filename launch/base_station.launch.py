"""The coordinator for real cars, with RViz and, if asked, a record. It runs until Ctrl-C."""

import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import SetParametersFromFile

from cav_coordination.ros.cars.files import parameter_file
from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    "scenario": ("scale_1_18", "A scenario with a testbed block; the same as the cars'."),
    "params": ("", "A parameter file; by default, the package's config/base_station.yaml."),
    "out": ("", "The folder for a record; by default, none is kept."),
    "rviz": (True, "Show the cars in RViz."),
}


def start(context, scratch):
    values = launching.values_of(ARGUMENTS, context)
    choice, intersection = launching.take_choice(values), values["intersection"]
    shared = {**choice.parameters(), "intersection": intersection}
    extras = [Process("visualizer", "visualizer", shared)]
    if values["out"]:
        out = str(Path(values["out"]).expanduser().absolute())
        extras.append(Process("recorder", "recorder", {**shared, "out": out}))
    actions = [
        SetParametersFromFile(str(parameter_file(values["params"], "base_station.yaml"))),
        launching.node_action(Process("coordinator", "coordinator", shared, revivable=True)),
        *(launching.node_action(process, essential=False) for process in extras),
    ]
    if values["rviz"]:
        actions += launching.rviz_actions(choice.load(), intersection, Path(scratch.name), False)
    return actions


def generate_launch_description():
    scratch = tempfile.TemporaryDirectory(prefix="cav-base-station-")
    return LaunchDescription(
        [*launching.declare(ARGUMENTS), OpaqueFunction(function=start, args=[scratch])]
    )
