"""The topics between a vehicle node and its car: their parameters, and their message types."""

import math
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from ...control.estimator import Command
from ...control.pose import Pose, wrap
from ...errors import InputError
from ..conversions.fields import MalformedError
from ..conversions.standard import set_pose, stamp_of
from ..parameters import frame_parameter, parameter

# In a car's namespace: the rear bumper's middle on the layout.
GROUND_TRUTH = "ground_truth"
ESTIMATE = "estimate"

_POSE_TYPES = {"pose_stamped": PoseStamped, "odometry": Odometry}
_COMMAND_TYPES = ("twist", "twist_stamped", "ackermann")
_MOST_STEERING_SPEED = 1e-3  # m/s
_QUATERNION_SLACK = 0.1


@dataclass(frozen=True)
class Sensor:
    """Converts both ways, so that the stand-in node can take the same parameters as a car."""

    pose_type: Any
    pose_frame: str
    pose_offset: Pose  # of the reported point, from the rear bumper's middle
    layout_origin: Pose  # in the pose's frame
    use_pose_stamp: bool
    pose_latency: float

    def read_pose(self, message: Any, now: float) -> tuple[Pose, float]:
        """Return the rear bumper's pose on the layout, and the time at which it held."""
        frame = message.header.frame_id.lstrip("/")
        if frame and frame != self.pose_frame:
            raise MalformedError(
                f"poses are in the frame {frame[:80]!r}, not {self.pose_frame!r}; "
                "set pose_frame, and layout_origin if the frames differ"
            )
        reported = pose_from(message.pose.pose if self.pose_type is Odometry else message.pose)
        ahead, left, turn = self.pose_offset
        point = Pose(*reported.offset_from(self.layout_origin))
        bumper = point._replace(yaw=wrap(point.yaw - turn)).shifted(-ahead, -left)
        stamp = seconds_of(message.header.stamp) if self.use_pose_stamp else now
        return bumper, stamp - self.pose_latency

    def pose_message(self, bumper: Pose, stamp: float) -> Any:
        """Return what the sensor would report."""
        ahead, left, turn = self.pose_offset
        point = bumper.shifted(ahead, left)
        x, y, yaw = self.layout_origin.shifted(point.x, point.y)
        sensed = Pose(x, y, wrap(yaw + point.yaw + turn))
        return stamped_pose(sensed, stamp, self.pose_frame, self.pose_type)


@dataclass(frozen=True)
class Wiring(Sensor):
    """A car's sensor, and the commands to its motor."""

    pose_topic: str
    command_topic: str
    command_type: Any
    base_frame: str
    wheelbase: float
    steering_speed: float = 0.0  # in place of 0, in a twist that must steer

    def command_message(self, command: Command, now: float, steers: bool = False) -> Any:
        """Return the message. A Twist holds the rear axle's speed, and the yaw rate.

        It gives the steering only by their ratio, so one that `steers` needs some speed.
        """
        message = twist = self.command_type()
        if self.command_type is not Twist:
            message.header.stamp, message.header.frame_id = stamp_of(now), self.base_frame
            if self.command_type is not TwistStamped:
                message.drive.speed, message.drive.steering_angle = command
                return message
            twist = message.twist
        twist.linear.x = command.speed or steers * self.steering_speed
        twist.angular.z = twist.linear.x * math.tan(command.steering) / self.wheelbase
        return message

    def read_command(self, message: Any, steering: float) -> Command:
        """Return the command. A Twist without speed leaves the wheels at `steering`."""
        if self.command_type not in (Twist, TwistStamped):
            return Command(message.drive.speed, message.drive.steering_angle)
        twist = message if self.command_type is Twist else message.twist
        speed = twist.linear.x
        if speed:
            steering = math.atan(self.wheelbase * twist.angular.z / speed)
        return Command(speed, steering)


def stamped_pose(pose: Pose, stamp: float, frame: str, kind: Any = PoseStamped) -> Any:
    """Return a PoseStamped, or an Odometry."""
    message = kind()
    message.header.stamp, message.header.frame_id = stamp_of(stamp), frame
    set_pose(message.pose.pose if kind is Odometry else message.pose, *pose)
    return message


