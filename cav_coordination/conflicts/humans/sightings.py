"""What sensors report of human drivers, and what a coordinator passes on to the vehicles."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from ...motion.limits import Body


class Track(NamedTuple):
    """One human's vehicle, by the middle of its rear bumper. A lost one keeps its old stamp."""

    id: str
    stamp: float
    x: float
    y: float
    yaw: float
    speed: float
    body: Body
    to_go: float = 0.0  # above 0 off the map: the metres until it joins the road at this pose


class Tracks(NamedTuple):
    """Every human that an area's sensors have in range, and no automated vehicle."""

    stamp: float
    tracks: tuple[Track, ...] = ()


class Signal(NamedTuple):
    """A light is green between these times, then yellow, and otherwise red."""

    light: str
    begin: float
    end: float


class Place(NamedTuple):
    """Where a human is if it takes this leg. Below 0, it is on its way to the area."""

    leg: str
    position: float
    is_handed_on: bool = False  # the next area must know of it by now
    held_at: float = math.inf  # by an automated vehicle ahead of it


class Human(NamedTuple):
    """A track, on each leg that it may be taking."""

    id: str
    stamp: float
    body: Body
    speed: float
    places: tuple[Place, ...]
    to_go: float = 0.0


class Green(NamedTuple):
    """What a light is given, and until when vehicles are to reckon with more of it."""

    begin: float
    end: float = -math.inf  # while it is only reserved
    kept_until: float = math.inf


class Traffic(NamedTuple):
    """An area's humans and lights. `stamp` is that of the oldest sighting."""

    stamp: float = -math.inf
    humans: tuple[Human, ...] = ()
    greens: Mapping[str, Green] = MappingProxyType({})
