"""Planners and policies from outside the package: installed ones, and those given in Python."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .reading.spelling import suggestion
from .scenario import POLICIES

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUPS = {"planner": "cav_coordination.planners", "policy": "cav_coordination.policies"}


class PlugIn(str):
    """A name that carries its code, and so stands in a scenario wherever a name does."""

    code: Any

    def __new__(cls, name: str, code: Any = None) -> Any:
        plug_in = super().__new__(cls, name)
        plug_in.code = code
        return plug_in


def installed(key: str) -> dict[str, EntryPoint]:
    """Return the entry points of each installed "planner" or "policy", by name."""
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {entry.name: entry for entry in reversed(list(entry_points(group=GROUPS[key])))}


def load(key: str, entry: EntryPoint) -> Any:
    """Import what an entry point names."""
    try:
        return entry.load()
    except Exception as error:
        raise InputError(
            f"{key}: the plug-in {entry.name!r} ({entry.value}) does not load: {error}. "
            "Repair or reinstall its package."
        ) from error


def name_of(key: str, code: Any, taken: Collection[str]) -> str:
    """Return a name for a function or class, which a record cannot mistake for a `taken` one."""
    if not callable(code):
        kind = type(code).__name__
        raise InputError(f"{key}: give a name, a function or a class, not an object of {kind!r}.")
    code = getattr(code, "func", code)  # of a partial
    named = code if hasattr(code, "__name__") else type(code)
    return f"{named.__module__}.{named.__name__}" if named.__name__ in taken else named.__name__


def policy_names() -> list[str]:
    """Return the names of the built-in policies and of the installed plug-ins."""
    return [*POLICIES, *sorted(installed("policy").keys() - {*POLICIES})]


def policy_problem(name: str) -> str:
    """Say why this names no policy, if it does not. No plug-in is imported for that."""
    if name in POLICIES or name in (names := policy_names()):
        return ""
    return f"there is no {name!r}; {suggestion(name, names)}"
