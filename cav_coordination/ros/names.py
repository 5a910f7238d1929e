"""Where a node's topics and services are, such that no simulation shares one with a real car.

Cars have a radio of their own, which runs without cars never use. A simulated test bed has all
its names below /sim. Neither rests on what the middleware discovers.
"""

from typing import NamedTuple

from rclpy.node import Node

from ..errors import InputError
from ..scenario.scenario import Scenario
from . import topics
from .launching.deployment import DEFAULT_INTERSECTION, SIMULATION
from .parameters import checked_namespace, parameter


class Names(NamedTuple):
    """`intersection` is the namespace as the user gave it, ending in a slash."""

    intersection: str
    has_cars: bool
    simulated: bool = False

    @property
    def root(self) -> str:
        """What stands before each of its names."""
        return SIMULATION if self.has_cars and self.simulated else ""

    @property
    def prefix(self) -> str:
        """The namespace of the intersection's topics, ending in a slash."""
        return self.root + self.intersection

    def uplink(self, area: str) -> str:
        """Return the topic on which vehicles reach an area's coordinator."""
        return f"{topics.of_area(self.prefix, area)}{self._radio}/up"

    def downlink(self, address: int) -> str:
        """Return one vehicle's own topic. The underscore hides it from `ros2 topic list`."""
        return f"{self.prefix}{self._radio}/down/_{address % 2**topics.SESSION_BITS}"

    def topic(self, node: Node, name: str) -> str:
        """Return the full name of a vehicle's topic, which may be absolute or remapped."""
        full = self._placed(node.resolve_topic_name(name))
        if self.root and node.resolve_topic_name(full) != full:
            raise InputError(f"{full} is simulated, and cannot be remapped. Drop that rule.")
        return full

    def service(self, node: Node, name: str) -> str:
        """Return the full name of a car's service."""
        return self._placed(node.resolve_service_name(name))

    def frame(self, node: Node) -> str:
        """Return the TF frame of a vehicle's node."""
        return f"{self.root}{node.get_namespace().rstrip('/')}/rear_bumper".lstrip("/")

    @property
    def _radio(self) -> str:
        return f"radio/{topics.CARS}" if self.has_cars else "radio"

    def _placed(self, name: str) -> str:
        if self.has_cars and not self.simulated and name.startswith(f"{SIMULATION}/"):
            raise InputError(
                f"{name}: names below {SIMULATION} are kept for simulated cars. Choose another, "
                "or set simulated to true."
            )
        return self.root + name


def names_parameters(node: Node, scenario: Scenario, *, simulates: bool = False) -> Names:
    """Return the node's names. No parameter gives real ones to a node that `simulates` vehicles."""
    given = parameter(
        node, "intersection", DEFAULT_INTERSECTION, "The namespace of the intersection's topics."
    )
    simulated = simulates or parameter(
        node, "simulated", False, f"In a test bed: take part in its simulation, below {SIMULATION}."
    )
    intersection = checked_namespace(given, "parameter intersection")
    names = Names(intersection, scenario.testbed is not None, simulated)
    names.topic(node, names.intersection + topics.WINDOWS.name)  # Refused if it is not its own.
    return names
