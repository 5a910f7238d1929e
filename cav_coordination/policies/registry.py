"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable

from ..conflicts.area import Area
from .ordered.ordered import Ordered, can_keep_times
from .policy import Policy
from .rhythm.rhythm import design, rhythm

POLICY_CLASSES: dict[str, Callable[[Area, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": Ordered,
}


def policy_in(area: Area) -> str:
    """Return the name of the policy that really drives in an area."""
    name = area.scenario.policy
    if name == "rhythm" and design(area)[1] is None:
        name = "ordered"
    return "first_come" if name == "ordered" and not can_keep_times(area) else name
