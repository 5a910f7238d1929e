"""Map the entry times and speeds that each planner serves, beside those that are feasible."""

import argparse
from pathlib import Path

from ..analysis.feasibility.figure import draw_domain
from ..analysis.feasibility.grid import USUAL_GRID, Grid
from ..analysis.feasibility.mapping import map_zone
from ..analysis.feasibility.summary import format_shares
from ..analysis.output import csv_text, drafts, replace_file, require_no_input, writing
from ..scenario.reading.scenario_file import builtin_names, load_scenario
from .entrant import add_entrant, traffic_from, zone_from
from .options import finite, whole

_TABLE, _FIGURE = "feasibility.csv", "feasibility.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    builtin = ", ".join(builtin_names())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {builtin}")
    add_entrant(parser)
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help=f"for {_TABLE} and {_FIGURE}"
    )
    parser.add_argument("--begin", type=finite, metavar="T", help="the first entry time, s")
    parser.add_argument(
        "--end", type=finite, metavar="T", help="the last, s; default: where the traffic ends"
    )
    for name, usual in (("times", USUAL_GRID.times), ("speeds", USUAL_GRID.speeds)):
        summary = f"at most this many entry {name} (default: {usual})"
        parser.add_argument(f"--{name}", type=whole(1), default=usual, metavar="N", help=summary)
    parser.add_argument(
        "--exhaustive", action="store_true", help="ask every planner at every entry, which is slow"
    )


def run(args: argparse.Namespace) -> int:
    """Write the table and the figure, and print the shares."""
    zone = zone_from(args, load_scenario(args.scenario))
    for time in (args.begin, args.end):  # Bad times are refused before anything is written.
        zone.problem((), time or 0.0, zone.scenario.limits.v_max)
    traffic = traffic_from(args, zone)
    require_no_input([args.out / _TABLE])
    with writing(args.out):
        args.out.mkdir(parents=True, exist_ok=True)
    grid = Grid(args.begin, args.end, args.times, args.speeds)
    domain = map_zone(zone, traffic, grid, args.exhaustive, progress=True)
    with drafts(args.out, "a feasibility map") as folder:
        replace_file(folder / _TABLE, csv_text(domain.rows()))
        draw_domain(domain, folder / _FIGURE)
    print(format_shares(domain))
    print(f"\nWrote {args.out / _TABLE} and {args.out / _FIGURE}.")
    return 0
