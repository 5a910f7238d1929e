"""Lines that a car can steer, and the lanelets that have none."""

from collections.abc import Mapping, Sequence
from pathlib import Path as File

import numpy as np

from ...motion.limits import Body
from ...road.graph import Lane, path_along
from ...road.path import Path
from ..notes import note
from .joints import joined
from .lanelet import Lanelet, drawn_id, turns_of, without_turns
from .smoothing import smoothed

_TIGHTEST = 0.89  # body lengths: the radius of the sharpest turn that a car can steer
_MOST_TRIES = 4
_POSES = 8  # in a body's length

_Way = tuple[str, ...]  # a lanelet, or the joint between two


def steerable(
    file: File, lanelets: Sequence[Lanelet], body: Body, v_max: float
) -> tuple[dict[str, Lane], list[Lanelet], list[str]]:
    """Return smooth lanes, the lanelets that a car can steer, and a note that names the others."""
    drawn = joined(file, lanelets, body)
    lanes, sharp = _eased(drawn, lanelets, body, v_max)
    if sharp:
        # A turn that is hopeless bends its neighbours too, so they get another try without it.
        as_drawn = _too_sharp(drawn, lanelets, body)
        sharp = [way for way in sharp if len(way) > 1 or way in as_drawn]
        if lanelets := _without(lanelets, sharp):
            lanes, more = _eased(drawn, lanelets, body, v_max)
            sharp += more
    radius = _TIGHTEST * body.length
    what = (
        f"Lanelets that are left out, as no line with a radius of {radius:.2g} m was found in them"
    )
    names = (" to ".join(dict.fromkeys(map(drawn_id, way))) for way in sharp)
    return lanes, _without(lanelets, sharp), note(what, names)


def _eased(
    drawn: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body, v_max: float
) -> tuple[dict[str, Lane], list[_Way]]:
    """Smooth the lines, and again for as long as that helps. Return the best, and what is sharp."""
    lanes = smoothed(drawn, lanelets, body, v_max)
    tries = [(lanes, sharp := _too_sharp(lanes, lanelets, body))]
    while sharp and len(tries) < _MOST_TRIES:
        tight = {name for _, ways in tries for way in ways for name in way}
        lanes, before = smoothed(lanes, lanelets, body, v_max, tight), set(sharp)
        tries.append((lanes, sharp := _too_sharp(lanes, lanelets, body)))
        if 2 * len(before.intersection(sharp)) > len(before):
            break
    return min(tries, key=lambda outcome: len(outcome[1]))


def can_steer(line: Path, body: Body, radius: float = _TIGHTEST) -> bool:
    """Return whether a body on this line turns with at least this radius, in body lengths."""
    step = body.length / _POSES
    at = np.arange(0.0, line.length - body.length, step)
    chords = (line.locate(at + body.length) - line.locate(at)) @ (1, 1j)
    turns = np.abs(np.angle(chords[1:] * chords[:-1].conj()))
    return bool((turns * radius * body.length <= step).all())


def _too_sharp(lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body) -> list[_Way]:
    reach = 1.25 * body.length
    sharp: list[_Way] = []
    for lanelet in lanelets:
        lane, end = lanes[lanelet.id], lanes[lanelet.id].line.length
        sharp += [(lanelet.id,)] * (not can_steer(lane.line, body))
        for later in lanelet.successors:
            joint = path_along([lane, lanes[later]], end - reach, end + reach)
            sharp += [(lanelet.id, later)] * (not can_steer(joint, body))
    return sharp


def _without(lanelets: Sequence[Lanelet], ways: Sequence[_Way]) -> list[Lanelet]:
    gone = set(ways)
    turns = {turn for turn in turns_of(lanelets) if turn in gone or turn[1:] in gone}
    return [each for each in without_turns(lanelets, turns) if (each.id,) not in gone]
