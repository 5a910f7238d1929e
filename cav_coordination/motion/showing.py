"""What a light showed to human drivers."""

from typing import NamedTuple


class Showing(NamedTuple):
    """One green of a light: the times at which each colour begins."""

    light: str
    green: float
    yellow: float
    red: float
