"""Numbers and names as people type them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable

# Far above any time, length or count in use, and small enough to square without overflow.
LARGEST = 1e12

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,' _’])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]*)?")

# A true minus, a zero-width space, and the full-width forms of East Asian keyboards.
_AS_ASCII = {0x2212: "-", 0x200B: "", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}


def parse_number(text: str, decimal_marks: Collection[str] = ".") -> float:
    """Read a number with a decimal point or comma, or with groups of thousands.

    `1,200` and `1.200` are read only if their mark is among `decimal_marks`, or is named there as
    a grouping mark (`,000` or `.000`). Raise ValueError with the cause otherwise.
    """
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        mark = text[-4]
        if mark + "000" in tuple(decimal_marks):
            return float(text.replace(mark, ""))
        if mark not in decimal_marks:
            raise ValueError(
                f"{text} is ambiguous: {mark!r} may mark decimals or thousands; "
                f"write {text.replace(mark, '')} or {text.replace(mark, '.')}0"
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if not _PLAIN.fullmatch(text.replace(",", ".")):
        raise ValueError(f"{quoted(text)} is not a number; write it in SI units, without the unit")
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or abs(value) > LARGEST:
        raise ValueError(f"{quoted(text)} is beyond the limit of {LARGEST:g}")
    return value + 0.0


def marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks (`.`) and grouping marks (`,000`) that numbers show beyond doubt."""
    marks = set()
    for text in map(_tidy, texts):
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] + "000")
            text = grouped[3] or ""
        marks.update(mark for mark in ".," if mark in text)
    # A mark that has served both ways settles nothing.
    return {mark for mark in marks if not {mark[0], mark[0] + "000"} <= marks}


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub(r"\s", " ", text).translate(_AS_ASCII)
    return text.strip()


def tidy_name(text: str) -> str:
    """Trim a name, and compose its accents so that names which look alike are equal."""
    return unicodedata.normalize("NFC", text.replace("\u200b", "").strip())


def quoted(text: str) -> str:
    """Return a user's text, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the choice that `word` may be a misspelling of."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:200].casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the advice for an unknown word: the nearest choice, or else the list."""
    choices = list(choices)
    if match := closest(word, choices):
        return f"did you mean {match!r}?"
    more = f" and {len(choices) - 20} more" if len(choices) > 20 else ""
    return f"choose from {', '.join(choices[:20])}{more}" if choices else "there are none"
