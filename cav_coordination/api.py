"""The Python API. Names that are not exported here may change between releases."""

from __future__ import annotations

from .analysis.checker import check_record
from .analysis.record import read_trips
from .analysis.recorded_run import simulate
from .analysis.summary import Summary
from .coordination.single_plan import plan, problem_at_entry
from .model.errors import Gridlock, InputError
from .model.limits import Body
from .model.reading.scenario_file import load_scenario
from .model.refusal import Constraint, Refusal
from .model.scenario import Scenario
from .model.trajectory import Piece, Trajectory
from .model.trip import Trip
from .planning.approach import through_approach
from .planning.outcome import Plan
from .planning.planners import planner_named
from .planning.problem import Problem
from .planning.verify import find_violation

__all__ = [
    "Body",
    "Constraint",
    "Gridlock",
    "InputError",
    "Piece",
    "Plan",
    "Problem",
    "Refusal",
    "Scenario",
    "Summary",
    "Trajectory",
    "Trip",
    "check_record",
    "find_violation",
    "load_scenario",
    "plan",
    "planner_named",
    "problem_at_entry",
    "read_trips",
    "simulate",
    "through_approach",
]
