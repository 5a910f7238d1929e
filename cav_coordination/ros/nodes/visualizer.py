"""The visualizer node: a MarkerArray of the roads, the lights and all that moves."""

import math
import time
from collections.abc import Iterable
from functools import partial
from itertools import chain, count
from typing import NamedTuple

from builtin_interfaces.msg import Duration
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from ... import msg
from ...conflicts.compiler.compiler import district_of
from ...conflicts.humans.sightings import Track
from ...motion.walk import Walk
from ...protocol.messages import Phase, Snapshot, Status, owner_of
from ...protocol.screening import tracks_defect
from ...scenario.humans import assumptions_of, has_humans
from ...simulation.humans.heads import Heads
from .. import topics
from ..conversions.broadcast import SnapshotReader
from ..conversions.by_field import lights_from, status_on, tracks_from, walk_from
from ..conversions.fields import require
from ..diagnostics import Health
from ..parameters import frame_parameter, parameter
from ..runtime import Runtime, run_node
from ..transforms import Transforms
from .host import Host
from .markers import Painter

_MOST_VEHICLES = 2000
_SHORTEST_LIFETIME = 2  # s; so that vehicles vanish from RViz if this node dies
# Wall seconds. RViz drops all markers when it is reset, or its frame or its time changes.
_SCENERY_PERIOD = 2.0


class _Sighting(NamedTuple):
    number: int
    heard_at: float
    status: Status


