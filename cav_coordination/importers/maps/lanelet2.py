"""The lanelets of a Lanelet2 file, as Autoware uses them. The library knows the traffic rules."""

import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...errors import InputError
from ...motion.trajectory import Floats
from ...scenario.reading.layout import MAX_COORDINATE
from ...scenario.reading.sections import MAX_SPEED
from ...scenario.reading.spelling import quoted
from ..notes import note
from .lanelet import KMH, REVERSED, Lanelet, LaneletMap, map_library
from .speeds import Posted, with_limits_held_on

_METRES_IN_A_DEGREE = 111_000
_SIDES = "left", "right"
# In widths of the lanelet: how far a centre line may stray from it, and stop short of its ends.
_STRAY, _SHORT = 0.05, 1.0


def read_lanelet2(file: Path, root: ET.Element) -> LaneletMap:
    """Return what cars may drive by Germany's rules, which are the only ones in the library."""
    library = map_library("lanelet2")
    kinds = library.traffic_rules
    rules = kinds.create(kinds.Locations.Germany, kinds.Participants.VehicleCar)
    document = _Document(file, root, library, rules)
    whole = document.load()
    graph = library.routing.RoutingGraph(whole, rules)
    drawn = sorted(whole.laneletLayer, key=lambda lanelet: str(lanelet.id))
    shapes = {lanelet.id: _shape(lanelet, library.core) for lanelet in drawn}
    lanelets, posted = [], {}
    unreadable: list[str] = []
    for road in filter(rules.canPass, (way for one in drawn for way in (one, one.invert()))):
        shape = shapes[road.id].reversed() if road.inverted() else shapes[road.id]
        left, right = (side and _name(side) for side in (graph.left(road), graph.right(road)))
        successors = tuple(sorted(map(_name, graph.following(road))))
        lanelets.append(shape._replace(successors=successors, left=left, right=right))
        posted[shape.id] = Posted(_speed_limit(road, rules, unreadable))
    notes = document.notes + note("Speed limits that cannot be read, and are ignored", unreadable)
    lanelets = with_limits_held_on(lanelets, posted, {})
    held_on = (each.id for each in lanelets if each.speed and not posted[each.id].limit)
    notes += note("Lanelets without a speed limit, which keep that of the road before", held_on)
    crosswalks = [shapes[lanelet.id] for lanelet in drawn if not rules.canPass(lanelet)]
    return LaneletMap(lanelets, crosswalks, notes)


def _speed_limit(road: Any, rules: Any, unreadable: list[str]) -> float | None:
    for sign in road.speedLimits():
        try:
            rules.speedLimit(road)
            break
        except RuntimeError:
            unreadable.append(str(sign.id))
            road.removeRegulatoryElement(sign)
    speed = float(rules.speedLimit(road).speedLimit * KMH)
    return speed if 0 < speed < MAX_SPEED else None


def _shape(lanelet: Any, core: Any) -> Lanelet:
    left, right = bounds = _points(lanelet.leftBound), _points(lanelet.rightBound)
    centre, ends = _points(lanelet.centerline)[:, :2], (left[[0, -1], :2], right[[0, -1], :2])
    widest = np.hypot(*(ends[0] - ends[1]).T).max()
    ground = shapely.make_valid(shapely.Polygon(np.vstack([left, right[::-1]])[:, :2]))
    misses = np.hypot(*(centre[[0, -1]] - sum(ends) / 2).T).max() > _SHORT * widest
    if misses or not ground.buffer(_STRAY * widest).covers(shapely.LineString(centre)):
        plain = core.Lanelet(core.getId(), lanelet.leftBound, lanelet.rightBound)
        centre = _points(plain.centerline)[:, :2]
    width = shapely.distance(shapely.LineString(left), shapely.LineString(right))
    return Lanelet(str(lanelet.id), centre, bounds, float(width))


def _name(lanelet: Any) -> str:
    return f"{lanelet.id}{REVERSED * lanelet.inverted()}"


def _points(line: Any) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in line], dtype=float)


