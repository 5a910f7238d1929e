"""The checks and small conversions that the fields of all messages share."""

import math
from collections.abc import Iterable
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import TypeVar

# Far above real use. They bound the work that one message can cause.
LONGEST_NAME = 256
_LARGEST_TIME = 1e11

_Choice = TypeVar("_Choice", bound=IntEnum)


class MalformedError(ValueError):
    """A message that cannot be read. The text says why."""


def require(condition: object, reason: str) -> None:
    """Raise MalformedError with the reason, unless the condition holds."""
    if not condition:
        raise MalformedError(reason)


def checked_member(kind: type[_Choice], value: int) -> _Choice:
    """Return the member of the enumeration that has this value."""
    try:
        return kind(value)
    except ValueError:
        raise MalformedError(f"{value} is no {kind.__name__.lower()}") from None


def checked_name(text: str) -> str:
    """Return the text, if it is short enough for a name."""
    require(len(text) <= LONGEST_NAME, f"a name has more than {LONGEST_NAME} characters")
    return text


def checked_time(value: float) -> float:
    """Return the value, if it can be a time in seconds."""
    require(abs(value) < _LARGEST_TIME, f"{value} is no time")
    return value


def spans(counts: Iterable[int]) -> Iterable[tuple[int, int]]:
    """Return the bounds of consecutive slices with these lengths."""
    return pairwise(accumulate(counts, initial=0))


def or_nan(value: float | None) -> float:
    """Return NaN for None, which messages cannot hold."""
    return math.nan if value is None else float(value)


def or_none(value: float) -> float | None:
    """Return None for NaN."""
    return None if math.isnan(value) else value
