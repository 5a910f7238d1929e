"""The Python API. Names that are not exported here may change between releases."""

from .analysis.check.checker import check_record
from .analysis.record.writer import read_traffic, read_trips
from .analysis.recorded_run import simulate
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
from .protocol.single_plan import plan, problem_at_entry
from .scenario.reading.scenario_file import load_scenario
from .scenario.scenario import Scenario

__all__ = [
    "Body",
    "Comfort",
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
    "through_approach",
]
