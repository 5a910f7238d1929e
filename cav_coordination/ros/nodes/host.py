"""What every process of a run starts with: its scenario, its names and its way onto the topics."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from ...scenario.scenario import Scenario
from ..diagnostics import Diagnostics
from ..names import names_parameters
from ..parameters import scenario_parameters
from ..runtime import Runtime
from ..topics import Topic, of_area


class Host:
    """Unless told otherwise, a topic is in the shared namespace, and belongs to the first node."""

    def __init__(
        self, runtime: Runtime, scenario: Scenario | None = None, *, simulates: bool = False
    ) -> None:
        self.runtime, self.node = runtime, runtime.node
        self.scenario = scenario or scenario_parameters(self.node)
        self.names = names_parameters(self.node, self.scenario, simulates=simulates)
        self.prefix = self.names.prefix
        self.diagnostics = Diagnostics(runtime)

    def publisher(
        self,
        topic: Topic,
        area: str = "",
        node: Node | None = None,
        profile: QoSProfile | None = None,
    ) -> Publisher:
        """Return a new publisher."""
        name = of_area(self.prefix, area) + topic.name
        return (node or self.node).create_publisher(topic.kind, name, profile or topic.sending)

    def subscribe(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        area: str = "",
        node: Node | None = None,
        profile: QoSProfile | None = None,
    ) -> Subscription:
        """Call back with each message. Raising MalformedError drops it, and reports that."""
        name = of_area(self.prefix, area) + topic.name
        screened, node = self.diagnostics.screened(topic.name, callback), node or self.node
        return node.create_subscription(topic.kind, name, screened, profile or topic.hearing)
