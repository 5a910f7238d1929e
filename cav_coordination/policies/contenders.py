"""The vehicles that have the junction ahead of them, as the coordinator has heard them."""

import math
from typing import NamedTuple

from ..conflicts.area import Area
from ..conflicts.reservation import Reservation
from ..conflicts.rules import Rule
from ..motion.limits import Body, OwnLimits

_ROUNDING = 1e-4  # m


class Contender(NamedTuple):
    """From the state at `time` on, its plan could still be changed."""

    vehicle: str
    path: str
    body: Body
    limits: OwnLimits
    priority: int
    held: Reservation | None  # its newest; None off the map
    time: float
    position: float
    speed: float
    line: float  # where the junction begins
    soonest: float  # at that line, on an empty road
    is_able: bool  # it is heard, can drive, and is on a trip
    is_due: bool  # it would book a crossing now
    way_in: float  # about how far it still has to drive before `position`
    is_blocked: bool = False  # it has no place beyond the junction

    @property
    def booked(self) -> float:
        """When its reservation takes it into the junction; inf if it has no crossing."""
        motion = self.held and self.held.trajectory
        if motion is None or (motion.rests and motion.end_position <= self.line + _ROUNDING):
            return math.inf
        return motion.time_at(self.line)


def is_behind(area: Area, back: Contender, front: Contender) -> bool:
    """Return whether one cannot reach the junction before the other, whose lane it is on."""
    return following_rule(area, back, front) is not None


def following_rule(area: Area, back: Contender, front: Contender) -> Rule | None:
    """Return the rule of the lane on which one is behind the other, if it is."""
    for rule in area.rules(back.path, back.body, front.path, front.body):
        is_apart = rule.begin > back.line or rule.other_end < front.position
        if is_apart or not rule.keeps_stopping_distance:
            continue
        if front.held is None:
            is_later = (back.time, back.vehicle) > (front.time, front.vehicle)
            return rule if back.held is None and rule.from_start and is_later else None
        # They are compared once the front one is on the lane, which may be by a lane change.
        time = max(back.time, front.time, front.held.trajectory.time_at(rule.other_begin))
        if time < math.inf and rule.other_begin <= front.line:
            own = back.held.trajectory.position(time) if back.held else -back.body.length
            lead = own - front.held.trajectory.position(time)
            return rule if lead < (rule.behind + rule.ahead) / 2 else None
    return None
