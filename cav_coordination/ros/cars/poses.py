"""The recorder's subscriptions to the cars' poses."""

import math
from contextlib import suppress
from functools import partial

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from ... import msg
from ...scenario.scenario import Scenario
from ...simulation.closed_loop_labels import PoseLabeller, PoseSink
from .. import topics
from ..conversions import MalformedError
from ..launching.deployment import namespace_of
from ..parameters import parameter
from .parameters import required_testbed
from .wiring import ESTIMATE, GROUND_TRUTH, pose_from, seconds_of

_TRIP_LATENESS = 2.0  # s by which the news of a trip's end may trail the poses
_DEPTH = 200


class PoseLog(PoseLabeller):
    """Passes on each car's poses, under the ids of its trips."""

    def __init__(self, node: Node, scenario: Scenario, on_pose: PoseSink) -> None:
        testbed = required_testbed(scenario)
        super().__init__(on_pose, testbed.laps, _TRIP_LATENESS)
        true = parameter(
            node, "true_poses", True, "Record the stand-in's poses; false for the cars' estimates."
        )
        for car in testbed.cars:
            prefix = namespace_of(car.id) + "/"
            node.create_subscription(
                PoseStamped,
                prefix + (GROUND_TRUTH if true else ESTIMATE),
                partial(self._on_message, car.id),
                topics.offered(_DEPTH) if true else topics.fresh(_DEPTH),
            )
            node.create_subscription(
                msg.Trajectory,
                prefix + topics.TRAJECTORY,
                partial(self._on_plan, car.id),
                topics.kept(1),
            )

    def _on_message(self, car: str, message: PoseStamped) -> None:
        with suppress(MalformedError):
            self.add(seconds_of(message.header.stamp), car, pose_from(message.pose))

    def _on_plan(self, car: str, message: msg.Trajectory) -> None:
        if message.counts and math.isfinite(message.start):
            self.on_placed(car, message.start)
