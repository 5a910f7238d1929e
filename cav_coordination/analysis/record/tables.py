"""Read a record's CSV files: poses.csv and timings.csv."""

import codecs
import csv
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...scenario.reading.table import from_text_cell, read_table
from ...scenario.reading.text import decode
from .files import Poses

POSE_COLUMNS = {"time": "s", "id": None, "x": "m", "y": "m", "yaw": "rad"}
TIMING_COLUMNS = {"id": None, "planning_time": "s"}


def read_poses(file: Path, cut_short: bool) -> Poses:
    """Return the rows of poses.csv."""
    ids, trip, (time, x, y, yaw) = _read(file, POSE_COLUMNS, cut_short)
    return Poses(ids, trip, time, x, y, yaw)


def read_timings(file: Path, cut_short: bool) -> dict[str, float]:
    """Return the seconds of planning for each trip id."""
    ids, trip, (seconds,) = _read(file, TIMING_COLUMNS, cut_short)
    return {ids[index]: value for index, value in zip(trip, seconds.tolist(), strict=True)}


def _read(
    file: Path, columns: dict[str, str | None], cut_short: bool
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the distinct ids, each row's index into them, and the other columns as rows."""
    try:
        try:
            return _collect(_plain_rows(file, columns, cut_short), len(columns) - 1)
        except (ValueError, csv.Error):
            # The general reader is many times slower, but takes any dialect and names a fault.
            return _collect(_any_rows(file, columns, cut_short), len(columns) - 1)
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}).") from None


def _collect(
    rows: Iterator[tuple[str, list[float]]], width: int
) -> tuple[list[str], np.ndarray, np.ndarray]:
    ids: dict[str, int] = {}
    trips, numbers = array("q"), array("d")
    for name, values in rows:
        trips.append(ids.setdefault(name, len(ids)))
        numbers.extend(values)
    table = np.array(numbers).reshape(-1, width).T
    if not np.isfinite(table).all():
        raise ValueError("not a finite number")
    return list(ids), np.array(trips, dtype=int), table


def _plain_rows(
    file: Path, columns: dict[str, str | None], cut_short: bool
) -> Iterator[tuple[str, list[float]]]:
    id_column = list(columns).index("id")
    with file.open("rb") as stream:
        # A kill may have cut the last line in the middle of a character.
        lines = (line for line in stream if not cut_short or line.endswith((b"\n", b"\r")))
        rows = csv.reader(codecs.iterdecode(lines, "utf-8-sig"))
        if next(rows, list(columns)) != list(columns):
            raise ValueError("another header")
        for row in rows:
            if len(row) != len(columns):
                raise ValueError("another number of cells")
            if not (name := from_text_cell(row.pop(id_column).strip())):
                raise ValueError("no id")
            yield name, list(map(float, row))


def _any_rows(
    file: Path, columns: dict[str, str | None], cut_short: bool
) -> Iterator[tuple[str, list[float]]]:
    text = decode(file.read_bytes(), str(file))
    if cut_short:
        text = text[: text.rfind("\n") + 1]
    for row in read_table(text, str(file), columns, list(columns)):
        yield row.name("id"), [row.number(column) for column in columns if column != "id"]
