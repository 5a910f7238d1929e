"""Times and poses in ROS's standard messages."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose


def stamp_of(seconds: float) -> Time:
    """Return a time in seconds as a header's stamp."""
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 999_999_999))


def set_pose(pose: Pose, x: float, y: float, yaw: float) -> None:
    """Fill in a pose on the ground."""
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
