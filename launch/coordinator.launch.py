"""The coordinator alone."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from cav_coordination.nodes import launching
from cav_coordination.nodes.deployment import Process

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    "journal": (
        "",
        "The file that keeps grants over a restart, or `none`; by default in ROS_HOME.",
    ),
    "use_sim_time": (False, "Take the time from /clock."),
}


def start(context):
    values = launching.values_of(ARGUMENTS, context)
    parameters = {**launching.take_choice(values).parameters(), **values}
    process = Process("coordinator", "coordinator", parameters, revivable=True)
    return [launching.node_action(process)]


def generate_launch_description():
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=start)])
