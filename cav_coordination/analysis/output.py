"""Write into a user's folder without losing what is there."""

import filecmp
import itertools
import logging
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..scenario.reading.table import as_text_cell, format_rows
from .interruption import uninterrupted

# The heading of a table of arrivals or of people. A feasibility map has those columns too.
_INPUT_HEADING = re.compile(rb"^(?!path,time,speed,cubic,)(?=.*\btime\b).*\bspeed\b", re.M | re.I)
_HEAD_BYTES = 16_384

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


def replace_file(file: Path, text: str) -> None:
    """Write a file that is this package's own. A kill leaves the old text or the new."""
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    with writing(file):
        try:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as stream:
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def scratch_in(directory: Path) -> Iterator[Path]:
    """Yield a new, hidden folder, from which files can be moved into `directory` at once."""
    with writing(directory):
        directory.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory("", ".cav-", directory, ignore_cleanup_errors=True)
    with scratch:
        yield Path(scratch.name)


@contextmanager
def drafts(directory: Path, what: str) -> Iterator[Path]:
    """Yield a folder whose files then move into `directory`. What differs there is set aside."""
    with scratch_in(directory) as folder, writing(directory):
        yield folder
        names = [str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file()]
        new = sorted(name for name in names if not _is_same(folder / name, directory / name))
        if taken := [directory / name for name in new if (directory / name).is_dir()]:
            raise InputError(f"{taken[0]}: is a folder, where a file is to be written. Rename it.")
        with uninterrupted():
            set_aside(directory, new, what)
            for name in new:
                (directory / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(folder / name, directory / name)


def set_aside(directory: Path, names: Iterable[str], what: str, inputs_too: bool = False) -> None:
    """Move those of `names` that exist to DIRECTORY/earlier/N, and say so."""
    found = [name for name in names if os.path.lexists(directory / name)]
    if not found:
        return
    if not inputs_too:
        require_no_input(directory / name for name in found)
    shelves = (directory / "earlier" / str(number) for number in itertools.count(1))
    shelf = next(place for place in shelves if not os.path.lexists(place))
    with writing(shelf), uninterrupted():
        shelf.mkdir(parents=True)
        for name in found:
            (shelf / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(directory / name, shelf / name)
    _log.warning("%s already held %s, which is now in %s", directory, what, shelf)


def require_no_input(files: Iterable[Path]) -> None:
    """Refuse the place of a table that a scenario may read, since even moving it does harm."""
    for file in filter(is_input, files):
        raise InputError(
            f"{file}: is a table of arrivals or people, and the output needs that name. "
            "Rename it, or write to another place."
        )


def is_input(file: Path) -> bool:
    """Return whether a file looks like a table of arrivals or of people."""
    if file.suffix.lower() != ".csv" or not os.path.isfile(file):
        return False
    with writing(file), file.open("rb") as stream:
        # Without its zero bytes, a heading in UTF-16 reads like any other.
        return bool(_INPUT_HEADING.search(stream.read(_HEAD_BYTES).replace(b"\0", b"")))


def _is_same(draft: Path, file: Path) -> bool:
    return file.is_file() and filecmp.cmp(draft, file, shallow=False)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows as CSV in which no text runs as a formula. None and NaN are empty cells."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text_cell(value)
        if value is None or math.isnan(value):
            return ""
        return f"{round(float(value), 6) + 0.0:.15g}"

    return format_rows(map(cell, row) for row in rows)
