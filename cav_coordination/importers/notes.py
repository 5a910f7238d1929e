"""What an importer tells the user about things that it changed or left out."""

from collections.abc import Iterable

_MOST_LISTED = 8


def note(what: str, names: Iterable[object]) -> list[str]:
    """Return a line that names the first few of these, or no line if there are none."""
    distinct = list(dict.fromkeys(map(str, names)))
    more = f", and {len(distinct) - _MOST_LISTED} more" * (len(distinct) > _MOST_LISTED)
    return [f"{what}: {', '.join(distinct[:_MOST_LISTED])}{more}."] if distinct else []
