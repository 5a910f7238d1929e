"""Reading and writing `arrivals.csv`."""

from __future__ import annotations

import csv
import io
import itertools
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..scenario import Arrival, Body, Scenario
from .physics import PathPhysics
from .spelling import quoted, suggestion
from .table import Row, as_text_cell, read_table
from .text import MEGABYTE, decode, read_bytes
from .yaml_fields import MAX_NAME_LENGTH

MAX_BYTES = 128 * MEGABYTE
MAX_TIME = 1e7  # 115 days
MAX_BODY = 200.0

_UNITS = {"time": "s", "path": None, "speed": "m/s", "id": None, "length": "m", "width": "m"}

_log = logging.getLogger(__name__)


def read_arrivals(file: Path, scenario: Scenario) -> tuple[Arrival, ...]:
    """Return the arrivals by time. Rows without an id get v1, v2, ... in that order."""
    paths = {path.id: PathPhysics(path, scenario) for path in scenario.paths}
    accented = [name for name in paths if not name.isascii()]
    text = decode(
        read_bytes(file, MAX_BYTES),
        str(file),
        score=lambda candidate: sum(name in candidate for name in accented),
    )
    lines: dict[str, int] = {}
    entries = []
    for row in read_table(text, str(file), _UNITS, required=("time", "path", "speed")):
        name = row.name("id") if "id" in row.cells else ""
        if len(name) > MAX_NAME_LENGTH:
            row.refuse("id", f"longer than the limit of {MAX_NAME_LENGTH} characters")
        if name and lines.setdefault(name, row.line) != row.line:
            row.refuse("id", f"{quoted(name)} is already used on line {lines[name]}; rename one")
        entries.append((*_entry(row, paths, scenario), name))
    if not entries:
        _log.warning("%s: there are no rows below the header, so no traffic.", file)
    # Ties are sorted too, so that the order of the rows never matters.
    entries.sort()
    free_names = (name for n in itertools.count(1) if (name := f"v{n}") not in lines)
    return tuple(
        Arrival(name or next(free_names), time, path, speed, body)
        for time, path, speed, body, name in entries
    )


def _entry(
    row: Row, paths: Mapping[str, PathPhysics], scenario: Scenario
) -> tuple[float, str, float, Body]:
    time, name, speed = row.number("time"), row.name("path"), row.number("speed")
    if not 0 <= time <= MAX_TIME:
        row.refuse("time", f"{time:g} is outside 0 to {MAX_TIME:g} s; count from the run's start")
    if name not in paths:
        row.refuse("path", f"unknown path {quoted(name)}; {suggestion(name, paths)}")
    if problem := paths[name].entry_problem(speed):
        row.refuse("speed", problem)
    sizes = scenario.vehicle._asdict()
    for column in sizes.keys() & row.cells.keys():
        sizes[column] = row.number(column)
        if not 0 < sizes[column] <= MAX_BODY:
            row.refuse(column, f"must be above 0 and at most {MAX_BODY:g} m, not {sizes[column]:g}")
    return time, name, speed, Body(**sizes)


def format_arrivals(arrivals: Iterable[Arrival]) -> str:
    """Return the text of an arrivals file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_UNITS)
    for each in arrivals:
        writer.writerow(
            [each.time, as_text_cell(each.path), each.speed, as_text_cell(each.id), *each.body]
        )
    return text.getvalue()
