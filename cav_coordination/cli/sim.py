"""Run a scenario without middleware, as fast as possible. One seed always gives one record."""

import argparse
import shlex

from ..analysis.recorded_run import simulate
from ..analysis.summary.summary import format_summary
from .options import add_scenario, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_scenario(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the record")


def run(args: argparse.Namespace) -> int:
    """Simulate, and print the summary."""
    print(format_summary(simulate(scenario_from(args), args.out, progress=True)))
    out = shlex.quote(args.out)
    print(f"\nVerify it with `cav check {out}`; see it with `cav report {out}`.")
    return 0
