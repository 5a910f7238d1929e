"""The pedestrians node: the scenario's people, on foot or at the wheel, and what senses them."""

import math

from rclpy.publisher import Publisher

from ... import msg
from ...conflicts.compiler.compiler import district_of
from ...motion.walk import Walk
from ...scenario.humans import has_humans
from ...simulation.crowd import Crowd
from .. import topics
from ..conversions.by_field import message_of, signals_from
from ..diagnostics import Health
from ..parameters import parameter
from ..runtime import Runtime, run_node
from .host import Host
from .motorists import Motorists


class PedestriansNode(Host):
    """It stands in for the roadside units of a simulated run."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._crowd: Crowd | None = None
        self._walked = 0
        self._kerbs: dict[str, Publisher] = {}
        district = district_of(self.scenario)
        for area in district.areas.values():
            if area.crosswalks:
                publisher = self.publisher(topics.KERBS, area.name)
                self._kerbs |= {crosswalk.id: publisher for crosswalk in area.crosswalks.values()}
                self.subscribe(topics.WALK_SIGNALS, self._on_signals, area.name)
        self._walks = self.publisher(topics.WALKS)
        # Among real cars, its sensors would hide a hand-driven one behind an empty report.
        drives = has_humans(self.scenario) and (self.names.simulated or not self.names.has_cars)
        self._motorists = Motorists(self, district, self._crosswalks_in_use) if drives else None
        self.diagnostics.add(self.node, self._health)
        self._alarm = runtime.alarm(self._step)
        description = "The ROS time from which people come; 0 for now, -1 to ask the demand node."
        default = 0.0 if self.scenario.testbed else -1.0
        origin = parameter(self.node, "origin", default, description, -1)
        if origin < 0:
            self.subscribe(topics.RUN, self._on_run)
        else:
            runtime.alarm(lambda now: self._begin(origin or now), 0.0)

    def _on_run(self, run: msg.Run) -> None:
        if self._crowd is None and math.isfinite(run.origin):
            self._begin(run.origin)

    def _begin(self, origin: float) -> None:
        self._crowd = Crowd(self.scenario, origin, self._on_walk)
        self._alarm.set(self._crowd.wake_time)
        if self._motorists is not None:
            self._motorists.begin(origin)

    def _crosswalks_in_use(self, now: float) -> list[str]:
        used = self._crowd.on_the_road(now) if self._crowd else []
        return [crosswalk.key for crosswalk in self.scenario.crossings if crosswalk.id in used]

    def _on_signals(self, message: msg.WalkSignals) -> None:
        if self._crowd is not None:
            self._crowd.hear(signals_from(message), self.runtime.now())
            self._alarm.set(self._crowd.wake_time)

    def _step(self, now: float) -> None:
        assert self._crowd is not None
        for kerb in self._crowd.step(now):
            self._kerbs[kerb.crossing].publish(message_of(kerb))
        self._alarm.set_after(now, self._crowd.wake_time)

    def _on_walk(self, walk: Walk) -> None:
        self._walked += 1
        self._walks.publish(message_of(walk))

    def _health(self, _: float) -> Health:
        return Health(f"{self._walked} of {len(self.scenario.pedestrians)} walks have begun")


def main() -> int:
    """Run the node."""
    return run_node("pedestrians", PedestriansNode)
