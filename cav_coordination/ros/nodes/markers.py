"""Draw the roads, the lights and all that moves as markers. Sizes follow the scenario's."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np
from geometry_msgs.msg import Point, Vector3
from shapely import LineString, MultiLineString, points
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...conflicts.area import Leg
from ...conflicts.district import District
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.sightings import Track
from ...conflicts.windows import Windows
from ...control.pose import Pose
from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...motion.walk import Walk
from ...protocol.messages import Mode, Phase, Snapshot, Status
from ...road.crosswalk import person_size
from ...road.path import Path
from ...simulation.humans.heads import Colour, Heads
from ..conversions.standard import set_pose
from ..launching.rviz_config import view_box

METHOD_COLOURS = {
    "cubic": "#0072b2",
    "interpolation": "#cc79a7",
    "quartic": "#e69f00",
    "spline": "#009e73",
    "hold": "#56606b",
}
OTHER_METHOD = "#7b4fc9"  # a plug-in's
TROUBLE = "#e00000"
EMERGENCY, PERSON, DRIVER = "#ff8a00", "#b5179e", "#8a5a2b"
LIGHT_COLOURS = {Colour.RED: "#ff1a1a", Colour.YELLOW: "#ffd000", Colour.GREEN: "#00d04a"}
POINT_COLOURS = {"free": "#2fbf4f", "reserved": "#e8402a", "unknown": "#9aa0a6"}
_APPROACH, _ZONE, _EDGE, _INK = "#dcdedb", "#b9bec4", "#ffffff", "#20242a"

_LANE = 2.0  # vehicle widths
_PLAN_SECONDS = 1.0  # rear-end headways of a plan that its line shows
_PLAN_POINTS = 12
_SPACE = 0.3  # of the text's height. RViz 2 takes the width of a space from scale.x.


def colour(code: str) -> ColorRGBA:
    """Return the opaque colour with this #rrggbb code."""
    red, green, blue = (value / 255 for value in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _points(rows: Floats, z: float) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y in rows.tolist()]


def _between(path: Path, begin: float, end: float) -> Floats:
    inner = path.stations[(path.stations > begin) & (path.stations < end)]
    return path.locate(np.concatenate([[begin], inner, [end]]))


def _way_in(leg: Leg) -> float:
    """Return where a leg's control zone begins, or else its junction."""
    return leg.zone_start if leg.zone else min(max(leg.line, 0.0), leg.length)


def _ribbon(line: Floats, width: float) -> Floats:
    """Return the corners of triangles, facing up, that cover a line of this width."""
    line = np.array(LineString(line).simplify(width / 100).coords)
    along = np.diff(line, axis=0)
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    mean = np.vstack([along[0], (along[:-1] + along[1:]) / 2, along[-1]])
    side = mean[:, ::-1] * (-1, 1) / np.maximum((mean**2).sum(axis=1), 0.25)[:, None] * width / 2
    left, right = line + side, line - side
    corners = [left[:-1], right[:-1], right[1:], left[:-1], right[1:], left[1:]]
    return np.stack(corners, axis=1).reshape(-1, 2)


def _is_free(windows: Windows, now: float) -> bool:
    index = bisect_right(windows.opens, now) - 1
    return index >= 0 and now <= windows.closes[index]


