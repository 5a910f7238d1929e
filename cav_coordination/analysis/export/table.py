"""The samples as CSV."""

import csv
from pathlib import Path

from ...scenario.reading.table import as_text_cell, format_rows
from .samples import Change, Samples

COLUMNS = ("time", "id", "kind", "x", "y", "yaw", "length", "width")
_ROWS_AT_ONCE = 50_000


def write_lights(changes: list[Change], file: Path) -> None:
    """Write a row for each change of a light."""
    rows = (
        [as_text_cell(cell) if isinstance(cell, str) else round(cell, 6) + 0.0 for cell in change]
        for change in changes
    )
    file.write_bytes(format_rows([Change._fields, *rows]).encode())


def write_table(samples: Samples, file: Path) -> None:
    """Write a row for each sample."""
    names, kinds = [as_text_cell(name) for name in samples.ids], samples.kinds
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(COLUMNS)
        for first in range(0, len(samples.time), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            numbers = ((column[part].round(6) + 0.0).tolist() for column in samples.columns[1:])
            rows = zip(samples.who[part].tolist(), *numbers, strict=True)
            writer.writerows((time, names[who], kinds[who], *rest) for who, time, *rest in rows)
