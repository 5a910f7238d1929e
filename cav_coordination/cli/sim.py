"""Run a scenario without middleware, as fast as possible. One seed always gives one record."""

import argparse

from ..analysis.recorded_run import record_simulation
from ..analysis.summary.summary import format_summary
from ..errors import Gridlock
from .options import add_scenario, scenario_from
from .verdict import print_closing_lines, report_violations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_scenario(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the record")


def run(args: argparse.Namespace) -> int:
    """Simulate, and print the summary. Return 1 if the record has a violation."""
    try:
        summary = record_simulation(scenario_from(args), args.out, progress=True, warn=False)
    except Gridlock:
        report_violations(args.out, besides="gridlock")
        raise
    print(format_summary(summary))
    print_closing_lines(args.out)
    return report_violations(args.out) if summary.violations else 0
