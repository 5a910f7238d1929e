"""Users' XML files, decoded and checked before any other parser sees them."""

import re
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from ..errors import InputError
from ..scenario.reading.text import MEGABYTE, decode, read_bytes

MAX_BYTES = 500 * MEGABYTE
MAX_DEPTH = 32

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


def read_xml(file: Path) -> tuple[str, bytes]:
    """Return the root's tag, and the document as well-formed UTF-8 without entities."""
    data = read_bytes(file, MAX_BYTES)
    declared = _ENCODING.match(data[:200])
    text = decode(data, str(file), declared[1].decode() if declared else "utf-8")
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    document = text.encode()
    return _scan(file, document), document


def _scan(file: Path, document: bytes) -> str:
    parser = expat.ParserCreate()
    root, depth = "", 0

    def refuse(problem: str) -> NoReturn:
        raise InputError(f"{file}, line {parser.CurrentLineNumber}: {problem}") from None

    def start(tag: str, _: object) -> None:
        nonlocal root, depth
        root, depth = root or tag, depth + 1
        if depth > MAX_DEPTH:
            refuse(f"nested deeper than the limit of {MAX_DEPTH} levels")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(_: str, system: str | None, __: str | None, has_subset: bool) -> None:
        if system or has_subset:
            refuse(
                "a DOCTYPE may declare entities that expand without limit; "
                "write their values out and delete it"
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        refuse(f"not valid XML: {expat.ErrorString(error.code)}; is the file complete?")
    return root
