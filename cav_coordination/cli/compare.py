"""Run a scenario here and under SUMO's signals and right-of-way rules, and compare."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..analysis.output import replace_file, set_aside, writing
from ..analysis.record.folder import read_record
from ..analysis.record.format import paths_of, trip_of, walk_of
from ..errors import InputError
from ..importers.sumo.comparison.comparison import (
    comparable,
    own_result,
    run_baselines,
    tabulated,
    today_result,
)
from ..importers.sumo.comparison.consumption import rates_of
from ..importers.sumo.comparison.controls import controls_for
from ..importers.sumo.comparison.map_maker import map_maker
from ..importers.sumo.comparison.own_run import record_own_run
from ..importers.sumo.comparison.referee import format_verdict, replay
from ..importers.sumo.comparison.table import format_csv, format_fleet, format_table
from ..importers.sumo.fleet import uniform_fleet
from ..importers.sumo.tools import sumo_module
from ..scenario.reading.scenario_file import find_scenario
from .options import add_scenario, scenario_from, whole
from .verdict import report_violations

_TABLE, _SUMO_FILES = "comparison.csv", "sumo"
_MARK = ".made-by-cav"
_MOST_SEEDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_scenario(parser)
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help=f"for our record, {_TABLE} and SUMO's input files",
    )
    parser.add_argument(
        "--emission-class",
        metavar="CLASS",
        help="SUMO's model of fuel or energy for all (default: each imported vehicle's own)",
    )
    parser.add_argument(
        "--seeds",
        metavar="N",
        type=whole(1, _MOST_SEEDS),
        default=1,
        help="run this many, from the scenario's on, for confidence intervals (default: 1)",
    )


def _make_room(out: Path) -> None:
    """Set an earlier comparison aside, finished or not, and make the folder for SUMO's files."""
    folder = out / _SUMO_FILES
    if any(folder.glob("*")) and not ((out / _TABLE).exists() or (folder / _MARK).exists()):
        raise InputError(
            f"{folder}: holds files that are not a comparison's, and a comparison needs that name. "
            "Choose another --out."
        )
    set_aside(out, (_TABLE, _SUMO_FILES), "a comparison")
    folder.mkdir(parents=True)
    (folder / _MARK).touch()


def run(args: argparse.Namespace) -> int:
    """Print the table. Return 1 if our run has a violation, or a collision by SUMO's account."""
    given = scenario_from(args)
    scenarios = [comparable(replace(given, seed=given.seed + n)) for n in range(args.seeds)]
    first = scenarios[0]
    make_map, fleet = map_maker(first, find_scenario(args.scenario), print)
    if args.emission_class is not None:
        fleet = uniform_fleet(args.emission_class)
    # What can fail at once should not wait until after the run.
    sumo_module("libsumo")
    for _, powertrain in fleet.types:
        rates_of(np.ones((1, 2)), powertrain)

    runs, verdicts, faulty = [], [], []
    for scenario in scenarios:
        out = args.out if scenario is first else args.out / _SUMO_FILES / f"seed-{scenario.seed}"
        with writing(out):
            _make_room(out)
            origin = make_map(out / _SUMO_FILES)
            controls = list(controls_for(scenario, origin, out / _SUMO_FILES))
        summary, seen = record_own_run(scenario, origin, out, out / _SUMO_FILES, progress=True)
        record = read_record(out)
        trips = [trip_of(line) for line in record.trips]
        width = record.run["vehicle"]["width"]
        verdicts.append(replay(paths_of(record.run), trips, progress=True, usual_width=width))
        collisions = max(len(verdicts[-1].collisions), summary.collisions or 0, seen)
        faulty += [out] * bool(summary.violations)
        own = own_result(scenario, trips, collisions, fleet, map(walk_of, record.walks))
        with writing(out):
            runs.append([own, *run_baselines(scenario, controls, fleet, progress=True)])

    results = tabulated(runs)
    if (today := origin.today) is not None:
        results.insert(0, today_result(first, today, controls[0].kind, fleet))
    replace_file(args.out / _TABLE, format_csv(results))
    print(format_table(results))
    print(format_fleet(first, fleet))
    if today is not None:
        print(
            f"SUMO's own time loss today is {today.time_loss:.1f} s, over these vehicles' whole "
            "routes. Unlike delay, it leaves out slowness that is chosen or prescribed."
        )
    print(*map(format_verdict, verdicts), sep="\n")
    print(f"The table is in {args.out / _TABLE}.")
    if faulty:
        return report_violations(faulty[0])
    return int(any(own.collisions for own, *_ in runs))
