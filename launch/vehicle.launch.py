"""One vehicle alone. With `path` it drives unprompted; without, the demand node assigns trips."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process, namespace_of

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    "id": ("cav_1", "The vehicle's id, which also names its namespace."),
    "path": ("", "A path to drive unprompted."),
    "speed": (-1.0, "With `path`: the speed at its start, in m/s; -1 for the limits' mean."),
    "trips": (1, "With `path`: trips before exiting; 0 for no end."),
    "use_sim_time": (False, "Take the time from /clock."),
}


def start(context):
    values = launching.values_of(ARGUMENTS, context)
    parameters = {**launching.take_choice(values).parameters(), **values}
    process = Process("vehicle", "vehicle", parameters, namespace_of(values["id"]))
    return [launching.node_action(process)]


def generate_launch_description():
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=start)])
