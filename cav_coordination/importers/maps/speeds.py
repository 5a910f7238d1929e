"""A speed limit holds on past its sign, until another sign changes it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .lanelet import Lanelet, predecessors_of


class Posted(NamedTuple):
    """What signs at one place say. Where a limit ends within a zone, the zone's holds again."""

    limit: float | None = None
    zone: float | None = None
    ends_limit: bool = False
    ends_zone: bool = False


class _InForce(NamedTuple):
    limit: float | None = None
    zone: float | None = None

    def past(self, signs: Posted) -> "_InForce":
        is_over = signs.ends_limit or signs.ends_zone or signs.zone
        return _InForce(
            signs.limit or (None if is_over else self.limit),
            signs.zone or (None if signs.ends_zone else self.zone),
        )


def with_limits_held_on(
    lanelets: Sequence[Lanelet], at_start: Mapping[str, Posted], at_end: Mapping[str, Posted]
) -> list[Lanelet]:
    """Give each lanelet the lowest limit with which a car can come onto it, if there is any."""
    before = predecessors_of(lanelets)
    by_id = {lanelet.id: lanelet for lanelet in lanelets}
    in_force: dict[str, set[_InForce]] = defaultdict(set)
    pending = [(name, _InForce()) for name in by_id]
    while pending:
        name, earlier = pending.pop()
        state = earlier.past(at_start.get(name, Posted()))
        if name in by_id and state not in in_force[name]:
            in_force[name].add(state)
            leaving = state.past(at_end.get(name, Posted()))
            pending += ((later, leaving) for later in by_id[name].successors)
            pending += ((other, state) for other in by_id[name].neighbours if other not in before)

    def lowest(name: str) -> float | None:
        speeds = (state.limit or state.zone for state in in_force[name])
        return min((round(speed, 2) or speed for speed in speeds if speed), default=None)

    return [lanelet._replace(speed=lowest(lanelet.id)) for lanelet in lanelets]
