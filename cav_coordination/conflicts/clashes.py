"""The exact check of one reservation against those of others."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..motion.refusal import Constraint, Refusal
from .intersection import Intersection
from .reservation import Reservation
from .rules import Rule


class Clash(NamedTuple):
    """Under `rule`, a vehicle goes neither after nor before `other`."""

    constraint: Constraint
    rule: Rule
    other: Reservation

    @property
    def refusal(self) -> Refusal:
        """This clash as the reason to refuse a plan."""
        return Refusal(self.constraint, f"with {self.other.vehicle}")


def clashes(
    intersection: Intersection,
    own: Reservation,
    others: Iterable[Reservation],
    stopping: bool = True,
) -> Iterator[Clash]:
    """Yield each rule that `own` breaks with another; with `stopping`, that distance too."""
    path, body, trajectory = own.path, own.body, own.trajectory
    tolerance, position = intersection.tolerance, trajectory.start_position
    top = max(trajectory.envelope[1], intersection.scenario.limits.v_max)
    u_min = own.u_min or intersection.scenario.limits.u_min
    head_start = position + top * (intersection.timing.reaction - top / (2 * u_min))
    for other in others:
        rules = intersection.rules(path, body, other.path, other.body)
        if not rules:
            continue
        fastest, slowest = other.trajectory, other.slowest
        gone = math.inf if slowest.rests else slowest.end + intersection.memory
        for rule in rules:
            if position > rule.end or slowest.start_position > rule.other_end:
                continue
            # Most others are far off, which needs no closer look.
            if rule.shared:
                if rule.out_of_reach(slowest, trajectory.start, head_start, top):
                    continue
            elif gone <= trajectory.time_at(rule.begin):
                continue
            brakes = stopping and rule.keeps_stopping_distance
            follows = rule.allows(trajectory, slowest, tolerance)
            if follows and (not brakes or _can_stop(intersection, rule, own, other)):
                continue
            leads = rule.mirror.allows(fastest, trajectory, tolerance)
            if leads and (not brakes or _can_stop(intersection, rule.mirror, other, own)):
                continue
            if not rule.stands_behind(fastest, trajectory.start, position):
                yield Clash(
                    Constraint.STOPPING if follows or leads else rule.constraint, rule, other
                )


def _can_stop(
    intersection: Intersection, rule: Rule, back: Reservation, front: Reservation
) -> bool:
    usual, reaction = intersection.scenario.limits.u_min, intersection.timing.reaction
    excess, _ = rule.stopping_overrun(
        back.trajectory, back.u_min or usual, front.trajectory, front.u_min or usual, reaction
    )
    return excess <= intersection.tolerance
