"""Simulate volumes x planners x policies x seeds, and write tables and plots."""

import argparse
import logging
import re
import shlex
import sys
from pathlib import Path

from ..analysis.interruption import uninterrupted
from ..analysis.summary.fallbacks import fallback_notes
from ..analysis.sweep.grid import Cell, Study, cells_of, usual_volumes
from ..analysis.sweep.runner import run_cells, usable_cores
from ..analysis.sweep.store import Store, cell_of
from ..analysis.sweep.tables import estimates_of, format_means, write_tables
from ..errors import InputError
from ..planning.planners import planner_named
from ..policies.registry import policy_for_run
from ..scenario.demand import with_volume
from ..scenario.reading.scenario_file import load_scenario
from ..scenario.scenario import Scenario
from .verdict import counted

_USUAL_PLANNERS = ["cubic", "paper", "quartic", "auto", "spline"]
_SETTLING_TIME = 300.0  # seconds of demand; in less, queues are still building up

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments. Lists are separated by spaces or commas."""
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a YAML file, or the name of a built-in scenario")
    add("--out", metavar="DIR", type=Path, required=True, help="where the results go")
    add(
        "--volumes",
        nargs="+",
        metavar="N",
        help="vehicles per entry lane and hour (default: four, up to 5/6 of the headway's limit)",
    )
    add("--planners", nargs="+", metavar="NAME", help=f"default: {' '.join(_USUAL_PLANNERS)}")
    add("--policies", nargs="+", metavar="NAME", help="default: the scenario's")
    add("--seeds", type=int, default=3, metavar="N", help="how many seeds (default: %(default)s)")
    add("--duration", type=float, metavar="S", help="seconds of demand (default: the scenario's)")
    add("--jobs", type=int, default=usable_cores(), metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
    add("--keep-records", action="store_true", help="keep each run's record in DIR/records")
    add("--fresh", action="store_true", help="set earlier results aside instead of resuming")


def run(args: argparse.Namespace) -> int:
    """Return 1 if any run failed or has violations."""
    scenario = load_scenario(args.scenario)
    study = Study(scenario, args.duration)
    cells = _cells(study, args)
    if args.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {args.jobs}.")
    store = Store(args.out)
    store.begin(study, {name for cell in cells for name in cell.plug_ins}, args.fresh)
    try:
        errors = run_cells(study, cells, store, args.jobs, args.keep_records, args.scheduler)
    except KeyboardInterrupt:
        print("The same command resumes the sweep.", file=sys.stderr)
        raise
    finally:
        with uninterrupted(), store.outputs() as folder:
            write_tables(store.rows(), folder)
    present(store)
    if args.duration is None and scenario.testbed is None:
        _warn_if_short(scenario)
    for row in store.rows():
        if row["violations"] and (cell := cell_of(row)) in cells:
            counts = (
                counted(row["violations"], "violation"),
                counted(row["collisions"], "collision"),
            )
            record = shlex.quote(str(store.record_folder(cell)))
            errors[cell] = f"{counts[0]}, with {counts[1]}; cav check {record}"
    for cell, error in errors.items():
        print(f"run {cell.name} failed: {error}", file=sys.stderr)
    return 1 if errors else 0


def present(store: Store) -> None:
    """Write the tables and plots of all results in a sweep's folder, and print the means."""
    # Imported late, because each worker process imports this module too.
    from ..analysis.sweep.plots import write_plots

    rows = store.rows()
    with store.outputs() as folder:
        write_tables(rows, folder)
        write_plots(store.name, estimates_of(rows), folder)
    print(format_means(rows), *fallback_notes(rows), sep="\n")
    print(f"wrote sweep.csv, means.csv and sweep.png, .pdf and .svg in {store.directory}")


def _warn_if_short(scenario: Scenario) -> None:
    demand = with_volume(scenario, 1.0).demand
    if demand and demand.duration < _SETTLING_TIME:
        _log.warning(
            "the scenario's %g s of demand are too short for queues to settle; "
            "for steady flow and delay, add --duration %g",
            demand.duration,
            _SETTLING_TIME,
        )


def _cells(study: Study, args: argparse.Namespace) -> list[Cell]:
    scenario = study.scenario
    planners = _words(args.planners) or _USUAL_PLANNERS
    policies = _words(args.policies) or [scenario.policy]
    for planner in planners:
        planner_named(planner)
    for policy in policies:
        policy_for_run(policy)
    for text in args.volumes or ():
        if re.search(r"(^|,)\d,\d{3}\b", text):
            raise InputError(f"--volumes: commas separate volumes, so {text} is unclear; use 1200.")
    volumes = [_volume(word) for word in _words(args.volumes)]
    return cells_of(study, volumes or usual_volumes(scenario), planners, policies, args.seeds)


def _words(values: list[str] | None) -> list[str]:
    return " ".join(values or ()).replace(",", " ").split()


def _volume(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"--volumes: {word!r} is not a number.") from None
