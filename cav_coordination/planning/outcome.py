"""What a planner returns."""

from typing import NamedTuple

from ..motion.refusal import Refusal
from ..motion.trajectory import Trajectory

HOLD = "hold"
OPEN_ROAD = "open road"  # along the last lane of a trip, with no junction to cross
FOLLOWING = "following"  # through a junction, a little at a time, as humans leave room
SPRINT = "sprint"  # the fallback that stands in for a planner


class Plan(NamedTuple):
    """A trajectory from the problem's state, and the method that planned the control zone."""

    trajectory: Trajectory
    method: str
    cubic_failure: str = ""


Outcome = Plan | Refusal