class Painter:
    """Makes the markers of a whole district."""

    def __init__(self, district: District, frame: str) -> None:
        self._intersection = intersection = district.whole
        self._areas, self._frame = district.areas, frame
        self._course = district.course
        self._legs = [leg for area in self._areas.values() for leg in area.legs.values()]
        self._unit = intersection.scenario.vehicle.width
        self._low, self._high = view_box(intersection.scenario)
        self._text = float((self._high - self._low).max()) / 40
        self._legend_at = self._free_corner()
        self._spots: dict[tuple[float, float], list[tuple[str, float]]] = {}
        passages = chain.from_iterable(area.points.items() for area in self._areas.values())
        for name, on_path in passages:
            for point in on_path:
                spot = tuple(
                    round(each / self._unit, 2) * self._unit for each in (point.x, point.y)
                )
                self._spots.setdefault((spot[0], spot[1]), []).append((name, point.position))
        self.crosswalks = {crosswalk.id: crosswalk for crosswalk in intersection.scenario.crossings}
        self.has_points = bool(self._spots)
        watched = [area for area in self._areas.values() if area.view]
        self._has_humans = bool(watched)
        self._lights = {name: at for area in watched for name, at in lights_of(area).all.items()}
        self.scenery = [*self._roads(), *self._legend(), *self._area_names(), *self._light_names()]

    def conflict_points(self, snapshots: Iterable[Snapshot], now: float) -> Marker:
        """Return the points, each reserved if a vehicle from some path may not pass it now."""
        free = {
            (path, windows.begin): _is_free(windows, now)
            for snapshot in snapshots
            for path, each in snapshot.windows.items()
            for windows in each.points
        }
        marker = self._marker("conflict_points", 0, Marker.SPHERE_LIST, _INK, 0.9 * self._unit)
        marker.points = _points(np.array(list(self._spots)), 0.3 * self._unit)
        for passages in self._spots.values():
            states = [free.get(passage) for passage in passages]
            state = "unknown" if None in states else "free" if all(states) else "reserved"
            marker.colors.append(colour(POINT_COLOURS[state]))
        return marker

    def people(
        self, snapshots: Iterable[Snapshot], walks: Iterable[Walk], now: float
    ) -> list[Marker]:
        """Return the crosswalks, coloured while they are reserved, and the people on them."""
        closed = {
            held.path: TROUBLE if held.standing else POINT_COLOURS["free"]
            for snapshot in snapshots
            for held in snapshot.reservations
            if held.trajectory.start <= now
        }
        markers = []
        for number, crosswalk in enumerate(self.crosswalks.values()):
            code = closed.get(crosswalk.key, _EDGE)
            markers.append(self._marker("crossings", number, Marker.TRIANGLE_LIST, code))
            corners = _ribbon(crosswalk.line.vertices, crosswalk.width)
            markers[-1].points = _points(corners, 0.02 * self._unit)
        size = person_size(self._intersection.scenario.vehicle)
        people = self._marker("people", 0, Marker.SPHERE_LIST, PERSON, 2 * size)
        for walk in walks:
            line = self.crosswalks[walk.crossing].line
            walked = walk.walked(now, line.length) + size / 2
            x, y = line.point(line.length - walked if walk.backwards else walked)
            people.points.append(Point(x=x, y=y, z=size))
        return markers + [people] * bool(people.points)

    def lights(self, heads: Heads, now: float) -> list[Marker]:
        """Return each stop line, in the colour that its light shows."""
        markers, unit = [], self._unit
        for number, (name, light) in enumerate(self._lights.items()):
            code = LIGHT_COLOURS[heads.colour(name, now)]
            markers.append(
                self._box("lights", number, code, Pose(*light), Body(0.6 * unit, 1.8 * unit), 0.1)
            )
        return markers

    def humans(self, tracks: Iterable[Track], now: float) -> list[Marker]:
        """Return their vehicles, each moved on from where it was last seen."""
        markers, heartbeat = [], self._intersection.timing.heartbeat
        for number, (_, stamp, x, y, yaw, speed, body, _) in enumerate(tracks):
            rear = Pose(x, y, yaw).shifted(speed * min(now - stamp, 2 * heartbeat))
            markers.append(self._box("humans", number, DRIVER, rear, body))
        return markers

    def caption(self, snapshots: Mapping[str, Snapshot], vehicles: int) -> Marker:
        """Return a line on the state of the coordinators. `snapshots` are by area."""
        modes = Counter(
            snapshots[area].mode.name.lower() if area in snapshots else "no coordinator heard"
            for area in self._areas
        )
        state = ", ".join(mode if len(modes) == 1 else f"{mode} ({n})" for mode, n in modes.items())
        code = _INK if state == Mode.GRANTING.name.lower() else TROUBLE
        return self._label("caption", 0, f"{state}: {vehicles} vehicles", code)

    def vehicle(self, number: int, status: Status, now: float, silent: bool) -> list[Marker]:
        """Return a vehicle's body, its id, and the stretch that its plan covers next."""
        plan, path = status.trajectory, self._course(status.path).road
        assert plan is not None
        unit, length = self._unit, status.body.length
        troubled = silent or status.phase in (Phase.HALTED, Phase.FAILED)
        code = EMERGENCY if status.priority else METHOD_COLOURS.get(status.method, OTHER_METHOD)
        code = TROUBLE if troubled else code
        moved = 0.0 if silent else plan.position(now) - plan.position(status.stamp)
        position = status.position + moved
        body = self._box("vehicles", number, code, Pose(*path.pose(position, length)), status.body)
        label = self._marker("ids", number, Marker.TEXT_VIEW_FACING, "#ffffff", 0.7 * unit)
        label.text = status.vehicle
        label.pose.position = Point(x=body.pose.position.x, y=body.pose.position.y, z=1.3 * unit)
        ahead = _PLAN_SECONDS * self._intersection.scenario.headway.rear_end
        reach = max(min(plan.position(now + ahead), path.length - length), position)
        line = self._marker("plans", number, Marker.LINE_STRIP, code, 0.3 * unit)
        stations = np.linspace(position + length / 2, reach + length, _PLAN_POINTS)
        line.points = _points(path.locate(stations), 0.2 * unit)
        return [body, label, line]

    def removal(self, namespace: str, number: int) -> Marker:
        """Return the marker that deletes another."""
        marker = Marker(ns=namespace, id=number, action=Marker.DELETE)
        marker.header.frame_id = self._frame
        return marker

    def _marker(self, namespace: str, number: int, kind: int, code: str, size: float = 1) -> Marker:
        size = float(size)
        marker = Marker(ns=namespace, id=number, type=kind, color=colour(code))
        # RViz warns about a scale that the kind of marker has no use for.
        if kind in (Marker.LINE_STRIP, Marker.LINE_LIST):
            marker.scale.x = size
        elif kind == Marker.TEXT_VIEW_FACING:
            marker.scale.x, marker.scale.z = _SPACE * size, size
        else:
            marker.scale = Vector3(x=size, y=size, z=size)
        marker.header.frame_id = self._frame
        return marker

    def _box(
        self, namespace: str, number: int, code: str, rear: Pose, body: Body, height: float = 0.8
    ) -> Marker:
        """`height` is in vehicle widths."""
        marker = self._marker(namespace, number, Marker.CUBE, code)
        marker.scale = Vector3(x=float(body.length), y=float(body.width), z=height * self._unit)
        set_pose(marker.pose, *rear.shifted(body.length / 2))
        marker.pose.position.z = marker.scale.z / 2
        return marker

    def _roads(self) -> Iterator[Marker]:
        legs, unit = self._legs, self._unit
        layers = [
            (_APPROACH, _LANE, [leg.vertices for leg in legs]),
            (_ZONE, _LANE, [_between(leg, *leg.zone) for leg in legs if leg.zone]),
            (_EDGE, 0.08, [leg.vertices for leg in legs]),
        ]
        for number, (code, width, lines) in enumerate(layers):
            if lines:
                marker = self._marker("roads", number, Marker.TRIANGLE_LIST, code)
                corners = np.concatenate([_ribbon(line, width * unit) for line in lines])
                marker.points = _points(corners, 0.02 * unit * (number - len(layers)))
                yield marker

    def _area_names(self) -> Iterator[Marker]:
        for number, (name, area) in enumerate(self._areas.items()):
            if name:
                starts = [leg.point(_way_in(leg)) for leg in area.legs.values()]
                x, y = np.mean(starts, axis=0).tolist()
                marker = self._marker(
                    "areas", number, Marker.TEXT_VIEW_FACING, _INK, self._text / 2
                )
                marker.text, marker.pose.position = name, Point(x=x, y=y + self._text, z=self._unit)
                yield marker

    def _light_names(self) -> Iterator[Marker]:
        unit = self._unit
        for number, (name, light) in enumerate(self._lights.items()):
            marker = self._marker("light_names", number, Marker.TEXT_VIEW_FACING, _INK, 0.5 * unit)
            x, y, _ = Pose(*light).shifted(1.5 * unit)
            marker.text, marker.pose.position = name.rpartition("/")[2], Point(x=x, y=y, z=unit)
            yield marker

    def _legend(self) -> Iterable[Marker]:
        entries = {
            **METHOD_COLOURS,
            "braking or silent": TROUBLE,
            **({"pedestrian": PERSON} if self.crosswalks else {}),
            **({"human driver": DRIVER} if self._has_humans else {}),
            **{f"{state} point": POINT_COLOURS[state] for state in ("free", "reserved")},
        }
        return [
            self._label("legend", row, text, code)
            for row, (text, code) in enumerate(entries.items(), 1)
        ]

    def _label(self, namespace: str, row: int, text: str, code: str) -> Marker:
        marker = self._marker(namespace, row, Marker.TEXT_VIEW_FACING, code, self._text)
        marker.text = text
        x, y = self._legend_at
        marker.pose.position = Point(x=x, y=y + (6 - 1.35 * row) * self._text, z=self._unit)
        return marker

    def _free_corner(self) -> tuple[float, float]:
        """Return the place in the layout's box that is furthest from any road."""
        roads = MultiLineString([leg.vertices for leg in self._legs])
        shares = np.linspace(0.2, 0.8, 5)
        places = [self._low + (self._high - self._low) * (a, b) for a in shares for b in shares]
        x, y = max(places, key=lambda place: roads.distance(points(place)))
        return float(x), float(y)
