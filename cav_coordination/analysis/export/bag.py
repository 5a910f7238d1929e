"""The samples as an MCAP file of standard ROS 2 messages. It needs no ROS."""

import math
import tempfile
from collections import deque
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from tqdm import tqdm

from ...errors import InputError
from ..record.files import Json
from .samples import Change, Samples

FRAME = "map"
MARKERS, TF = "/intersection/markers", "/tf"
_MARKER_ARRAY, _TF_MESSAGE = "visualization_msgs/msg/MarkerArray", "tf2_msgs/msg/TFMessage"
_CUBE, _LINE_STRIP, _TEXT, _ADD, _DELETE = 1, 4, 9, 0, 2
_ROAD, _INK = (0.6, 0.62, 0.65), (1.0, 1.0, 1.0)
_BODIES = {
    "vehicle": (0.0, 0.45, 0.7),
    "human": (0.9, 0.5, 0.1),
    "pedestrian": (0.71, 0.09, 0.62),
}
_LIGHTS = {"green": (0.1, 0.75, 0.25), "yellow": (1.0, 0.8, 0.0), "red": (0.9, 0.1, 0.1)}
# Seconds. A player that joins late, or seeks, has missed the roads.
_ROADS_EVERY = 5.0


def write_bag(samples: Samples, changes: list[Change], run: Json, file: Path) -> None:
    """Write a transform and a box for each sample, the lights and the roads."""
    # ROS has no time before 0.
    shift = -math.floor(samples.time.min(initial=0.0))
    if samples.time.max(initial=0.0) + shift >= 2**31:
        raise InputError(f"{file}: the record's times are beyond those of ROS. Export it as CSV.")
    rows = zip(*(column.tolist() for column in samples.columns), strict=True)
    scenes = groupby(tqdm(rows, total=len(samples.time), disable=None, leave=False), itemgetter(1))
    make, pending = _Messages(samples.kinds), deque(changes)
    lights: dict[str, Change] = {}
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        folder = Path(scratch) / "bag"
        with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            markers, transforms = (
                writer.add_connection(
                    topic, kind, typestore=make.store, offered_qos_profiles=[_offered(durability)]
                )
                for topic, kind, durability in (
                    # RViz is set to ask for kept markers, and would match no volatile player.
                    (MARKERS, _MARKER_ARRAY, QosDurability.TRANSIENT_LOCAL),
                    (TF, _TF_MESSAGE, QosDurability.VOLATILE),
                )
            )
            shown: set[int] = set()
            roads_at = -math.inf
            for time, scene in scenes:
                nanoseconds = make.set_time(time + shift)
                here = {who: (samples.ids[who], *rest) for who, _, *rest in scene}
                shapes = [shape for who in here for shape in make.body(who, *here[who])]
                shapes += [shape for who in shown - here.keys() for shape in make.removals(who)]
                has_changed = False
                while pending and pending[0].time <= time:
                    change, has_changed = pending.popleft(), True
                    lights[change.id] = change
                if time >= roads_at + _ROADS_EVERY:
                    roads_at, shapes = time, make.roads(run) + shapes
                if has_changed or roads_at == time:
                    shapes += make.lights(list(lights.values()), run["vehicle"]["width"])
                shown = set(here)
                moves = [make.transform(*state[:4]) for state in here.values()]
                writer.write(markers, nanoseconds, make.serialised(_MARKER_ARRAY, shapes))
                writer.write(transforms, nanoseconds, make.serialised(_TF_MESSAGE, moves))
        next(folder.glob("*.mcap")).replace(file)


def _offered(durability: QosDurability) -> Qos:
    """Return the quality of service with which `ros2 bag play` is to publish."""
    unlimited = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=10,
        reliability=QosReliability.RELIABLE,
        durability=durability,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )


