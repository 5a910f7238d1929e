"""A car's parameters, and its messages against hand-computed values."""

import math
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter

from cav_coordination.api import InputError, load_scenario
from cav_coordination.control.estimator import Command
from cav_coordination.ros.cars.parameters import car_parameters, start_parameter
from cav_coordination.ros.cars.wiring import wiring_parameters
from cav_coordination.ros.conversions.fields import MalformedError

pytestmark = pytest.mark.ros
CONFIG = Path(__file__).parents[2] / "config" / "car.yaml"


@contextmanager
def node_with(ros, parameters):
    overrides = [Parameter(name, value=value) for name, value in parameters.items()]
    node = Node("car", context=ros.node.context, parameter_overrides=overrides)
    try:
        yield node
    finally:
        node.destroy_node()


def configure(ros, parameters):
    """Read the parameters as a car's node does; return the wiring and the declared names."""
    scenario = load_scenario("scale_1_18")
    with node_with(ros, parameters) as node:
        chassis, _ = car_parameters(node, scenario, is_real=True)
        start_parameter(node, scenario, "car1", chassis)
        return wiring_parameters(node, chassis.wheelbase), set(node.get_parameters_by_prefix(""))


@pytest.mark.parametrize("pose_type", ["pose_stamped", "odometry"])
def test_a_marker_pose_becomes_the_rear_bumper_on_the_layout(ros, pose_type):
    # The layout's x runs north from (10, 20). The marker is 0.2 m ahead of the bumper and 0.1 m
    # to its left, and looks left. A car at (1, 2) that heads along x shows it as below.
    origin = {"layout_origin.x": 10, "layout_origin.y": 20, "layout_origin.yaw": math.pi / 2}
    offset = {"pose_offset.x": 0.2, "pose_offset.y": 0.1, "pose_offset.yaw": math.pi / 2}
    others = {"pose_type": pose_type, "pose_frame": "world", "pose_latency": 0.25}
    wiring, _ = configure(ros, {**origin, **offset, **others})
    message = Odometry() if pose_type == "odometry" else PoseStamped()
    pose = message.pose.pose if pose_type == "odometry" else message.pose
    pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = 7.9, 21.2, 1.0, 0.0
    message.header.stamp.sec, message.header.frame_id = 50, "world"
    assert wiring.read_pose(message, 99.0) == (pytest.approx((1, 2, 0), abs=1e-9), 49.75)

    pose.orientation.z = 0.0
    with pytest.raises(MalformedError, match="no rotation"):
        wiring.read_pose(message, 99.0)
    message.header.frame_id = "odom"
    with pytest.raises(MalformedError, match="set pose_frame"):
        wiring.read_pose(message, 99.0)


def test_the_time_of_receipt_can_replace_the_stamp(ros):
    wiring, _ = configure(ros, {"use_pose_stamp": False, "pose_latency": 0.25})
    assert wiring.read_pose(PoseStamped(), 99.0)[1] == 98.75


@pytest.mark.parametrize("command_type", ["twist", "twist_stamped", "ackermann"])
def test_commands_ask_for_the_same_circle(ros, command_type):
    if command_type == "ackermann":
        pytest.importorskip("ackermann_msgs.msg")
    wiring, _ = configure(ros, {"command_type": command_type, "base_frame": "axle"})
    # A wheelbase of 0.15 m, on a right-hand circle of 0.5 m.
    command = Command(1.2, -math.atan(0.3))
    message = wiring.command_message(command, 7.0)
    if command_type == "ackermann":
        assert (message.drive.speed, message.drive.steering_angle) == pytest.approx(command)
    else:
        twist = message if command_type == "twist" else message.twist
        assert (twist.linear.x, twist.angular.z) == pytest.approx((1.2, -2.4))
    if command_type != "twist":
        assert (message.header.stamp.sec, message.header.frame_id) == (7, "axle")
    assert wiring.read_command(message, 0.0) == pytest.approx(command)
    braking = wiring.command_message(Command(0.0, 0.2), 7.0, steers=True)
    assert wiring.read_command(braking, 0.0).speed == 0
    braking = replace(wiring, steering_speed=1e-10).command_message(Command(0.0, 0.2), 7.0, True)
    assert wiring.read_command(braking, 0.0) == pytest.approx((0.0, 0.2), abs=1e-9)


def test_bad_parameters_are_refused_by_name(ros):
    for name, value in [
        ("pose_type", "tf"),
        ("steering_speed", 0.1),
        ("command_type", "Twist"),
        ("pose_topic", "my pose"),
        ("pose_offset.x", "0,1"),
        ("pose_latency", -0.1),
        ("chassis.wheelbase", 150),
        ("chassis.max_steering", 30),
        ("control.pose_timeout", 0.01),
        ("control.position_noise", 0),
        ("control.auto_resume", "yes"),
        ("path", "west"),
    ]:
        with pytest.raises(InputError, match=name):
            configure(ros, {name: value})


def test_the_builtin_parameter_file_holds_only_parameters_that_exist(ros):
    given = {}
    for key, value in yaml.safe_load(CONFIG.read_text())["/**"]["ros__parameters"].items():
        nested = isinstance(value, dict)
        given |= {f"{key}.{name}": each for name, each in value.items()} if nested else {key: value}
    assert set(given) <= configure(ros, given)[1]
