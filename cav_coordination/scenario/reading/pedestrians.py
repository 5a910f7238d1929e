"""A scenario's `layout.crossings`, and its file of people."""

import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from ...motion.walk import Walk
from ...road.crosswalk import Crosswalk, crosswalks_on
from ..scenario import Scenario
from .arrivals_file import MAX_BODY, MAX_BYTES, MAX_TIME, id_of, time_of
from .layout import MAX_LENGTH, read_line
from .spelling import quoted, suggestion
from .table import Row, as_text_cell, format_rows, read_table
from .text import read_text
from .yaml_fields import Field

MAX_CROSSINGS = 5000

_UNITS = {
    "time": "s", "crossing": None, "speed": "m/s", "id": None, "pause": "s", "backwards": None,
    "jaywalks": None,
}  # fmt: skip
_HOW_TO_ADD = "add it to layout.crossings, as in `layout: {paths: four_way, crossings: [...]}`"
_FASTEST = 12.0  # m/s
_ROUNDING = 0.01  # s

_log = logging.getLogger(__name__)


def read_crossings(field: Field, scenario: Scenario) -> tuple[Crosswalk, ...]:
    """Return the crossings of a list, for a scenario that has its paths."""
    crossings: dict[str, Crosswalk] = {}
    paths = {path.id for path in scenario.paths}
    for item in [] if field.is_empty() else field.items(MAX_CROSSINGS):
        keys = item.mapping(("id", "points", "width", "height"), required=("id", "points", "width"))
        line = read_line(keys["id"].name(), keys["points"])
        width = keys["width"].number(above=0, most=MAX_BODY)
        height = keys["height"].number() if "height" in keys else None
        crossing = Crosswalk(line.id, line.points, width, height)
        if line.id in crossings or crossing.key in paths:
            keys["id"].refuse(f"the id {quoted(line.id)} is used twice; rename one")
        crossings[line.id] = crossing
    on_roads = crosswalks_on(scenario.paths, crossings.values(), scenario.vehicle)
    for name in sorted(crossings.keys() - {crossing.id for crossing in on_roads}):
        _log.warning("%s: no path leads over %s; check its points.", field.place, quoted(name))
    return tuple(crossings.values())


def read_people(file: Path, scenario: Scenario) -> tuple[Walk, ...]:
    """Return the walks by time. Rows without an id get p1, p2, ... in that order."""
    lengths = {crossing.id: crossing.line.length for crossing in scenario.crossings}
    text = read_text(file, MAX_BYTES)
    rows = read_table(text, str(file), _UNITS, required=("time", "crossing", "speed"))
    walks = [(_walk(row, lengths), row) for row in rows]
    walks.sort(key=lambda pair: (pair[0].arrival, pair[0]))
    ends = {walk.id: (0.0, 0) for walk, _ in walks}
    cars = scenario.testbed.cars if scenario.testbed else scenario.arrivals
    vehicles = {car.id for car in cars}
    for walk, row in (pair for pair in walks if pair[0].id):
        end, line = ends[walk.id]
        if walk.id in vehicles or (scenario.demand and re.fullmatch(r"v[1-9]\d*", walk.id)):
            row.refuse("id", f"{quoted(walk.id)} is a vehicle's id too; rename one")
        if walk.arrival < end - _ROUNDING:
            row.refuse(
                "id",
                f"{quoted(walk.id)} is already used on line {line}, and walks there until "
                f"{end:.2f} s; rename one, or give a later time",
            )
        ends[walk.id] = walk.arrival + walk.duration(lengths[walk.crossing]), row.line
    taken = ends.keys() | vehicles
    free_names = (name for n in itertools.count(1) if (name := f"p{n}") not in taken)
    return tuple(walk if walk.id else walk._replace(id=next(free_names)) for walk, _ in walks)


def _walk(row: Row, lengths: dict[str, float]) -> Walk:
    time, crossing, speed = time_of(row), row.name("crossing"), row.number("speed")
    if crossing not in lengths:
        advice = suggestion(crossing, lengths) if lengths else _HOW_TO_ADD
        row.refuse("crossing", f"unknown crossing {quoted(crossing)}; {advice}")
    if not lengths[crossing] / MAX_LENGTH <= speed <= _FASTEST:
        row.refuse("speed", f"{speed:g} is no walking speed; give m/s above 0, up to {_FASTEST:g}")
    pause = row.number("pause") if "pause" in row.cells else 0.0
    if not 0 <= pause <= MAX_TIME:
        row.refuse("pause", f"{pause:g} is outside 0 to {MAX_TIME:g} s; give seconds")
    return Walk(
        id_of(row), crossing, time, speed, pause, row.flag("backwards"), row.flag("jaywalks")
    )


def format_people(walks: Sequence[Walk]) -> str:
    """Return the text of a file of people."""
    rows: list[list[object]] = [[*_UNITS]]
    for walk in walks:
        names = as_text_cell(walk.crossing), walk.speed, as_text_cell(walk.id)
        rows.append([walk.arrival, *names, walk.pause, int(walk.backwards), int(walk.jaywalks)])
    return format_rows(rows)