class _Document:
    """The roads, the crosswalks and the speed limits of a file, and nothing else.

    So neither a fault elsewhere nor a rule that the library lacks can stop it.
    """

    def __init__(self, file: Path, root: ET.Element, library: Any, rules: Any) -> None:
        self._file, self._library, self._rules = file, library, rules
        self._nodes, self._ways, relations = (
            {each.get("id", ""): each for each in root.findall(tag) if not _is_deleted(each)}
            for tag in ("node", "way", "relation")
        )
        by_type: dict[str, dict[str, ET.Element]] = {}
        for name, relation in relations.items():
            by_type.setdefault(_tags(relation).get("type", ""), {})[name] = relation
        if "lanelet" not in by_type and any("highway" in _tags(way) for way in self._ways.values()):
            raise InputError(
                f"{file}: is a plain OpenStreetMap file, which has no lanelets. Convert it with "
                "SUMO's netconvert --osm-files, and use cav import-sumo."
            )
        self.notes: list[str] = []
        self._lanelets = self._needed(by_type.get("lanelet", {}))
        self._limits = self._speed_limits(by_type.get("regulatory_element", {}))
        areas = by_type.get("multipolygon", {}).items()
        self.notes += note(
            "Areas, such as car parks, that cars may use and that are left out",
            (name for name, area in areas if self._is_for_cars(area)),
        )

    def load(self) -> Any:
        """Return the library's map."""
        relations = [*self._lanelets.values(), *self._limits.values()]
        ways = {
            name: self._ways[name] for relation in relations for name in _members(relation, "way")
        }
        nodes = {name: self._nodes[name] for way in ways.values() for name in _references(way)}
        origin, local = self._positions(nodes)
        root, library = ET.Element("osm"), self._library
        root.extend([*nodes.values(), *ways.values(), *relations])
        with tempfile.TemporaryDirectory() as folder:
            ET.ElementTree(root).write(copy := Path(folder, "map.osm"))
            try:
                projector = library.projection.UtmProjector(library.io.Origin(*origin))
                whole, errors = library.io.loadRobust(str(copy), projector)
            except RuntimeError as error:
                raise InputError(f"{self._file}: lanelet2 cannot read it: {error}") from None
        if errors:
            reasons = " ".join(text.strip("\t -") for text in errors[1:4] or errors)
            raise InputError(f"{self._file}: {reasons}. Mend that in a map editor.")
        for point in whole.pointLayer if local else ():
            point.x, point.y = local[str(point.id)]
        return whole

    def _is_for_cars(self, relation: ET.Element) -> bool:
        core = self._library.core
        line = core.LineString3d(0, [core.Point3d(0, 0, 0, 0), core.Point3d(0, 1, 0, 0)])
        lanelet = core.Lanelet(0, line, line, core.AttributeMap(_tags(relation)))
        return bool(self._rules.canPass(lanelet))

    def _needed(self, lanelets: Mapping[str, ET.Element]) -> dict[str, ET.Element]:
        needed, broken, closed = {}, [], []
        for name, lanelet in lanelets.items():
            kind, is_for_cars = _tags(lanelet).get("subtype", "road"), self._is_for_cars(lanelet)
            if fault := next(filter(None, (self._fault(lanelet, side) for side in _SIDES)), None):
                if is_for_cars:
                    raise InputError(f"{self._file}: lanelet {quoted(name)}: {fault}.")
                broken.append(name)
            elif is_for_cars or kind == "crosswalk":
                needed[name] = lanelet
                roles = *_SIDES, *["centerline"] * (not self._fault(lanelet, "centerline"))
                _keep_members(lanelet, (*roles, "regulatory_element"))
            else:
                closed.append(f"{name} ({kind})")
        self.notes += note("Broken lanelets that no car uses, and that are left out", broken)
        self.notes += note("Lanelets that are not for cars", closed)
        return needed

    def _fault(self, lanelet: ET.Element, role: str) -> str | None:
        """Say what is wrong with one of a relation's lines, and how to mend it."""
        members = lanelet.findall(f"member[@role='{role}']")
        if len(members) != 1 or members[0].get("type") != "way":
            return f"it has not exactly one {role} bound; give it one in a map editor"
        if (name := members[0].get("ref", "")) not in self._ways:
            return f"its {role} bound, way {quoted(name)}, is not in the map; draw it again"
        nodes = _references(self._ways[name])
        if len(nodes) < 2 or _tags(self._ways[name]).get("area") in ("yes", "true"):
            return f"its {role} bound, way {quoted(name)}, is no line; give it two or more nodes"
        for node in nodes:
            if node not in self._nodes:
                return f"node {quoted(node)} of its {role} bound is not in the map; draw it again"
            if not _is_placed(self._nodes[node]):
                return (
                    f"node {quoted(node)}: give it numbers for lat and lon, or for the tags "
                    "local_x and local_y, and for ele if it has that"
                )
        return None

    def _speed_limits(self, rules: Mapping[str, ET.Element]) -> dict[str, ET.Element]:
        """Keep these, each with its sign's type in place of its lines. Name all other rules."""
        limits, ignored, unreadable = {}, [], []
        for name, rule in rules.items():
            tags = _tags(rule)
            signs = (self._ways.get(way) for way in _members(rule, "way", "refers"))
            kinds = [_tags(sign).get("subtype", "") for sign in signs if sign is not None]
            kind = next(filter(None, [*kinds, tags.get("sign_type")]), None)
            if (subtype := tags.get("subtype", "no subtype")) != "speed_limit":
                is_sign = subtype == "traffic_sign" and kind
                ignored.append(f"{subtype} ({kind})" if is_sign else subtype)
            elif kind is None:
                unreadable.append(name)
            else:
                limits[name] = ET.Element("relation", id=name)
                for key, value in {**tags, "sign_type": kind}.items():
                    ET.SubElement(limits[name], "tag", k=key, v=value)
        for lanelet in self._lanelets.values():
            for member in lanelet.findall("member[@role='regulatory_element']"):
                if member.get("ref") not in limits or member.get("type") != "relation":
                    lanelet.remove(member)
                    ignored += ["missing ones"] * (member.get("ref") not in rules)
        if ignored:
            self.notes.append(f"Ignored regulatory elements: {', '.join(sorted({*ignored}))}.")
        self.notes += note("Speed limits that have no sign, and are ignored", unreadable)
        return limits

    def _positions(
        self, nodes: Mapping[str, ET.Element]
    ) -> tuple[tuple[float, ...], dict[str, tuple[float, ...]]]:
        """Return the origin's latitude and longitude, and Autoware's x and y if all have them."""
        local = {name: place for name, node in nodes.items() if (place := _local(node))}
        if len(local) == len(nodes):
            # These are often left empty, and the library tells left from right by them.
            first = next(iter(local.values()), ())
            for name, place in local.items():
                for key, value, origin in zip(("lon", "lat"), place, first, strict=True):
                    nodes[name].set(key, f"{(value - origin) / _METRES_IN_A_DEGREE:.12f}")
            return (0.0, 0.0), local
        if not all(map(_on_earth, nodes.values())):
            raise InputError(
                f"{self._file}: only some nodes have local_x and local_y; give them to all."
            )
        return next(filter(None, map(_on_earth, self._nodes.values()))), {}


