"""The lanelets of a Lanelet2 file, as Autoware uses them."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from .lanelet import Lanelet, map_library

_METRES_PER_SECOND = 1 / 3.6  # in one km/h
_METRES_IN_A_DEGREE = 111_000


def read_lanelet2(file: Path, copy: Path) -> list[Lanelet]:
    """Read `copy`, which is the user's `file` as clean UTF-8. Lanes follow Germany's rules."""
    library = map_library("lanelet2")
    origin, local = _prepare(file, copy)
    try:
        projector = library.projection.UtmProjector(library.io.Origin(*origin))
        whole, errors = library.io.loadRobust(str(copy), projector)
    except RuntimeError as error:
        raise InputError(f"{file}: lanelet2 cannot read it: {error}") from None
    if errors:
        reasons = " ".join(text.strip("\t -") for text in errors[1:4] or errors)
        raise InputError(f"{file}: {reasons}. Mend that lanelet or line in a map editor.")
    for point in whole.pointLayer if local else ():
        point.x, point.y = local[point.id]
    kinds = library.traffic_rules
    rules = kinds.create(kinds.Locations.Germany, kinds.Participants.Vehicle)
    graph = library.routing.RoutingGraph(whole, rules)

    def lanelet(road: Any) -> Lanelet:
        left = graph.left(road)
        return Lanelet(
            _name(road),
            _points(road.centerline),
            _width(road),
            tuple(sorted(map(_name, graph.following(road)))),
            _name(left) if left is not None and graph.right(left) is not None else None,
            round(rules.speedLimit(road).speedLimit * _METRES_PER_SECOND, 2),
        )

    both_ways = (it for road in whole.laneletLayer for it in (road, road.invert()))
    crosswalks = (
        Lanelet(_name(it), _points(it.centerline), _width(it), (), is_crosswalk=True)
        for it in whole.laneletLayer
        if "subtype" in it.attributes and it.attributes["subtype"] == "crosswalk"
    )
    return sorted(
        [*map(lanelet, filter(rules.canPass, both_ways)), *crosswalks], key=lambda it: it.id
    )


def _width(lanelet: Any) -> float:
    bounds = (shapely.LineString(_points(it)) for it in (lanelet.leftBound, lanelet.rightBound))
    return float(shapely.distance(*bounds))


def _prepare(file: Path, copy: Path) -> tuple[tuple[float, float], dict[int, tuple[float, float]]]:
    """Return the first node's latitude and longitude, and Autoware's own x and y if it has them."""
    tree, local, places = ET.parse(copy), {}, []
    for node in tree.getroot().findall("node"):
        tags = {tag.get("k"): tag.get("v", "") for tag in node.findall("tag")}
        try:
            if "local_x" in tags:
                x, y = local[int(node.get("id", ""))] = (
                    float(tags["local_x"]),
                    float(tags["local_y"]),
                )
                # These are often left empty, and the library tells left from right by them.
                first_x, first_y = next(iter(local.values()))
                node.set("lon", f"{(x - first_x) / _METRES_IN_A_DEGREE:.12f}")
                node.set("lat", f"{(y - first_y) / _METRES_IN_A_DEGREE:.12f}")
            places.append((float(node.get("lat", "")), float(node.get("lon", ""))))
        except (ValueError, KeyError):
            raise InputError(
                f"{file}: node {quoted(node.get('id', ''))}: give it numbers for lat and lon, or "
                "the tags local_x and local_y."
            ) from None
    if local and len(local) < len(places):
        raise InputError(f"{file}: only some nodes have local_x and local_y; give them to all.")
    tree.write(copy)
    return places[0] if places else (0.0, 0.0), local


def _name(lanelet: Any) -> str:
    return f"{lanelet.id}{' reversed' * lanelet.inverted()}"


def _points(line: Any) -> np.typing.NDArray[np.float64]:
    return np.array([(point.x, point.y) for point in line], dtype=float)
