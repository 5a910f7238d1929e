"""Poses for the recorder, a few to a message, so that their headers do not fill the radio."""

import math
from array import array
from collections.abc import Iterator

from rclpy.node import Node

from ... import msg
from ...control.pose import Pose
from .. import topics

# In a car's namespace: its own estimates, and the stand-in's truth.
TRAIL, TRUE_TRAIL = "trail", "true_trail"
LONGEST_WAIT = 0.39  # s for which a pose is held back
_MOST_POSES, _COLUMNS = 32, 4


class TrailWriter:
    """Collects poses, and sends them if anybody listens."""

    def __init__(self, node: Node, topic: str) -> None:
        self._publisher = node.create_publisher(msg.Trail, topic, topics.offered(10))
        self._start, self._samples = 0.0, array("f")

    def add(self, time: float, pose: Pose) -> None:
        """Take a pose."""
        samples = self._samples
        self._start = self._start if samples else time
        samples.extend((time - self._start, *pose))
        if abs(time - self._start) >= LONGEST_WAIT or len(samples) >= _MOST_POSES * _COLUMNS:
            self._samples = array("f")
            if self._publisher.get_subscription_count():
                self._publisher.publish(msg.Trail(start=float(self._start), samples=samples))


def poses_in(trail: msg.Trail) -> Iterator[tuple[float, Pose]]:
    """Yield each pose that is whole and finite, with its time."""
    for time, *pose in zip(*[iter(trail.samples)] * _COLUMNS, strict=False):
        if math.isfinite(trail.start + time + sum(pose)):
            yield trail.start + time, Pose(*pose)
