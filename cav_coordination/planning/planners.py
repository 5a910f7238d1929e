"""The planners by name: the built-in ones, and plug-ins."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..motion.refusal import Constraint, Refusal
from ..motion.trajectory import Trajectory
from ..motion.trip import HUMAN
from ..scenario.plug_ins import GROUPS, PlugIn, installed, load, name_of
from . import builtin
from .outcome import HOLD, Outcome, Plan
from .problem import Problem
from .qp.spline import plan_spline

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Planner = Callable[[Problem], Outcome]

# In times from rest to full speed: far beyond any grant, and short enough to sample.
_LONGEST_PLAN = 10_000

_BUILTIN: dict[str, Planner] = {
    "cubic": builtin.cubic,
    "paper": builtin.paper,
    "quartic": builtin.quartic,
    "auto": builtin.auto,
    "spline": plan_spline,
}
AS_PUBLISHED = "cubic", "paper"


def is_bound_by_comfort(name: str, is_in_a_zone: bool = True) -> bool:
    """Return whether a planner is. Plug-ins never are, nor the paper's methods in a zone."""
    return name in _BUILTIN and not (is_in_a_zone and name in AS_PUBLISHED)


def plug_in_named(name: str) -> EntryPoint | None:
    """Return the entry point behind a planner's name, unless it is built in or unknown."""
    if isinstance(name, PlugIn):
        from importlib.metadata import EntryPoint

        return EntryPoint(name, name, GROUPS["planner"])
    return None if name in _BUILTIN else installed("planner").get(name)


def planner_names() -> list[str]:
    """Return the names of the built-in planners and of the installed plug-ins."""
    return [*_BUILTIN, *sorted(installed("planner").keys() - _BUILTIN.keys())]


def planner_for_run(given: Any) -> str:
    """Return what stands in a scenario for a name, a function or a class."""
    if isinstance(given, _Guarded):
        return given.name
    if isinstance(given, str):
        planner_named(given)
        return given
    if known := next((name for name, code in _BUILTIN.items() if code is given), None):
        return known
    name = name_of("planner", given, planner_names())
    return PlugIn(name, _Guarded(name, given))


def planner_named(name: str) -> Planner:
    """Return the planner with this name."""
    return name.code if isinstance(name, PlugIn) else _planner_named(name)


@cache
def _planner_named(name: str) -> Planner:
    if name == "paper":
        import_module("scipy.optimize")  # Now, and not while a vehicle waits for its plan.
    if name in _BUILTIN:
        return _BUILTIN[name]
    if entry := plug_in_named(name):
        return _Guarded(name, load("planner", entry))
    names = planner_names()
    near = "".join(
        f" Did you mean {match!r}?" for match in difflib.get_close_matches(name, names, 1)
    )
    raise InputError(f"planner: there is no {name!r}.{near} Choose from {', '.join(names)}.")


class _Guarded:
    """Turns a plug-in's failures into refusals, so that its vehicle waits and stays in control."""

    def __init__(self, name: str, code: Any) -> None:
        self.name, self._has_warned = name, False
        try:
            self._planner: Planner = code() if isinstance(code, type) else code
        except Exception as error:
            raise InputError(
                f"planner: {name}() raised {error!r}. A class must need no arguments, "
                "and its objects are called with each Problem."
            ) from error

    def __call__(self, problem: Problem) -> Outcome:
        try:
            outcome = self._planner(problem)
            if isinstance(outcome, Refusal) and isinstance(outcome.constraint, Constraint):
                return outcome
            fault = _defect(outcome)
            if isinstance(outcome, Plan) and not fault:
                lasts = outcome.trajectory.duration
                if lasts > _LONGEST_PLAN * problem.time_unit:
                    return Refusal(Constraint.WORK, f"on a plan's duration, at {lasts:.3g} s")
                return outcome
        except Exception as error:
            fault = f"it raised {error!r}"
        if not self._has_warned:
            self._has_warned = True
            logging.getLogger(__name__).warning("the planner %r failed: %s", self.name, fault)
        return Refusal(Constraint.FORM, f"of the answer from {self.name!r}: {fault}")


def _defect(outcome: object) -> str:
    if not isinstance(outcome, Plan) or not isinstance(outcome.trajectory, Trajectory):
        return "it must return a Plan that holds a Trajectory, or a Refusal with a Constraint"
    if not isinstance(outcome.method, str) or outcome.method in ("", HOLD, HUMAN):
        return f"its method needs a name, and {HOLD!r} and {HUMAN!r} are taken"
    return outcome.trajectory.defect