def seconds_of(stamp: Any) -> float:
    """Return a header's stamp in seconds."""
    return stamp.sec + stamp.nanosec / 1e9


def pose_from(message: Any) -> Pose:
    """Read a geometry_msgs Pose."""
    q, x, y = message.orientation, message.position.x, message.position.y
    # Motion capture drivers send zeros or NaN for a body that they have lost.
    if not (abs(math.hypot(q.x, q.y, q.z, q.w) - 1) < _QUATERNION_SLACK and math.isfinite(x + y)):
        raise MalformedError("poses are not finite, or their quaternion is no rotation")
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return Pose(x, y, yaw)


def sensor_parameters(node: Node) -> Sensor:
    """Declare the parameters that say how to read poses, and return their values."""
    pose_type = _choice(node, "pose_type", tuple(_POSE_TYPES), "The type of the pose's messages")
    frame = parameter(node, "pose_frame", "", "The frame of the poses, if not map_frame.")
    return Sensor(
        pose_type=_POSE_TYPES[pose_type],
        pose_frame=(frame or frame_parameter(node)).lstrip("/"),
        pose_offset=_pose(node, "pose_offset", "the measured point, from the rear bumper's middle"),
        layout_origin=_pose(node, "layout_origin", "the layout's origin, in pose_frame"),
        use_pose_stamp=parameter(
            node, "use_pose_stamp", True, "False takes the time of receipt as a pose's stamp."
        ),
        pose_latency=parameter(
            node, "pose_latency", 0.0, "Seconds by which a pose is older than its stamp.", 0.0
        ),
    )


def wiring_parameters(node: Node, wheelbase: float) -> Wiring:
    """Declare all the parameters, and return their values."""
    return Wiring(
        **vars(sensor_parameters(node)),
        pose_topic=_topic(node, "pose_topic", "pose", "The topic of the car's measured pose."),
        command_topic=_topic(node, "command_topic", "cmd_vel", "The topic of the car's commands."),
        command_type=_command_type(
            _choice(node, "command_type", _COMMAND_TYPES, "The type of the commands")
        ),
        base_frame=parameter(node, "base_frame", "base_link", "The frame of stamped commands."),
        wheelbase=wheelbase,
        steering_speed=_steering_speed(node),
    )


def _steering_speed(node: Node) -> float:
    """Many drivers lift any speed above 0 over their motor's dead band, so 0 is the default."""
    description = "The speed (m/s) of a twist that steers a braking car, in place of 0."
    speed = parameter(node, "steering_speed", 0.0, description, 0.0)
    if speed > _MOST_STEERING_SPEED:
        raise InputError(
            f"parameter steering_speed: {speed:g} m/s would move a car that is to stop; "
            f"use at most {_MOST_STEERING_SPEED:g}"
        )
    return speed


def _choice(node: Node, name: str, choices: tuple[str, ...], description: str) -> str:
    value = parameter(node, name, choices[0], f"{description}: {', '.join(choices)}.")
    if value not in choices:
        raise InputError(f"parameter {name}: {value!r} is unknown; use one of {', '.join(choices)}")
    return value


def _topic(node: Node, name: str, default: str, description: str) -> str:
    return checked_topic(name, parameter(node, name, default, description))


def checked_topic(name: str, topic: str) -> str:
    """Return the topic that the parameter of this name gives, if it can be one."""
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException:
        raise InputError(
            f"parameter {name}: {topic!r} is no topic name; use letters, digits, _ and /"
        ) from None
    return topic


def _pose(node: Node, name: str, what: str) -> Pose:
    return Pose(
        parameter(node, f"{name}.x", 0.0, f"x (m, forward) of {what}."),
        parameter(node, f"{name}.y", 0.0, f"y (m, to the left) of {what}."),
        parameter(node, f"{name}.yaw", 0.0, f"Yaw (rad) of {what}."),
    )


def _command_type(name: str) -> Any:
    if name != "ackermann":
        return Twist if name == "twist" else TwistStamped
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError:
        raise InputError(
            "parameter command_type: ackermann needs the package ackermann_msgs; install it "
            "(apt install ros-$ROS_DISTRO-ackermann-msgs), or use twist or twist_stamped"
        ) from None
    return AckermannDriveStamped
