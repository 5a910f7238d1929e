"""What the launch files share: described arguments, and launch actions from processes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ...errors import InputError
from ...scenario.scenario import Scenario
from .deployment import DEFAULT_INTERSECTION, Process, ScenarioChoice
from .rviz_config import fitted_config
from .supervisor import child_environment

PACKAGE = "cav_coordination"
Table = Mapping[str, tuple[bool | int | float | str, str]]

SCENARIO_ARGUMENTS: Table = {
    "scenario": ("paper", "A scenario file, or the name of a built-in one."),
    "planner": ("", "The planner, if not the scenario's."),
    "policy": ("", "The policy, if not the scenario's."),
    "seed": (-1, "The seed of random demand; -1 for the scenario's."),
    "humans": (-1.0, "The share of human drivers; -1 for the scenario's."),
    "intersection": (DEFAULT_INTERSECTION, "The namespace of the intersection's topics."),
}
REHEARSAL_ARGUMENTS: Table = {
    "simulated": (False, "Rehearse with the stand-in, below /sim, where no real car listens."),
}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_PASSED = "cav_passed_arguments"


def declare(table: Table) -> list[Any]:
    """Declare each argument of a table of (default, description) by name."""

    def note_those_passed(context: LaunchContext) -> None:
        configurations = context.launch_configurations
        configurations[_PASSED] = " ".join(table.keys() & configurations.keys())

    return [OpaqueFunction(function=note_those_passed)] + [
        DeclareLaunchArgument(
            name,
            default_value=str(default).lower() if isinstance(default, bool) else str(default),
            description=description,
        )
        for name, (default, description) in table.items()
    ]


def values_of(
    table: Table, context: LaunchContext, from_file: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the arguments' values, each with the type of its default.

    One that the user has not passed is taken from a parameter file's values, if it is among them.
    """
    values, passed = {}, context.launch_configurations[_PASSED].split()
    for name, (default, description) in table.items():
        text = context.launch_configurations[name]
        if from_file and name in from_file and name not in passed:
            text = str(from_file[name])
        try:
            values[name] = (
                _TRUTH[text.lower()] if isinstance(default, bool) else type(default)(text)
            )
        except (KeyError, ValueError):
            raise InputError(
                f"{name}:={text} is not understood; the default is {default}. {description}"
            ) from None
    return values


def take_choice(values: dict[str, Any]) -> ScenarioChoice:
    """Remove the scenario and its overrides from the values, and return them."""
    return ScenarioChoice(*(values.pop(name) for name in ScenarioChoice._fields))


def node_action(process: Process, essential: bool = True) -> Node:
    """Return the action that runs a process. An essential one's last exit ends the launch."""

    def on_exit(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if process.revives(event.returncode):
            again = LogInfo(msg=f"{process.label} was killed; starting it again")
            return [again, node_action(process, essential)]
        if not essential:
            return []
        if event.returncode:
            # Only an exception makes `ros2 launch` itself exit with a failure.
            raise RuntimeError(f"{process.label} exited with code {event.returncode}")
        return [Shutdown(reason=f"{process.label} has finished")]

    # Without a type, launch would read text such as "no" or "1e3" as YAML.
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in process.parameters.items()
    }
    return Node(
        package=PACKAGE,
        executable=process.executable,
        name=process.name,
        namespace=process.namespace,
        parameters=[parameters],
        additional_env=child_environment(),
        output="screen",
        on_exit=on_exit,
    )


def rviz_actions(
    scenario: Scenario, intersection: str, folder: Path, use_sim_time: bool, frame: str = "map"
) -> list[Any]:
    """Return the actions that show the layout in RViz, with a configuration put in `folder`."""
    if "rviz2" not in get_packages_with_prefixes():
        return [LogInfo(msg="rviz2 is not installed, so the run goes on without it.")]
    template = get_package_share_path(PACKAGE) / "rviz" / "intersection.rviz"
    config = folder / template.name
    config.write_text(fitted_config(template.read_text(), scenario, intersection, frame))
    clock = {"use_sim_time": use_sim_time}
    return [
        Node(package="rviz2", executable="rviz2", arguments=["-d", str(config)], parameters=[clock])
    ]
