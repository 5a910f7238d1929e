"""The policies by name. A scenario may name those in `scenario.POLICIES`, so add yours to both."""

from collections.abc import Callable

from ..conflicts.intersection import Intersection
from .first_come import FirstCome
from .policy import Policy
from .rhythm.rhythm import Rhythm

POLICY_CLASSES: dict[str, Callable[[Intersection, float], Policy]] = {
    "first_come": FirstCome,
    "rhythm": Rhythm,
}
