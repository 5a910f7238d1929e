"""Write into a user's folder without losing what is there."""

from __future__ import annotations

import itertools
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError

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
    """Write a file such that a reader, or a kill, finds the old text or the new and no mixture."""
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    with writing(file):
        try:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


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
