"""Warnings of a layout that can be driven, but is probably not what its author meant."""

import logging
from collections.abc import Iterator
from itertools import chain, pairwise

import shapely
from shapely.ops import substring

from ...road.graph import Drawing
from ..scenario import Scenario
from .network import zone_start_fields
from .spelling import quoted
from .yaml_fields import Field

_Slips = Iterator[tuple[Field, str]]

_log = logging.getLogger(__name__)


def warn_of_slips(layout: Field, scenario: Scenario) -> None:
    """Warn of each, in a layout that has been read into this scenario."""
    keys, network = layout.mapping(), scenario.network
    slips = []
    if network and network.drawing and "roads" in keys:
        roads = keys["roads"].items()
        slips += [
            _unjoined_roads(roads, network.drawing),
            _fast_roads(roads, network.drawing, scenario.limits.v_max),
        ]
    # With heights, lines that cross need not meet.
    if not scenario.paths[0].heights:
        slips.append(_late_zones(layout, scenario))
        # Imported maps are lanes, and may well hold a crossing in several parts.
        if "crossings" in keys and scenario.crossings and "lanes" not in keys:
            slips.append(_short_crossings(keys["crossings"].items(), scenario))
    for field, slip in chain(*slips):
        _log.warning("%s: %s.", field.place, slip)


def _unjoined_roads(fields: list[Field], drawing: Drawing) -> _Slips:
    parts = [(k, ends) for k, road in enumerate(drawing.roads) for ends in pairwise(road.through)]
    lines = shapely.linestrings([[drawing.nodes[end] for end in ends] for _, ends in parts])
    found = {}
    for one, two in shapely.STRtree(lines).query(lines, "intersects").T:
        if one > two and set(parts[one][1]).isdisjoint(parts[two][1]):
            x, y = shapely.get_coordinates(shapely.intersection(lines[one], lines[two]))[0]
            found[parts[one][0], f"[{x + 0:.6g}, {y + 0:.6g}]"] = parts[two][0]
    for (road, place), other in found.items():
        advice = "so no vehicle can turn there; lead both through one node"
        yield fields[road], f"meets roads[{other}] at {place} without a shared node, {advice}"


def _fast_roads(fields: list[Field], drawing: Drawing, v_max: float) -> _Slips:
    for field, road in zip(fields, drawing.roads, strict=True):
        if road.speed and road.speed > v_max:
            slip = f"{road.speed:g} m/s is above v_max = {v_max:g}, so it has no effect"
            yield field.mapping()["speed"], f"{slip}; if it is km/h, write {road.speed / 3.6:.3g}"


def _late_zones(layout: Field, scenario: Scenario) -> _Slips:
    """A path crosses another on its approach, and meets no further one in its zone."""
    if not (stated := zone_start_fields(layout)):
        return
    lines = {path.id: shapely.LineString(path.vertices) for path in scenario.paths}
    roads = shapely.STRtree(list(lines.values()))
    for name, field in stated.items():
        if field.is_empty() or not (start := field.number()):
            continue
        line = lines[name]
        before, after = (
            set(roads.query(substring(line, *span), "intersects"))
            for span in ((0, start), (start, line.length))
        )
        if after <= before and any(line.crosses(roads.geometries[k]) for k in before - after):
            advice = "so the control zone holds none; lower it"
            yield field, f"{start:g} m is beyond the conflict points of {quoted(name)}, {advice}"


def _short_crossings(fields: list[Field], scenario: Scenario) -> _Slips:
    roads = shapely.MultiLineString([path.vertices for path in scenario.paths])
    for field, crossing in zip(fields, scenario.crossings, strict=True):
        for x, y in crossing.points[0], crossing.points[-1]:
            if roads.distance(shapely.Point(x, y)) < scenario.vehicle.width / 2:
                yield field, f"ends on a lane, at [{x:g}, {y:g}]; draw it from kerb to kerb"
