"""A process's entries on /diagnostics. New problems go to the log as well."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

from . import topics
from .conversions.fields import MalformedError
from .conversions.standard import stamp_of
from .runtime import Runtime

_PERIOD = 1.0  # s of ROS time
# Wall-clock seconds.
_SHORTEST_PERIOD = 0.5
_REPEAT_IN_LOG = 30.0
_REMEMBER_DROPPED = 5.0


class Health(NamedTuple):
    """What a node is doing, what is wrong, and figures. `grave` makes problems an error."""

    summary: str
    problems: Sequence[str] = ()
    values: Mapping[str, object] = {}
    grave: bool = False


class Diagnostics:
    """Publishes the health of each node of the process, in a message that fits a radio frame."""

    def __init__(self, runtime: Runtime) -> None:
        self._publisher = runtime.node.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.offered(topics.FLEET_DEPTH)
        )
        self._sources: list[tuple[Node, Callable[[float], Health]]] = []
        self._logged: dict[str, float] = {}
        self._dropped, self._dropped_at, self._dropped_count = "", 0.0, 0
        self._published_at = 0.0
        runtime.every(_PERIOD, self.publish)

    def add(self, node: Node, health: Callable[[float], Health]) -> None:
        """Report on this node."""
        self._sources.append((node, health))

    def dropped(self, topic: str, reason: object) -> None:
        """Note a message that could not be used."""
        self._dropped = f"dropped a message on {topic}: {reason}"
        self._dropped_at = time.monotonic()
        self._dropped_count += 1

    def screened(self, topic: str, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """Return a callback whose MalformedError counts the message as dropped."""

        def call(message: Any) -> None:
            try:
                callback(message)
            except MalformedError as error:
                self.dropped(topic, error)

        return call

    def publish(self, now: float) -> None:
        """Send the entries, unless a fast clock has just had them sent."""
        wall = time.monotonic()
        if not self._sources or wall - self._published_at < _SHORTEST_PERIOD:
            return
        self._published_at = wall
        self._logged = {key: at for key, at in self._logged.items() if wall - at < _REPEAT_IN_LOG}
        for index, (node, source) in enumerate(self._sources):
            health = source(now)
            if index == 0 and self._dropped_count:
                recent = [self._dropped] if wall - self._dropped_at < _REMEMBER_DROPPED else []
                health = health._replace(
                    problems=[*health.problems, *recent],
                    values={**health.values, "dropped messages": self._dropped_count},
                )
            if self._publisher.get_subscription_count():
                header = Header(stamp=stamp_of(now))
                self._publisher.publish(
                    DiagnosticArray(header=header, status=[_entry(node, health)])
                )
            for problem in health.problems:
                # A problem is the same one while only its figures change.
                key = re.sub(r"[\d.]+", "", problem)
                if key not in self._logged:
                    self._logged[key] = wall
                    node.get_logger().warning(problem)


def _entry(node: Node, health: Health) -> DiagnosticStatus:
    level = DiagnosticStatus.OK
    if health.problems:
        level = DiagnosticStatus.ERROR if health.grave else DiagnosticStatus.WARN
    return DiagnosticStatus(
        level=level,
        name=node.get_fully_qualified_name(),
        message="; ".join(health.problems) or health.summary,
        hardware_id=node.get_namespace().strip("/") or node.get_name(),
        values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
    )
