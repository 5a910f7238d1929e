"""Bytes to text, for files as editors and spreadsheets save them."""

import codecs
import gzip
import logging
import re
import zlib
from pathlib import Path

import chardet

from ...errors import InputError

MEGABYTE = 1_000_000

# One code page only: a short file is too little to tell several apart.
_ENCODINGS = (
    "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252",
)  # fmt: skip
_FIX = "save it as UTF-8, and a workbook as CSV UTF-8"
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")

_log = logging.getLogger(__name__)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, unpacked if it is gzip. Refuse more than `limit` bytes."""
    try:
        with open(path, "rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}); copy it again") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / MEGABYTE:g} MB; cut it down")
    return data


def read_text(path: Path, limit: int) -> str:
    """Return a file's text, with `\\n` for line ends."""
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, source: str, declared: str = "utf-8") -> str:
    """Decode UTF-8, -16 or -32, the encoding that XML has `declared`, or Windows-1252."""
    try:
        encoding = chardet.detect(
            data,
            max_bytes=len(data) + 1,
            include_encodings=(*_ENCODINGS, declared),
            no_match_encoding=None,
            compat_names=False,
        )["encoding"]
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not {error.encoding} text; {_FIX}") from None
    except ValueError:
        raise InputError(f"{source}: unknown encoding {declared!r}; save it as UTF-8") from None
    # DOS tools end a file with Ctrl-Z; joined files have byte-order marks inside.
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{source}, line {line}: {control.group()!r} is not text; {_FIX}")
    if encoding == "cp1252" != codecs.lookup(declared).name:
        _log.warning(
            "%s, line %d: not UTF-8, so the file is read as Windows-1252. If names come out wrong, "
            "save it as UTF-8.",
            source,
            data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1,
        )
    return text
