"""The planners by name: the built-in ones, and plug-ins from the entry point group below."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import InputError
from ..motion.refusal import Constraint, Refusal
from ..motion.trajectory import Trajectory
from . import builtin
from .outcome import HOLD, Outcome, Plan
from .problem import Problem
from .qp.spline import plan_spline

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Planner = Callable[[Problem], Outcome]

ENTRY_POINT_GROUP = "cav_coordination.planners"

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


def _plug_ins() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {entry.name: entry for entry in reversed(list(entry_points(group=ENTRY_POINT_GROUP)))}


def plug_in_named(name: str) -> EntryPoint | None:
    """Return the entry point behind a planner's name, unless it is built in or unknown."""
    return None if name in _BUILTIN else _plug_ins().get(name)


def planner_names() -> list[str]:
    """Return the names of the built-in planners and of the installed plug-ins."""
    return [*_BUILTIN, *sorted(_plug_ins().keys() - _BUILTIN.keys())]


@cache
def planner_named(name: str) -> Planner:
    """Return the planner with this name."""
    if name == "paper":
        import_module("scipy.optimize")  # Now, and not while a vehicle waits for its plan.
    if name in _BUILTIN:
        return _BUILTIN[name]
    if entry := plug_in_named(name):
        try:
            planner: Planner = entry.load()
        except Exception as error:
            raise InputError(
                f"planner: the plug-in {name!r} ({entry.value}) does not load: {error}. "
                "Repair or reinstall its package."
            ) from error
        return _PlugIn(name, planner)
    names = planner_names()
    near = "".join(
        f" Did you mean {match!r}?" for match in difflib.get_close_matches(name, names, 1)
    )
    raise InputError(f"planner: there is no {name!r}.{near} Choose from {', '.join(names)}.")


class _PlugIn:
    """Turns a plug-in's failures into refusals, so that its vehicle waits and stays in control."""

    def __init__(self, name: str, planner: Planner) -> None:
        self._name, self._planner = name, planner
        self._has_warned = False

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
            logging.getLogger(__name__).warning("the planner %r failed: %s", self._name, fault)
        return Refusal(Constraint.FORM, f"of the answer from {self._name!r}: {fault}")


def _defect(outcome: object) -> str:
    if not isinstance(outcome, Plan) or not isinstance(outcome.trajectory, Trajectory):
        return "it must return a Plan that holds a Trajectory, or a Refusal with a Constraint"
    if not isinstance(outcome.method, str) or outcome.method in ("", HOLD):
        return f"its method needs a name, and {HOLD!r} is taken"
    return outcome.trajectory.defect
