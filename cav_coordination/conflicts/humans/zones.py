"""Where two legs cross or merge, as a driver sees it."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...motion.limits import Body
from ...motion.refusal import Constraint
from ..area import Area
from ..rules import Rule

_LOOK_BACK = 4  # lengths before a zone, at which two legs' headings are compared
_ABREAST = np.radians(45)


class Zone(NamedTuple):
    """Two bodies may touch only while both are within their spans, or on a lane that they share."""

    begin: float
    end: float
    other_begin: float
    other_end: float
    is_merge: bool = False

    @property
    def mirror(self) -> "Zone":
        """The same zone as the other vehicle sees it."""
        return Zone(self.other_begin, self.other_end, self.begin, self.end, self.is_merge)


def zones_between(area: Area, path: str, body: Body, other: str, size: Body) -> Iterator[Zone]:
    """Yield each crossing, and the way into each shared lane. `size` is the other's body."""
    for rule in area.rules(path, body, other, size):
        if rule.constraint is not Constraint.BODY:
            continue
        if not rule.shared:
            yield Zone(rule.begin, rule.end, rule.other_begin, rule.other_end)
        elif not _is_one_lane(area, path, other, rule):
            end, last = rule.other_begin + rule.ahead, rule.begin - rule.behind
            spans = rule.begin, min(max(end, rule.begin), rule.end)
            last = min(max(last, rule.other_begin), rule.other_end)
            yield Zone(*spans, rule.other_begin, last, is_merge=True)


def _is_one_lane(area: Area, path: str, other: str, rule: Rule) -> bool:
    """Return whether the two are in one queue as they reach a shared lane."""
    entered = area.legs[path].is_entered, area.legs[other].is_entered
    if not (rule.from_start and rule.other_from_start):
        return (rule.from_start and entered[0]) or (rule.other_from_start and entered[1])
    # One that joins so near the start of an area has a leg in the area before, where the two meet.
    return any(entered) or area.lanes[path] == area.lanes[other]


def heading(area: Area, path: str, position: float) -> complex:
    """Return the direction of the usual body with its rear there."""
    return cmath.exp(1j * area.routes[path].pose(position, area.scenario.vehicle.length)[2])


def are_abreast(area: Area, path: str, other: str, zone: Zone) -> bool:
    """Return whether both come the same way, as when one changes lanes."""
    back = _LOOK_BACK * area.scenario.vehicle.length
    turn = heading(area, path, zone.begin - back) / heading(area, other, zone.other_begin - back)
    return bool(abs(cmath.phase(turn)) < _ABREAST)


def steering(area: Area, path: str, begin: float, end: float) -> float:
    """Return by how much a driver turns one way and the other, on the way through a span."""
    length = area.scenario.vehicle.length
    places = area.routes[path].locate(
        np.arange(begin - _LOOK_BACK * length, end + length, length / 2)
    )
    steps = np.diff(places @ (1, 1j))
    return float(np.abs(np.angle(steps[1:] / steps[:-1])).sum())
