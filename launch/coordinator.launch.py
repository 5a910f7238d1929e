"""The coordinator alone."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process, home_of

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
    home = home_of(values["intersection"])
    process = Process("coordinator", "coordinator", parameters, home, revivable=True)
    return [launching.node_action(process)]


def generate_launch_description():
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=start)])
