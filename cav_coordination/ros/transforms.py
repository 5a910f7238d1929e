"""TF, where tf2_msgs is installed. ROS's pip wheels do not include it."""

from collections.abc import Iterable

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_IN_A_FRAME = 8  # transforms


class Transforms:
    """Publishes on one of TF's topics, or does nothing."""

    def __init__(self, node: Node, topic: str, profile: QoSProfile) -> None:
        self._publisher = TFMessage and node.create_publisher(TFMessage, topic, profile)

    @property
    def is_wanted(self) -> bool:
        """Whether anybody listens."""
        return bool(self._publisher and self._publisher.get_subscription_count())

    def publish(self, poses: Iterable[Odometry]) -> None:
        """Publish the transform from each message's frame to its child frame."""
        transforms = list(map(_transform, poses)) if self._publisher else []
        for first in range(0, len(transforms), _IN_A_FRAME):
            self._publisher.publish(TFMessage(transforms=transforms[first : first + _IN_A_FRAME]))


def _transform(odometry: Odometry) -> TransformStamped:
    message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    pose, transform = odometry.pose.pose, message.transform
    transform.translation.x, transform.translation.y = pose.position.x, pose.position.y
    transform.rotation = pose.orientation
    return message
