"""The table that `cav compare` leaves beside a record."""

import csv
import io
import logging
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...scenario.reading.table import Row
from ..record.files import Json, read_text
from .view import RunView

_TEXTS = "kind", "control", "driver"
_FIGURES = (
    "vehicles", "served", "delay_mean", "delay_ci", "delay_p95", "travel_time", "travel_time_ci",
    "fuel", "fuel_ci", "energy", "energy_ci", "kerb_wait", "kerb_wait_ci", "stops", "braking",
    "collisions", "lower_bound", "seeds", "delay_human_mean", "delay_automated_mean",
)  # fmt: skip
_SAME_TIME = 0.01  # s

_log = logging.getLogger(__name__)


def comparison_of(view: RunView) -> Json | None:
    """Return the rows, or else what is wrong with them. The report is of use without them."""
    if view.folder is None or not (file := view.folder / "comparison.csv").is_file():
        return None
    try:
        rows = _rows(file)
        if not any(_is_of(view, row) for row in rows):
            raise InputError(f"{file}: has no row for this run")
    except InputError as error:
        problem = f"{str(error).rstrip('.')}. Run `cav compare` again."
        _log.warning("%s", problem)
        return {"rows": [], "problem": problem.replace(str(file), file.name)}
    return {"rows": rows, "problem": ""}


def _rows(file: Path) -> list[Json]:
    """A figure that is empty, or that an earlier release did not write, is None."""
    reader, rows = csv.DictReader(io.StringIO(read_text(file), newline="")), []
    try:
        for cells in reader:
            row = Row(str(file), reader.line_num, {k: v for k, v in cells.items() if v}, {"."})
            figures = {key: row.number(key) if key in row.cells else None for key in _FIGURES}
            rows.append({key: row.name(key) for key in _TEXTS} | figures)
    except csv.Error as error:
        raise InputError(f"{file}, line {reader.line_num}: {error}") from None
    return rows


def _is_of(view: RunView, row: Json) -> bool:
    """A later run into the same folder replaces the record, and leaves the table."""
    if row["kind"] != "cav" or (row["seeds"] or 1) > 1:
        return bool(row["kind"] == "cav" and str(view.run.get("planner")) in row["control"])
    if row["served"] != len(view.motions):
        return False
    stated = row["travel_time"]
    return stated is None or abs(stated - np.mean(view.motions.end - view.arrival)) < _SAME_TIME
