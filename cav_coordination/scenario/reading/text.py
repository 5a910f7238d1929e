"""Bytes to text, for files as editors and spreadsheets save them."""

import codecs
import gzip
import logging
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman",
    "cp932", "gbk", "cp949", "cp950",
)  # fmt: skip
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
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


def read_text(path: Path, limit: int = 256 * MEGABYTE) -> str:
    """Return a file's text, with `\\n` for line ends."""
    return decode(read_bytes(path, limit), str(path))


def unicode_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def decode(
    data: bytes,
    source: str,
    declared: str | None = None,
    score: Callable[[str], int] = lambda _: 0,
) -> str:
    """Decode UTF-8, -16 or -32, the `declared` encoding, or else a code page with a warning.

    Nothing in a file names its code page. The one whose text has the highest `score` is taken,
    and Windows-1252 where that does not tell them apart.
    """
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{source}: a workbook or archive, not text; save it as CSV or plain text")
    marked = unicode_encoding(data)
    encoding = marked or declared or "utf-8"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{source}: unknown encoding {declared!r}; save it as UTF-8") from None
    except UnicodeError as error:
        if marked:
            raise InputError(f"{source}: damaged {marked} ({error}); save it as UTF-8") from None
        text = _decode_code_page(data, source, getattr(error, "start", 0), score)
    # DOS tools end a file with Ctrl-Z; joined files have byte-order marks inside.
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    _refuse_binary(text, source)
    return text


def _refuse_binary(text: str, source: str) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{source}, line {line}: not text (control character {control.group()!r}); "
            "save it as UTF-8"
        )


def _decode_code_page(data: bytes, source: str, offset: int, score: Callable[[str], int]) -> str:
    _refuse_binary(data[:4096].decode("latin-1").rstrip("\x1a"), source)
    line = data.count(b"\n", 0, offset) + 1
    lenient = data.decode(errors="replace")
    strays = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) - strays >= strays:
        raise InputError(
            f"{source}, line {line}: the byte {data[offset]:#x} is not UTF-8, though other text in "
            "the file is; type that character again"
        )
    best: tuple[int, str, str] | None = None
    for page in _CODE_PAGES:
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        points = score(text)
        if best is None or points > best[0]:
            best = points, page, text
    assert best is not None  # cp850 decodes every byte
    _log.warning(
        "%s, line %d: not UTF-8; read as code page %s. If names come out wrong, save it as UTF-8.",
        source,
        line,
        best[1],
    )
    return best[2]
