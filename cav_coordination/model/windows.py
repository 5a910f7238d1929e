"""The times at which a path is free."""

from __future__ import annotations

from typing import NamedTuple


class Windows(NamedTuple):
    """Reach `begin` no sooner than opens[k] and pass `end` by closes[k], for some k.

    Both lists rise. The first window may open at -inf and the last may close at inf.
    """

    begin: float
    end: float
    opens: tuple[float, ...]
    closes: tuple[float, ...]


class PathWindows(NamedTuple):
    """The free intervals at each conflict point of a path, where `begin` equals `end`.

    Under the rhythm policy, `slots` holds the times offered for the junction as a whole.
    """

    points: tuple[Windows, ...]
    slots: Windows | None = None
