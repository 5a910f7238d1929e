"""The lights' least times, and which green each vehicle passed each stop line on."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..record.files import Json, Record
from . import tolerances
from .findings import Finding
from .motions import Motions

_LEAST_GREEN, _LEAST_YELLOW = 5.0, 3.0  # s
_OVER_THE_LINE = 0.01  # of its length: a front that is no further over a line still waits at it


class Line(NamedTuple):
    """A stop line on one trip's way."""

    light: str
    position: float  # of the rear, when the front is at the line
    passed: float  # the time, or inf
    green: float  # when the green began on which, or on whose yellow, it passed; or inf


def check_lights(record: Record) -> Iterator[Finding]:
    """Yield each green or yellow that is too short, or that begins before the last has ended."""
    for light, showings in _by_light(record).items():
        yellow = max(_LEAST_YELLOW, record.run["drivers"]["yellow"])
        for showing in showings:
            for colour, then, least in ("green", "yellow", _LEAST_GREEN), ("yellow", "red", yellow):
                if (lasts := showing[then] - showing[colour]) < least - tolerances.TIME:
                    message = f"{light} is {colour} for {lasts:.6g} s; the least is {least:g} s"
                    yield Finding(colour, (), showing[colour], message)
        for earlier, later in pairwise(showings):
            if (early := earlier["red"] - later["green"]) > tolerances.TIME:
                message = f"{light} turns green {early:.6g} s before its last yellow has ended"
                yield Finding("green", (), later["green"], message)


def lines_of(record: Record, motions: Motions) -> list[list[Line]]:
    """Return the lines ahead of each trip's start, in order."""
    rows = sorted(
        (trip, position - motions.length[trip], light["id"])
        for light in record.run.get("lights", ())
        for path, positions in light["paths"].items()
        for trip in motions.by_path.get(path, ())
        for position in positions
        if position - motions.length[trip] >= motions.begin_position[trip]
    )
    lines: list[list[Line]] = [[] for _ in motions.trips]
    if not rows:
        return lines
    trip, position, _ = map(np.array, zip(*rows, strict=True))
    beyond = position + _OVER_THE_LINE * motions.length[trip]
    touches = motions.time_past(trip, position + tolerances.POSITION * motions.width[trip])
    passes = np.where(motions.end_position[trip] > beyond, motions.time_past(trip, beyond), np.inf)
    by_light = _by_light(record)
    for (own, at, light), touched, passed in zip(rows, touches, passes, strict=True):
        showings = by_light[light]
        begun = bisect_right(showings, passed + tolerances.TIME, key=lambda it: it["green"])
        is_open = begun and passed < math.inf
        is_open = is_open and touched <= showings[begun - 1]["red"] + tolerances.TIME
        green = showings[begun - 1]["green"] if is_open else math.inf
        lines[own].append(Line(light, float(at), float(passed), green))
    return lines


def red_runs(record: Record, name: str, lines: list[Line]) -> Iterator[Finding]:
    """Yield a note for each red light that a human passed."""
    for light, _, passed, green in lines:
        if passed < green == math.inf:
            # A green is written when it is over, so a record that was cut short may lack the last.
            later = (it for it in record.showings if it["light"] == light and it["green"] > passed)
            if not record.cut_short or any(later):
                message = f"{name}, a human, passes {light} on red"
                yield Finding("red-light", (name,), passed, message, is_note=True)


def _by_light(record: Record) -> dict[str, list[Json]]:
    found = defaultdict(list)
    for showing in sorted(record.showings, key=lambda it: it["green"]):
        found[showing["light"]].append(showing)
    return found
