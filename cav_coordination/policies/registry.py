"""The policies by name: the built-in ones, and plug-ins, which run under a guard."""

from collections.abc import Callable
from typing import Any

from ..conflicts.area import Area
from ..errors import InputError
from ..scenario.plug_ins import installed, load, name_of, policy_names, policy_problem
from .guard import Guard, OwnPolicy
from .ordered.ordered import Ordered, can_keep_times
from .policy import Policy
from .rhythm.rhythm import design, rhythm

POLICY_CLASSES: dict[str, Callable[[Area, float], Policy]] = {
    "first_come": Policy,
    "rhythm": rhythm,
    "ordered": Ordered,
}


def policy_for_run(given: Any) -> str:
    """Return a built-in policy's name, or else an `OwnPolicy` for a name, function or class."""
    if isinstance(given, OwnPolicy):
        return given
    if not isinstance(given, str):
        builtin = next((name for name, code in POLICY_CLASSES.items() if code is given), None)
        return builtin or OwnPolicy(name_of("policy", given, policy_names()), given)
    if given in POLICY_CLASSES:
        return given
    if problem := policy_problem(given):
        raise InputError(f"policy: {problem}")
    return OwnPolicy(given, load("policy", installed("policy")[given]))


def policy_in(area: Area) -> str:
    """Return the name of the policy that really drives in an area."""
    name = area.scenario.policy
    if isinstance(name, OwnPolicy) and area.name in name.failures:
        return "first_come"
    if name == "rhythm" and design(area)[1] is None:
        name = "ordered"
    return "first_come" if name == "ordered" and not can_keep_times(area) else name


def start_policy(area: Area, now: float) -> Policy:
    """Return the policy of a coordinator that starts now."""
    name = policy_for_run(policy_in(area))
    return (
        Guard(area, now, name) if isinstance(name, OwnPolicy) else POLICY_CLASSES[name](area, now)
    )
