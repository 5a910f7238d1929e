"""A scenario from a lanelet map."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...motion.limits import Limits
from ...road.speed_limits import speed_sections
from ...scenario.scenario import Headway, Scenario
from ..xml_input import read_xml
from .commonroad import read_commonroad
from .lanelet import Lanelet
from .lanelet2 import read_lanelet2
from .routes import lane_graph

# For a map of real roads: 50 km/h unless its signs allow more, and a comfortable car.
FULL_SIZE = Scenario(
    "", (), Limits(2.0, 13.89, -4.5, 2.6, 3.0), Headway(1.5, 0.75), planner="spline"
)
_READERS = {"commonRoad": (read_commonroad, "map.xml"), "osm": (read_lanelet2, "map.osm")}
_MOST_LISTED = 8


class ImportedMap(NamedTuple):
    """A scenario without traffic, and what the user should know."""

    scenario: Scenario
    notes: list[str]


def import_map(file: Path, like: Scenario | None = None) -> ImportedMap:
    """Take the limits, headways, body, margins and planner from `like`."""
    lanelets, rules = _read(file), like or FULL_SIZE
    body, limits = rules.vehicle, rules.limits
    if max(it.width for it in lanelets) < body.width:
        raise InputError(
            f"{file}: no lanelet is as wide as the vehicle, at {body.width:g} m. For a lab's map, "
            "give a scenario of its scale, as in --like scale_1_18."
        )
    graph = lane_graph(file, lanelets, body)
    if not graph.routes:
        raise InputError(f"{file}: no way leads from an entry to an exit; check the successors.")
    if like is None:
        limits = replace(limits, v_max=max(it.speed or limits.v_max for it in graph.lanes))
    paths = graph.paths()
    speeds = (part.speed for path in paths for part in speed_sections(path, limits, body))
    limits = replace(limits, v_min=min([limits.v_min, *(speed / 2 for speed in speeds)]))
    scenario = Scenario(file.stem, paths, limits, rules.headway, body, rules.planner)
    used = {lane.id.partition("/")[0] for lane in graph.lanes}
    width = body.width + 2 * rules.margins.tracking
    notes = [
        *_note("lie on no route and were left out", [it for it in lanelets if it.id not in used]),
        *_note(
            f"are narrower than the {width:g} m of a vehicle with its margins",
            [it for it in lanelets if it.id in used and it.width < width],
        ),
    ]
    return ImportedMap(replace(scenario, margins=rules.margins, network=graph), notes)


def _read(file: Path) -> list[Lanelet]:
    root, document = read_xml(file)
    if root not in _READERS:
        raise InputError(f"{file}: holds <{root}>; give a CommonRoad .xml or a Lanelet2 .osm file.")
    reader, name = _READERS[root]
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, name)).write_bytes(document)
        lanelets = reader(file, copy)
    if not lanelets:
        raise InputError(f"{file}: it has no lanelet for motor vehicles.")
    return lanelets


def _note(what: str, lanelets: Sequence[Lanelet]) -> list[str]:
    names = ", ".join(it.id for it in lanelets[:_MOST_LISTED])
    more = f" and {len(lanelets) - _MOST_LISTED} more" * (len(lanelets) > _MOST_LISTED)
    return [f"Lanelets that {what}: {names}{more}."] if lanelets else []
