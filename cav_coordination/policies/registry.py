"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable

from ..conflicts.intersection import Intersection
from .ordered.ordered import ordered
from .policy import Policy
from .rhythm.rhythm import rhythm

POLICY_CLASSES: dict[str, Callable[[Intersection, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": ordered,
}
