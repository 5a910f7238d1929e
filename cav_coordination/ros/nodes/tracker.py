"""The tracker node: it tells the coordinators where motion capture sees the hand-driven cars."""

import math
from functools import partial
from typing import Any

from ...conflicts.compiler.compiler import district_of
from ...conflicts.humans.sightings import Track, Tracks
from ...errors import InputError
from ...motion.limits import Body
from ...scenario.humans import assumptions_of, has_humans
from ...scenario.timing import timing_of
from ...scenario.vehicle_types import body_problem
from .. import topics
from ..cars.sightings import Sightings
from ..cars.wiring import checked_topic, sensor_parameters
from ..conversions.by_field import message_of
from ..conversions.fields import require
from ..diagnostics import Health
from ..parameters import parameter
from ..runtime import Runtime, run_node
from .host import Host

_DEPTH = 50
_DISCOVERY = 5.0  # s before silence is worth a message


class TrackerNode(Host):
    """A car that is not seen may be anywhere. So it reports all of the cars, or else nothing."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        node, scenario = self.node, self.scenario
        if not has_humans(scenario):
            raise InputError(f"{scenario.name} has no humans, and so no lights. Set `humans`.")
        self._sensor, self._oldest = sensor_parameters(node), assumptions_of(scenario).oldest
        self._cars: dict[str, Sightings] = {}
        body = self._body()
        for topic in self._pose_topics():
            self._cars[topic] = car = Sightings(topic, body)
            on_pose = self.diagnostics.screened(topic, partial(self._on_pose, car))
            node.create_subscription(self._sensor.pose_type, topic, on_pose, topics.fresh(_DEPTH))
        self._reports = [
            self.publisher(topics.TRACKS, area) for area in district_of(scenario).areas
        ]
        self._unseen, self._patient_until = list(self._cars), math.inf
        self.diagnostics.add(node, self._health)
        runtime.every(timing_of(scenario).heartbeat, self._report)

    def _pose_topics(self) -> set[str]:
        description = "The pose topics of all the hand-driven cars, joined by commas."
        given = parameter(self.node, "poses", "", description)
        if not given:
            raise InputError(f"parameter poses: give it, as in -p poses:=/hand/pose. {description}")
        names = (checked_topic("poses", name.strip()) for name in given.split(","))
        return {self.names.topic(self.node, name) for name in names}

    def _body(self) -> Body:
        usual = self.scenario.vehicle
        body = Body(
            parameter(self.node, "length", float(usual.length), "That of a hand-driven car (m)."),
            parameter(self.node, "width", float(usual.width), "That of a hand-driven car (m)."),
        )
        if wrong := body_problem(self.scenario, body):
            raise InputError(f"parameter {wrong[0]}: {wrong[1]}")
        return body

    def _on_pose(self, car: Sightings, message: Any) -> None:
        now = self.runtime.now()
        pose, stamp = self._sensor.read_pose(message, now)
        require(
            abs(stamp - now) <= self._oldest,
            f"its stamp is {stamp - now:+.3g} s off; synchronise the sensor's clock, "
            "or set use_pose_stamp to false",
        )
        car.add(pose, min(stamp, now))

    def _report(self, now: float) -> None:
        self._patient_until = min(self._patient_until, now + _DISCOVERY)
        seen: dict[str, Track] = {
            topic: track
            for topic, car in self._cars.items()
            if (track := car.track()) and now - track.stamp <= self._oldest
        }
        self._unseen = sorted(self._cars.keys() - seen.keys())
        if not self._unseen:
            self._patient_until = -math.inf
            message = message_of(Tracks(now, tuple(seen.values())))
            for publisher in self._reports:
                publisher.publish(message)

    def _health(self, now: float) -> Health:
        problems = [
            f"no poses come on {topic}, so the lights stay red and no car gets more road"
            for topic in self._unseen
            if now > self._patient_until
        ]
        seen = len(self._cars) - len(self._unseen)
        return Health(f"{seen} of {len(self._cars)} cars are seen", problems)


def main() -> int:
    """Run the node."""
    return run_node("tracker", TrackerNode)
