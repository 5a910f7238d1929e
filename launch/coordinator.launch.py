"""The coordinator alone, or any of a network's coordinators."""

import re

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process, home_of

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    **launching.REHEARSAL_ARGUMENTS,
    "areas": ("", "In a network: the areas to coordinate, such as 1,4-6; by default, all."),
    "journal": (
        "",
        "The file that keeps grants over a restart, or `none`; by default in ROS_HOME.",
    ),
    "use_sim_time": (False, "Take the time from /clock."),
}


def start(context):
    values = launching.values_of(ARGUMENTS, context)
    parameters = {**launching.take_choice(values).parameters(), **values}
    home = home_of(values["intersection"])
    # Processes for other areas may run beside it.
    name = "_".join(["coordinator", *re.findall("[0-9]+", values["areas"])[:1]])
    process = Process("coordinator", name, parameters, home, revivable=True)
    return [launching.node_action(process)]


def generate_launch_description():
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=start)])
