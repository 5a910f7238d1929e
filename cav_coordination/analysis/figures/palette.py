"""The colours and names that the report and all figures share."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

INK, MUTED, GRID, ZONE = "#17202e", "#66738a", "#e5e9f0", "#f3f6fa"
BLOCKED, LIMIT = "#e5484d", "#b4232a"
GROUND, KERB, APPROACH, ROAD = "#101826", "#4a5a72", "#1d2838", "#2b394e"
CROSSING, PERSON = "#d9e0ea", "#ff7ad9"
GREEN, YELLOW, RED = "#2fd06f", "#ffc933", "#ff4040"
SERIES = ("#3b8ef3", "#f59e0b", "#14b89a", "#c964e0", "#84b32a", "#f0719b", "#a38562", "#8b93f8")


class MethodStyle(NamedTuple):
    """Problem 3's curves are dashed as well as coloured, so they stand apart in print too."""

    name: str
    label: str
    colour: str
    dashed: bool


_KNOWN = (
    MethodStyle("cubic", "cubic (Problem 2)", SERIES[0], False),
    MethodStyle("interpolation", "interpolation (Problem 3)", SERIES[3], True),
    MethodStyle("quartic", "quartic (Problem 3)", SERIES[1], True),
    MethodStyle("spline", "spline", SERIES[2], False),
    MethodStyle("sprint", "sprint", SERIES[7], False),
    MethodStyle("following", "following a human", "#5cc8e8", False),
    MethodStyle("human", "human driver", "#c2a27c", False),
)


def method_styles(methods: Iterable[str]) -> list[MethodStyle]:
    """Return a style for each distinct method, those of plug-ins included."""
    used = set(methods)
    others = sorted(used - {style.name for style in _KNOWN})
    return [style for style in _KNOWN if style.name in used] + [
        MethodStyle(name, name, colour, False) for name, colour in zip(others, cycle(SERIES[4:7]))
    ]