class VisualizerNode(Host):
    """Draws while anyone is watching. Until someone does, it listens only to the lights."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        node, names = self.node, self.names
        self._district = district_of(self.scenario)
        frame = frame_parameter(node)
        self._painter = Painter(self._district, frame)
        self._period = 1 / parameter(node, "rate", 20.0, "Pictures a second, at most.", 0.1)
        self._readers = {name: SnapshotReader() for name in self._district.areas}
        self._snapshots: dict[str, tuple[float, Snapshot]] = {}  # by area, with when it came
        self._drawn_at = self._next_wall = -math.inf
        self._sightings: dict[str, _Sighting] = {}
        self._walks: list[Walk] = []
        self._assumed = assumptions_of(self.scenario)
        self._heads = Heads(self._assumed.yellow)
        self._tracks: dict[str, tuple[Track, ...]] = {}  # by area
        self._numbers = count()
        self._shown: set[tuple[str, int]] = set()
        self._listens = False
        # Each keeps its last message for whoever comes later. A picture moves no car, so that of
        # a simulated test bed stays where RViz looks for it.
        self._scenery_publisher, self._publisher = (
            node.create_publisher(MarkerArray, names.intersection + topics.MARKERS, topics.kept(1))
            for _ in range(2)
        )
        self._scenery = serialize_message(MarkerArray(markers=self._painter.scenery))
        self._scenery_publisher.publish(self._scenery)
        self._scenery_due = -math.inf
        # RViz warns of a fixed frame that no transform names.
        layout = Odometry(child_frame_id=f"{names.intersection}layout".lstrip("/"))
        layout.header.frame_id = frame
        self._transforms = Transforms(node, topics.STATIC_TF, topics.kept(1))
        self._transforms.publish([layout])
        for area in self._readers if has_humans(self.scenario) else ():
            self.subscribe(topics.LIGHTS, self._on_lights, area)  # A head must hear a green begin.
        self.diagnostics.add(node, self._health)
        runtime.every(self._period, self._on_frame)

    def _on_frame(self, now: float) -> None:
        watched = self._publisher.get_subscription_count()
        if watched and not self._listens:
            self._listens = True
            for area in self._readers:
                self.subscribe(topics.WINDOWS, partial(self._on_snapshot, area), area)
                if has_humans(self.scenario):
                    self.subscribe(topics.TRACKS, partial(self._on_tracks, area), area)
            self.subscribe(topics.STATUSES, self._on_status)
            self.subscribe(topics.WALKS, self._on_walk)
        # A fast clock must not make for more pictures, and a large fleet makes for fewer.
        began = time.monotonic()
        if watched and began >= self._next_wall:
            if began >= self._scenery_due:
                self._scenery_due = began + _SCENERY_PERIOD
                self._scenery_publisher.publish(self._scenery)
            self._draw(now)
            self._next_wall = began + max(0.8 * self._period, 3 * (time.monotonic() - began))

    def _on_snapshot(self, area: str, message: msg.Snapshot) -> None:
        self._snapshots[area] = self.runtime.now(), self._readers[area].read(message)

    def _on_status(self, message: msg.Status) -> None:
        status = status_on(self._district, message)
        known = self._sightings.pop(status.vehicle, None)
        on_map = status.trajectory is not None and status.phase != Phase.DONE
        if on_map and len(self._sightings) < _MOST_VEHICLES:
            number = next(self._numbers) % 2**31 if known is None else known.number
            self._sightings[status.vehicle] = _Sighting(number, self.runtime.now(), status)

    def _on_walk(self, message: msg.Walk) -> None:
        if message.crossing in self._painter.crosswalks and len(self._walks) < _MOST_VEHICLES:
            self._walks.append(walk_from(message))

    def _on_tracks(self, area: str, message: msg.Tracks) -> None:
        report = tracks_from(message, self._assumed.largest)
        defect = tracks_defect(self._district.areas[area], report, report.stamp)
        require(not defect, defect)
        self._tracks[area] = report.tracks

    def _on_lights(self, message: msg.Signals) -> None:
        # A simulated clock does not wait for this node, which would take the message for late.
        heard_at = message.stamp if self.runtime.simulated else self.runtime.now()
        self._heads.hear(lights_from(message), heard_at)

    def _draw(self, now: float) -> None:
        silence, painter = self._district.whole.timing.silence, self._painter
        heard = {
            area: snapshot
            for area, (at, snapshot) in self._snapshots.items()
            if now - at <= silence
        }
        if heard:
            self._forget_those_gone(heard.values(), now - silence)
        moving = [painter.conflict_points(heard.values(), now)] if painter.has_points else []
        self._walks = [
            walk
            for walk in self._walks
            if now < walk.start + walk.duration(painter.crosswalks[walk.crossing].line.length)
        ]
        moving += painter.people(heard.values(), self._walks, now)
        humans = {
            track.id: track
            for track in chain(*self._tracks.values())
            if not track.to_go and now - track.stamp <= silence + self._assumed.oldest
        }
        moving += painter.lights(self._heads, now) + painter.humans(humans.values(), now)
        vehicles = len(humans)
        for number, heard_at, status in self._sightings.values():
            if status.trajectory is not None and status.trajectory.start <= now:
                vehicles += 1
                moving += painter.vehicle(number, status, now, silent=now - heard_at > silence)
        moving.append(painter.caption(heard, vehicles))
        lifetime = Duration(sec=_SHORTEST_LIFETIME + round(min(5 * (now - self._drawn_at), 60)))
        for marker in moving:
            marker.lifetime = lifetime
        shown = {(marker.ns, marker.id) for marker in moving}
        removals = [painter.removal(*key) for key in sorted(self._shown - shown)]
        self._shown, self._drawn_at = shown, now
        self._publisher.publish(MarkerArray(markers=[*moving, *removals]))

    def _forget_those_gone(self, snapshots: Iterable[Snapshot], since: float) -> None:
        """A vehicle that is not heard stays in the picture while the ledger holds it."""
        holders = {
            owner_of(held.vehicle) for snapshot in snapshots for held in snapshot.reservations
        }
        self._sightings = {
            name: sighting
            for name, sighting in self._sightings.items()
            if sighting.heard_at >= since or name in holders
        }

    def _health(self, _: float) -> Health:
        watchers = self._publisher.get_subscription_count()
        values = {"subscribers": watchers, "vehicles": len(self._sightings)}
        return Health("drawing" if watchers else "nobody is watching", values=values)


def main() -> int:
    """Run the node."""
    return run_node("visualizer", VisualizerNode, paced=False)
