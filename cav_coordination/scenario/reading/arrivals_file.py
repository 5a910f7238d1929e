"""Reading and writing `arrivals.csv`."""

import itertools
import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ...motion.limits import USUAL_LIMITS, Body, OwnLimits
from ...motion.trip import AUTOMATED, HUMAN
from ...road.sketch import Sketch
from ...road.streets import NoWay
from ..scenario import Arrival, Scenario
from ..vehicle_types import body_problem, limits_problem
from .physics import physics_of
from .spelling import quoted, suggestion
from .table import Row, as_text_cell, format_rows, read_table
from .text import MEGABYTE, read_text
from .yaml_fields import MAX_NAME_LENGTH

MAX_BYTES = 128 * MEGABYTE
MAX_TIME = 1e7  # 115 days
MAX_BODY = 200.0

_UNITS = {"time": "s", "path": None, "speed": "m/s", "id": None, "length": "m", "width": "m"}
_LIMIT_UNITS = {"v_max": "m/s", "u_min": "m/s^2", "u_max": "m/s^2"}

_log = logging.getLogger(__name__)


def read_arrivals(file: Path, scenario: Scenario, is_imported: bool = False) -> tuple[Arrival, ...]:
    """Return the arrivals by time. Rows without an id get v1, v2, ... in that order.

    An import's speeds are not held against the limits, as `fit_to_limits` lowers them.
    """
    paths, physics = dict.fromkeys(path.id for path in scenario.paths), physics_of(scenario)
    if is_imported:
        scenario = replace(scenario, limits=replace(scenario.limits, v_min=0.0))
    text = read_text(file, MAX_BYTES)
    lines: dict[str, int] = {}
    arrivals, units = [], {**_UNITS, **_LIMIT_UNITS, "priority": None, "driver": None}
    for row in read_table(text, str(file), units, required=("time", "path", "speed")):
        name = id_of(row)
        if name and lines.setdefault(name, row.line) != row.line:
            row.refuse("id", f"{quoted(name)} is already used on line {lines[name]}; rename one")
        arrivals.append(each := _arrival(row, name, paths, scenario))
        is_checked = each.speed < 0 or not is_imported
        if is_checked and (problem := physics(each.path, each.limits).entry_problem(each.speed)):
            row.refuse("speed", problem)
    if not arrivals:
        _log.warning("%s: there are no rows below the header, so no traffic.", file)
    # Ties are sorted too, so that the order of the rows never matters.
    arrivals.sort(key=_order)
    free_names = (name for n in itertools.count(1) if (name := f"v{n}") not in lines)
    return tuple(each if each.id else replace(each, id=next(free_names)) for each in arrivals)


def _order(arrival: Arrival) -> tuple[object, ...]:
    vehicle = arrival.body, arrival.id, [limit or 0 for limit in arrival.limits], arrival.priority
    return arrival.time, arrival.path, arrival.speed, vehicle, arrival.driver


def id_of(row: Row) -> str:
    """Return a row's id, or "" if it has none."""
    name = row.name("id") if "id" in row.cells else ""
    if len(name) > MAX_NAME_LENGTH:
        row.refuse("id", f"longer than the limit of {MAX_NAME_LENGTH} characters")
    return name


def time_of(row: Row) -> float:
    """Return a row's time."""
    time = row.number("time")
    if not 0 <= time <= MAX_TIME:
        row.refuse("time", f"{time:g} is outside 0 to {MAX_TIME:g} s; count from the run's start")
    return time


def _arrival(row: Row, name: str, paths: Collection[str], scenario: Scenario) -> Arrival:
    time, path, speed = time_of(row), row.name("path"), row.number("speed")
    if path not in paths:
        row.refuse("path", f"unknown path {quoted(path)}; {_path_advice(path, scenario)}")
    sizes = {column: row.number(column) for column in Body._fields if column in row.cells}
    body = scenario.vehicle._replace(**sizes)
    own = OwnLimits(**{key: row.number(key) for key in _LIMIT_UNITS if key in row.cells})
    if wrong := body_problem(scenario, body) or limits_problem(scenario, own):
        row.refuse(*wrong)
    driver = row.name("driver").casefold() if "driver" in row.cells else AUTOMATED
    if driver not in (AUTOMATED, HUMAN):
        advice = suggestion(driver, (AUTOMATED, HUMAN))
        row.refuse("driver", f"unknown driver {quoted(driver)}; {advice}")
    if driver == HUMAN and row.flag("priority"):
        row.refuse("priority", "a human has no radio to ask for it; give 0, or make it automated")
    return Arrival(name, time, path, speed, body, own, int(row.flag("priority")), driver)


def _path_advice(name: str, scenario: Scenario) -> str:
    """Return the advice for a path's id that the scenario lacks."""
    drawing, ends = scenario.network and scenario.network.drawing, name.split("-")
    if not (drawing and len(set(ends)) == len(ends) == 2 and set(ends) <= drawing.nodes.keys()):
        return suggestion(name, (path.id for path in scenario.paths))
    try:
        Sketch(drawing.nodes, drawing.roads, drawing.lane_width, drawing.left_hand).way(ends)
    except NoWay:
        return (
            f"no way leads from {ends[0]!r} to {ends[1]!r}; check `one_way`, "
            "and that roads share a node where they meet"
        )
    return "add it to layout.routes (without that key, routes join only the map's ends)"


def format_arrivals(arrivals: Sequence[Arrival]) -> str:
    """Return the text of an arrivals file."""
    is_urgent = any(each.priority for each in arrivals)
    typed = is_urgent or any(each.limits != USUAL_LIMITS for each in arrivals)
    columns = [*_UNITS, *(_LIMIT_UNITS if typed else ()), *["priority"] * is_urgent]
    is_mixed = any(each.driver == HUMAN for each in arrivals)
    rows: list[Sequence[object]] = [columns + ["driver"] * is_mixed]
    for each in arrivals:
        cells = each.time, as_text_cell(each.path), each.speed, as_text_cell(each.id)
        row = [*cells, *each.body, *each.limits, each.priority][: len(columns)]
        rows.append(row + [each.driver] * is_mixed)
    return format_rows(rows)
