"""The pedestrians node: the scenario's people, with the buttons and cameras at their crossings."""

import math

from rclpy.publisher import Publisher

from ... import msg
from ...conflicts.compiler.compiler import district_of
from ...motion.walk import Walk
from ...simulation.crowd import Crowd
from .. import conversions, topics
from ..conversions import MalformedError
from ..diagnostics import Diagnostics, Health
from ..names import names_parameters
from ..parameters import parameter, scenario_parameters
from ..runtime import Runtime, run_node


class PedestriansNode:
    """It stands in for the roadside units of a simulated run."""

    def __init__(self, runtime: Runtime) -> None:
        node, self._runtime = runtime.node, runtime
        self._scenario = scenario_parameters(node)
        prefix = names_parameters(node, self._scenario).prefix
        self._crowd: Crowd | None = None
        self._walked = 0
        self._kerbs: dict[str, Publisher] = {}
        for area in district_of(self._scenario).areas.values():
            if area.crosswalks:
                home, offered = topics.of_area(prefix, area.name), topics.offered(topics.BURST)
                publisher = node.create_publisher(msg.Kerb, home + topics.KERBS, offered)
                self._kerbs |= {crosswalk.id: publisher for crosswalk in area.crosswalks.values()}
                signals = home + topics.WALK_SIGNALS
                node.create_subscription(
                    msg.WalkSignals, signals, self._on_signals, topics.fresh(1)
                )
        many = topics.kept(topics.FLEET_DEPTH)
        self._walks = node.create_publisher(msg.Walk, prefix + topics.WALKS, many)
        self._diagnostics = Diagnostics(runtime)
        self._diagnostics.add(node, self._health)
        self._alarm = runtime.alarm(self._step)
        description = "The ROS time from which people come; 0 for now, -1 to ask the demand node."
        origin = parameter(node, "origin", 0.0 if self._scenario.testbed else -1.0, description, -1)
        if origin < 0:
            node.create_subscription(msg.Run, prefix + topics.RUN, self._on_run, topics.kept(1))
        else:
            runtime.alarm(lambda now: self._begin(origin or now), 0.0)

    def _on_run(self, run: msg.Run) -> None:
        if self._crowd is None and math.isfinite(run.origin):
            self._begin(run.origin)

    def _begin(self, origin: float) -> None:
        self._crowd = Crowd(self._scenario, origin, self._on_walk)
        self._alarm.set(self._crowd.wake_time)

    def _on_signals(self, message: msg.WalkSignals) -> None:
        try:
            if self._crowd is not None:
                self._crowd.hear(conversions.signals_from(message), self._runtime.now())
                self._alarm.set(self._crowd.wake_time)
        except MalformedError as error:
            self._diagnostics.dropped(topics.WALK_SIGNALS, error)

    def _step(self, now: float) -> None:
        assert self._crowd is not None
        for kerb in self._crowd.step(now):
            self._kerbs[kerb.crossing].publish(conversions.kerb_message(kerb))
        self._alarm.set_after(now, self._crowd.wake_time)

    def _on_walk(self, walk: Walk) -> None:
        self._walked += 1
        self._walks.publish(conversions.walk_message(walk))

    def _health(self, _: float) -> Health:
        return Health(f"{self._walked} of {len(self._scenario.pedestrians)} walks have begun")


def main() -> int:
    """Run the node."""
    return run_node("pedestrians", PedestriansNode)