class _Messages:
    """Makes the messages of one instant."""

    def __init__(self, kinds: list[str]) -> None:
        self._kinds = kinds
        self.store = get_typestore(Stores.ROS2_JAZZY)
        self.set_time(0.0)

    def _new(self, kind: str, *fields: object) -> Any:
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def set_time(self, seconds: float) -> int:
        nanoseconds = round(seconds * 1e9)
        stamp = self._new("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
        self._header = self._new("std_msgs/Header", stamp, FRAME)
        return nanoseconds

    def serialised(self, kind: str, items: list[Any]) -> Any:
        return self.store.serialize_cdr(self.store.types[kind](items), kind)

    def transform(self, name: str, x: float, y: float, yaw: float) -> Any:
        place = self._new("geometry_msgs/Vector3", x, y, 0.0)
        transform = self._new("geometry_msgs/Transform", place, self._rotation(yaw))
        child = f"{name}/rear_bumper"
        return self._new("geometry_msgs/TransformStamped", self._header, child, transform)

    def body(
        self, who: int, name: str, x: float, y: float, yaw: float, length: float, width: float
    ) -> list[Any]:
        x, y, height = x + length / 2 * math.cos(yaw), y + length / 2 * math.sin(yaw), 0.8 * width
        colour = _BODIES[self._kinds[who]]
        height = 3.5 * width if self._kinds[who] == "pedestrian" else height
        body, label = (length, width, height), (0.2 * width, 0.0, 0.7 * width)
        return [
            self._marker("vehicles", who, _CUBE, (x, y, height / 2, yaw), body, colour),
            self._marker("ids", who, _TEXT, (x, y, 1.6 * height, 0.0), label, _INK, text=name),
        ]

    def removals(self, who: int) -> list[Any]:
        nowhere = (0.0, 0.0, 0.0, 0.0), (1.0, 1.0, 1.0), _INK
        return [self._marker(ns, who, _CUBE, *nowhere, _DELETE) for ns in ("vehicles", "ids")]

    def lights(self, lights: list[Change], width: float) -> list[Any]:
        size = width / 4, 1.5 * width, width / 10
        return [
            self._marker("lights", k, _CUBE, (x, y, 0.0, yaw), size, _LIGHTS[colour])
            for k, (_, _, colour, x, y, yaw) in enumerate(lights)
        ]

    def roads(self, run: Json) -> list[Any]:
        style = (0.0, 0.0, 0.0, 0.0), (run["vehicle"]["width"] / 4, 0.0, 0.0), _ROAD
        ways = [*run["paths"], *run.get("crossings", ())]
        lines = [self._marker("roads", k, _LINE_STRIP, *style) for k in range(len(ways))]
        for line, path in zip(lines, ways, strict=True):
            line.points = [self._new("geometry_msgs/Point", x, y, 0.0) for x, y in path["points"]]
        return lines

    def _rotation(self, yaw: float) -> Any:
        return self._new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def _marker(
        self,
        namespace: str,
        number: int,
        kind: int,
        pose: tuple[float, float, float, float],
        scale: tuple[float, float, float],
        colour: tuple[float, float, float],
        action: int = _ADD,
        text: str = "",
    ) -> Any:
        new, nothing = self._new, np.zeros(0, np.uint8)
        place = new("geometry_msgs/Point", *pose[:3])
        return self.store.types["visualization_msgs/msg/Marker"](
            header=self._header,
            ns=namespace,
            id=number,
            type=kind,
            action=action,
            pose=new("geometry_msgs/Pose", place, self._rotation(pose[3])),
            scale=new("geometry_msgs/Vector3", *scale),
            color=new("std_msgs/ColorRGBA", *colour, 1.0),
            lifetime=new("builtin_interfaces/Duration", 0, 0),
            frame_locked=False,
            points=[],
            colors=[],
            texture_resource="",
            texture=new("sensor_msgs/CompressedImage", self._header, "", nothing),
            uv_coordinates=[],
            text=text,
            mesh_resource="",
            mesh_file=new("visualization_msgs/MeshFile", "", nothing),
            mesh_use_embedded_materials=False,
        )
