"""Finding the path on which a standing car is, and its position there."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..model.scenario import Body
from .pose import Pose, deviation
from .track import Track


class Place(NamedTuple):
    """A position on a path, and how far the car's worst corner is from the reference there."""

    path: str
    position: float
    deviation: float


def place_at(track: Track, position: float, pose: Pose, body: Body) -> Place:
    """Return how well `pose` fits this position."""
    error = deviation(pose, track.reference(position, body.length), body)
    return Place(track.path.id, position, error)


def best_place(tracks: Iterable[Track], pose: Pose, body: Body, run_on: bool = False) -> Place:
    """Return the best fit. Heading tells crossing paths apart; the first of equals wins.

    With `run_on`, positions on the road after a path's end count too.
    """
    places = (
        place_at(track, position, pose, body)
        for track in tracks
        for position in track.passes(pose, math.inf if run_on else track.path.length)
    )
    return min(places, key=lambda place: round(place.deviation / body.width, 6))
