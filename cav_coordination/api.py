"""The Python API. Names that are not exported here may change between releases."""

import logging
import os
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from .analysis.check.checker import check_record
from .analysis.record.writer import read_traffic, read_trips
from .analysis.recorded_run import Run, record_simulation, with_plug_ins
from .analysis.summary.summary import Summary
from .errors import Gridlock, InputError
from .motion.limits import Body, Comfort
from .motion.refusal import Constraint, Refusal
from .motion.trajectory import Piece, Trajectory
from .motion.trip import Trip
from .motion.walk import Walk
from .planning.approach import through_approach
from .planning.outcome import Plan
from .planning.planners import planner_named
from .planning.problem import Problem
from .planning.verify import find_violation
from .policies.view import Booked, JunctionView, Waiting
from .protocol import single_plan
from .scenario.reading.scenario_file import load_scenario
from .scenario.scenario import Arrival, Scenario
from .scenario.validation import validated

__all__ = [
    "Arrival",
    "Body",
    "Booked",
    "Comfort",
    "Constraint",
    "Gridlock",
    "InputError",
    "JunctionView",
    "Piece",
    "Plan",
    "Problem",
    "Refusal",
    "Run",
    "Scenario",
    "Summary",
    "Trajectory",
    "Trip",
    "Waiting",
    "Walk",
    "check_record",
    "find_violation",
    "load_scenario",
    "plan",
    "planner_named",
    "problem_at_entry",
    "read_traffic",
    "read_trips",
    "simulate",
    "start",
    "through_approach",
]

Folder = str | os.PathLike[str]
Choice = str | Callable[..., Any] | None  # a name, a function or a class; None keeps the scenario's
_Rest = ParamSpec("_Rest")
_Result = TypeVar("_Result")

_log = logging.getLogger(__name__)


def simulate(
    scenario: Scenario,
    out: Folder,
    progress: bool = False,
    *,
    planner: Choice = None,
    policy: Choice = None,
) -> Summary:
    """Run the scenario without middleware, and write its record into the folder `out`."""
    if not isinstance(progress, int):
        raise InputError("progress: give True or False. Name the others, as in policy=….")
    ready = with_plug_ins(validated(scenario), planner, policy)
    summary = record_simulation(ready, _folder(out), progress)
    if summary.violations:
        _log.warning(
            "%s: violations: %d, collisions: %d. `cav check` on that folder lists them.",
            out,
            summary.violations,
            summary.collisions,
        )
    return summary


def start(
    scenario: Scenario, out: Folder | None = None, *, planner: Choice = None, policy: Choice = None
) -> Run:
    """Begin a simulation that runs only when it is stepped."""
    ready = with_plug_ins(validated(scenario), planner, policy)
    return Run(ready, None if out is None else _folder(out))


def _folder(out: object) -> Folder:
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out: give the folder for the record, not {out!r}.")
    return out


def _validating(
    function: Callable[Concatenate[Scenario, _Rest], _Result],
) -> Callable[Concatenate[Scenario, _Rest], _Result]:
    @wraps(function)
    def call(scenario: Scenario, *rest: _Rest.args, **named: _Rest.kwargs) -> _Result:
        return function(validated(scenario), *rest, **named)

    return call


plan = _validating(single_plan.plan)
problem_at_entry = _validating(single_plan.problem_at_entry)
