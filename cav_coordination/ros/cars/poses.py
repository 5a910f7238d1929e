"""The recorder's subscriptions to one car's poses."""

from contextlib import suppress

from geometry_msgs.msg import PoseStamped

from ... import msg
from ...simulation.logbook import Logbook
from .. import topics
from ..conversions import MalformedError
from ..launching.deployment import namespace_of
from ..names import Names
from ..radio.fallback import Fallback
from ..runtime import Runtime
from .trail import TRAIL, TRUE_TRAIL, poses_in
from .wiring import ESTIMATE, GROUND_TRUTH, pose_from, seconds_of

_LOOK_PERIOD = 0.2  # s
_DEPTH = 200


class PoseFeed:
    """Gives the logbook a car's `true` poses, or else its own estimates."""

    def __init__(
        self, runtime: Runtime, names: Names, car: str, true: bool, logbook: Logbook
    ) -> None:
        node, prefix = runtime.node, f"{names.root}{namespace_of(car)}/"
        self._car, self._logbook = car, logbook
        trail, single = (TRUE_TRAIL, GROUND_TRUTH) if true else (TRAIL, ESTIMATE)
        node.create_subscription(msg.Trail, prefix + trail, self._on_trail, topics.fresh(_DEPTH))
        fallback = Fallback(node, PoseStamped, prefix + single, self._on_pose)
        runtime.every(
            _LOOK_PERIOD, lambda _: fallback.listen(not node.count_publishers(prefix + trail))
        )

    def _on_trail(self, message: msg.Trail) -> None:
        for time, pose in poses_in(message):
            self._logbook.add_pose(time, self._car, pose)

    def _on_pose(self, message: PoseStamped) -> None:
        with suppress(MalformedError):
            time, pose = seconds_of(message.header.stamp), pose_from(message.pose)
            self._logbook.add_pose(time, self._car, pose)
