"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable

from ..conflicts.area import Area
from .ordered.ordered import Ordered
from .policy import Policy
from .rhythm.rhythm import rhythm, suited_to

POLICY_CLASSES: dict[str, Callable[[Area, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": Ordered,
}


def policy_in(area: Area) -> str:
    """Return the name of the policy that really drives in an area."""
    asked = area.scenario.policy
    return suited_to(area) if asked == "rhythm" else asked
