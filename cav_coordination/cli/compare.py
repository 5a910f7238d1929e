"""Run a scenario here and under SUMO's signals and right-of-way rules, and compare."""

import argparse
from pathlib import Path

from ..importers.sumo.comparison.whole import TABLE, compare
from ..scenario.reading.scenario_file import find_scenario
from .options import add_scenario, scenario_from, whole
from .verdict import report_violations

_MOST_SEEDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_scenario(parser)
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help=f"for our record, {TABLE} and SUMO's input files",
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


def run(args: argparse.Namespace) -> int:
    """Print the table. Return 1 if our run has a violation, or a collision by SUMO's account."""
    scenario, file = scenario_from(args), find_scenario(args.scenario)
    done = compare(scenario, file, args.out, args.seeds, args.emission_class, print, progress=True)
    print(done.text, f"The table is in {args.out / TABLE}.", sep="\n")
    if done.faulty:
        return report_violations(done.faulty[0])
    return int(any(result.collisions for result in done.results if result.kind == "cav"))
