"""The times at which a path is free."""

import math
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from ..motion.time_grid import TIME_TOLERANCE
from .intersection import Intersection
from .reservation import Reservation


class Windows(NamedTuple):
    """Reach `begin` no sooner than opens[k] and pass `end` by closes[k], for some k.

    Both lists rise. The first window may open at -inf and the last may close at inf.
    """

    begin: float
    end: float
    opens: tuple[float, ...]
    closes: tuple[float, ...]


# Waiting lanes that each wait for the next, with the times at which that was so.
Chain = tuple[tuple[int, float], ...]
ROOMY = -1  # ends a chain at a lane with room, or at the map's edge


class LaneAdvice(NamedTuple):
    """The state of the waiting lane on which a leg begins."""

    turn: str | None  # who alone may take the next place: None for anybody, and "" for nobody
    chain: Chain


class PathWindows(NamedTuple):
    """The free intervals at each conflict point of a path, where `begin` equals `end`.

    `slots` holds the policy's advice, if it gives any: the times for the junction as a whole.
    """

    points: tuple[Windows, ...]
    slots: Windows | None = None
    lane: LaneAdvice | None = None


class Request(IntEnum):
    """What a coordinator can ask of a vehicle."""

    ARRIVE = 0  # at the junction at a time, and no sooner
    GIVE_WAY = 1  # stay out of the junction, or off the map
    HURRY = 2


class Ask(NamedTuple):
    """A request to one vehicle."""

    time: float = 0.0  # at which to arrive
    room: float = 0.0  # metres to leave before the junction, for those ahead who give way too
    request: Request = Request.ARRIVE


GIVE_WAY, HURRY = Ask(request=Request.GIVE_WAY), Ask(request=Request.HURRY)
NEWCOMERS = ""  # as a vehicle's id: any that is off the map, and has no ask of its own


def gaps_between(
    begin: float, end: float, blocked: Iterable[tuple[float, float]]
) -> tuple[Windows, tuple[int, ...]]:
    """Return the windows left by the open intervals `blocked`, which are sorted.

    Also returns how many of them come before each window. A window of no width is kept.
    """
    opens, closes, counts = [], [], []
    clear, count = -math.inf, 0
    for count, (since, until) in enumerate(blocked, 1):
        if since + TIME_TOLERANCE >= clear and since > -math.inf:
            opens.append(clear if clear < since else since)
            closes.append(since)
            counts.append(count - 1)
        if until > clear:
            clear = until
    if clear < math.inf:
        opens.append(clear)
        closes.append(math.inf)
        counts.append(count)
    return Windows(begin, end, tuple(opens), tuple(closes)), tuple(counts)


def point_windows(
    intersection: Intersection, path: str, reservations: Iterable[Reservation]
) -> tuple[Windows, ...]:
    """Return the free intervals at each conflict point of the path."""
    by_path: dict[str, list[Reservation]] = {}
    for reservation in reservations:
        by_path.setdefault(reservation.path, []).append(reservation)
    windows, lag = [], intersection.lateral_lag
    for here, crossings in intersection.crossings_at[path].items():
        blocked = []
        for other, there in crossings:
            for reservation in by_path.get(other, ()):
                first = reservation.trajectory.time_at(there)
                if first < math.inf and reservation.trajectory.start_position <= there:
                    blocked.append((first - lag, reservation.slowest.time_at(there) + lag))
        windows.append(gaps_between(here, here, sorted(blocked))[0] if blocked else _free(here))
    return tuple(windows)


@lru_cache(maxsize=4096)
def _free(position: float) -> Windows:
    return Windows(position, position, (-math.inf,), (math.inf,))
