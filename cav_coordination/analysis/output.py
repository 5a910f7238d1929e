"""Write into a user's folder without losing what is there."""

import csv
import io
import itertools
import logging
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..scenario.reading.table import as_text_cell

_log = logging.getLogger(__name__)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn a failure to write `target` into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or target}: cannot be written ({error.strerror}). "
            "Choose another place, or free space there."
        ) from None


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Yield a draft to write. A reader, or a kill, finds the old file or the new and no mixture."""
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    with writing(file):
        try:
            yield draft
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


def replace_file(file: Path, text: str) -> None:
    """Write a text file by `replacing` it, and wait for the disk."""
    with (
        replacing(file) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())


def set_aside(directory: Path, names: Iterable[str], what: str) -> None:
    """Move those of `names` that exist to DIRECTORY/earlier/N, and say so."""
    found = [name for name in names if os.path.lexists(directory / name)]
    if not found:
        return
    shelves = (directory / "earlier" / str(number) for number in itertools.count(1))
    shelf = next(place for place in shelves if not os.path.lexists(place))
    with writing(shelf):
        shelf.mkdir(parents=True)
        for name in found:
            (directory / name).rename(shelf / name)
    _log.warning("%s already held %s, which is now in %s", directory, what, shelf)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows as CSV in which no text runs as a formula. None and NaN are empty cells."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text_cell(value)
        if value is None or math.isnan(value):
            return ""
        return f"{round(float(value), 6) + 0.0:.15g}"

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()
