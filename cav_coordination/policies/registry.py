"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

from ..conflicts.area import Area
from .ordered.ordered import Ordered, has_room_to_order
from .policy import Policy
from .rhythm.rhythm import design, rhythm

POLICY_CLASSES: dict[str, Callable[[Area, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": Ordered,
}
# Ordered vehicles sprint. That suits the planners which seek the soonest exit, whatever the curve.
_SOONEST = "auto", "spline"

# The record asks for every area, and then each coordinator for its own.
_suited: WeakKeyDictionary[Area, str] = WeakKeyDictionary()


def policy_in(area: Area) -> str:
    """Return the name of the policy that really drives in an area."""
    if area not in _suited:
        name = area.scenario.policy
        if name == "rhythm" and design(area)[1] is None:
            name = "ordered" if area.scenario.planner in _SOONEST else "first_come"
        _suited[area] = "first_come" if name == "ordered" and not has_room_to_order(area) else name
    return _suited[area]