def _is_deleted(element: ET.Element) -> bool:
    return element.get("action") == "delete"


def _tags(element: ET.Element) -> dict[str, str]:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}


def _references(way: ET.Element) -> list[str]:
    return [node.get("ref", "") for node in way.findall("nd")]


def _members(relation: ET.Element, kind: str, role: str | None = None) -> list[str]:
    members = relation.findall(f"member[@type='{kind}']")
    return [member.get("ref", "") for member in members if role in (None, member.get("role"))]


def _keep_members(relation: ET.Element, roles: Collection[str]) -> None:
    for member in relation.findall("member"):
        if member.get("role") not in roles:
            relation.remove(member)


def _numbers(*texts: str | None) -> tuple[float, ...]:
    """Return all of these as numbers, or none."""
    try:
        numbers = tuple(float(text or "") for text in texts)
    except ValueError:
        return ()
    return numbers if all(abs(number) < MAX_COORDINATE for number in numbers) else ()


def _local(node: ET.Element) -> tuple[float, ...]:
    return _numbers(*map(_tags(node).get, ("local_x", "local_y")))


def _on_earth(node: ET.Element) -> tuple[float, ...]:
    return _numbers(node.get("lat"), node.get("lon"))


def _is_placed(node: ET.Element) -> bool:
    return bool((_local(node) or _on_earth(node)) and _numbers(_tags(node).get("ele") or "0"))
