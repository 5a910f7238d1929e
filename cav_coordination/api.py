"""The Python API. Names that are not exported here may change between releases."""

from __future__ import annotations

import os

from tqdm import tqdm

from .analysis.checker import check_record
from .analysis.record import RecordWriter, expected_trips, read_trips
from .analysis.summary import Summary
from .coordination.single_plan import plan, problem_at_entry
from .model.errors import Gridlock, InputError
from .model.reading.scenario_file import load_scenario
from .model.rules import Constraint
from .model.scenario import Body, Scenario
from .model.trajectory import Piece, Trajectory
from .model.trip import Trip
from .planning.approach import through_approach
from .planning.outcome import Plan, Refusal
from .planning.planners import planner_named
from .planning.problem import Problem
from .planning.verify import find_violation
from .simulation.closed_loop import ClosedLoop
from .simulation.engine import Simulation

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


def simulate(scenario: Scenario, out: str | os.PathLike[str], progress: bool = False) -> Summary:
    """Run the scenario without middleware, and write its record into the folder `out`."""
    planner_named(scenario.planner)
    if scenario.testbed is None and not scenario.arrivals and scenario.demand is None:
        raise InputError(f"{scenario.name}: there is no traffic. Add `arrivals` or `demand`.")
    total = expected_trips(scenario)
    with (
        RecordWriter(out, scenario) as record,
        tqdm(total=total, unit=" vehicles", disable=None if progress else True, leave=False) as bar,
    ):

        def on_trip(trip: Trip) -> None:
            record.add(trip)
            bar.update()

        simulation: Simulation | ClosedLoop
        if scenario.testbed is None:
            simulation = Simulation(scenario, on_trip)
        else:
            simulation = ClosedLoop(scenario, on_trip, record.add_pose)
        try:
            simulation.run()
        finally:
            record.add_unfinished(simulation.network.unfinished_trips())
        return record.close()
