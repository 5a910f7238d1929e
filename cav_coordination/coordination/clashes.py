"""The exact check of one trajectory against the reservations of others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..model.intersection import Intersection
from ..model.reservation import Reservation
from ..model.rules import Rule
from ..model.scenario import Body
from ..model.trajectory import Trajectory


def clashes(
    intersection: Intersection,
    path: str,
    body: Body,
    trajectory: Trajectory,
    others: Iterable[Reservation],
) -> Iterator[tuple[Rule, Reservation]]:
    """Yield each rule under which the trajectory goes neither after nor before another vehicle."""
    tolerance, position, rules_with = (
        intersection.tolerance,
        trajectory.start_position,
        intersection.rules,
    )
    for other in others:
        rules = rules_with(path, body, other.path, other.body)
        if not rules:
            continue
        fastest = other.trajectory
        slowest = fastest if other.stuck_at is None else other.slowest
        for rule in rules:
            if not (
                position > rule.end
                or slowest.start_position > rule.other_end
                or rule.allows(trajectory, slowest, tolerance)
                or rule.mirror.allows(fastest, trajectory, tolerance)
                or rule.stands_behind(fastest, trajectory.start, position)
            ):
                yield rule, other
