"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable

from ..conflicts.area import Area
from .ordered.ordered import Ordered
from .policy import Policy
from .rhythm.rhythm import rhythm

POLICY_CLASSES: dict[str, Callable[[Area, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": Ordered,
}
