"""Where a car may be, around the place that its plan gives."""

from typing import NamedTuple

from .scenario import Scenario

_SHORTEST_SIGHT = 1 / 8  # of the body's length


class Leeway(NamedTuple):
    """The car is within `margin`, all round, of a pose that is within `slip` of its plan.

    In that pose the rear bumper is on the path, and the body points at the path `sight` further on.
    None stands for the body's own length, which puts both bumpers on the path.
    """

    margin: float = 0.0
    slip: float = 0.0
    sight: float | None = None

    @property
    def along(self) -> float:
        """How far the car may be ahead of its plan, or behind it."""
        return self.margin + self.slip


def leeway_of(scenario: Scenario) -> Leeway:
    """With a margin of its own across the path, the pose is the one that a steered car has.

    Such a car points along the path at its rear axle, so its nose swings out on a bend.
    """
    along, across, testbed = scenario.margins.tracking, scenario.margins.across, scenario.testbed
    if across is None:
        return Leeway(along)
    least = _SHORTEST_SIGHT * scenario.vehicle.length
    sight = max(2 * testbed.chassis.rear_overhang, least) if testbed else None
    return Leeway(across, along - across, sight)
