"""The Python API. Names that are not exported here may change between releases."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from .analysis.check.checker import check_record
from .analysis.record.files import RUN, TRIPS, read_run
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
from .scenario.demand import arrivals_of
from .scenario.reading.scenario_file import find_scenario, load_scenario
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
    "compare",
    "find_violation",
    "fuel",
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


def fuel(scenario: Scenario, run: Folder, *, file: Folder | None = None) -> dict[str, float]:
    """Return the mean grams of `fuel` and Wh of `energy` in a folder's run of this scenario."""
    from .importers.sumo.comparison.run_fuel import fuel_meter  # slow to import
    from .importers.sumo.tools import find_program

    find_program("emissionsDrivingCycle")
    record, scenario = read_run(Path(run, RUN)), validated(scenario)
    ids = {trip.id for trip in read_trips(Path(run, TRIPS))}
    if record.get("seed") != scenario.seed or ids != {each.id for each in arrivals_of(scenario)}:
        raise InputError(f"{run}: this is no whole run of that scenario's arrivals and seed.")
    with _file_of(scenario, file) as source:
        meter = fuel_meter(source, scenario)
    return {
        key: value or 0.0 for key, value in (meter(scenario, Path(run)) if meter else {}).items()
    }


def compare(
    scenario: Scenario,
    out: Folder,
    *,
    seeds: int = 1,
    emission_class: str | None = None,
    file: Folder | None = None,
    planner: Choice = None,
    policy: Choice = None,
) -> list[dict[str, Any]]:
    """Do as `cav compare`, and return the rows of its table. An import needs its `file`."""
    from .importers.sumo.comparison import table, whole  # slow to import

    if not (isinstance(seeds, int) and seeds > 0):
        raise InputError(f"seeds: give a whole number above 0, not {seeds!r}.")
    scenario, folder = validated(scenario), Path(_folder(out))
    with _file_of(scenario, file) as source:
        options = seeds, emission_class, _log.warning
        done = whole.compare(scenario, source, folder, *options, planner=planner, policy=policy)
    for faulty in done.faulty:
        _log.warning("%s: the run has violations. `cav check` on that folder lists them.", faulty)
    header, *rows = table.rows_of(done.results)
    return [dict(zip(header, row, strict=True)) for row in rows]


@contextmanager
def _file_of(scenario: Scenario, file: Folder | None) -> Iterator[Path]:
    """Yield a file to read the `sumo` block from. Without one, there is no such block."""
    with tempfile.TemporaryDirectory() as folder:
        (blank := Path(folder, "scenario.yaml")).write_text("{}")
        try:
            yield blank if file is None else find_scenario(file)
        except InputError as error:
            if str(blank) not in str(error):
                raise
            text = str(error).replace(str(blank), scenario.name)
            raise InputError(f"{text} If it was imported, give its `file`.") from None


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
