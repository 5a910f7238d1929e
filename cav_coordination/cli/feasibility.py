"""Map the entry times and speeds that each planner serves, beside those that are feasible."""

import argparse
from pathlib import Path

from ..analysis.feasibility.figure import draw_domain
from ..analysis.feasibility.grid import USUAL_GRID, Grid
from ..analysis.feasibility.mapping import map_domain
from ..analysis.feasibility.summary import format_shares
from ..analysis.output import csv_text, drafts, replace_file, require_no_input, writing
from ..analysis.record.writer import read_trips
from ..errors import InputError
from ..motion.limits import Body
from ..motion.trip import Trip
from ..protocol.single_plan import problem_at_entry
from ..scenario.reading.scenario_file import builtin_names, load_scenario, one_intersection
from ..scenario.scenario import Scenario
from .options import finite, positive, whole

_TABLE, _FIGURE = "feasibility.csv", "feasibility.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    builtin = ", ".join(builtin_names())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {builtin}")
    parser.add_argument("--against", metavar="TRIPS", help="a trips.jsonl; default: an empty road")
    parser.add_argument("--path", required=True, metavar="ID", help="the vehicle's path")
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
    parser.add_argument("--length", type=positive, help="of the body, m; default: the scenario's")
    parser.add_argument("--width", type=positive, help="of the body, m; default: the scenario's")
    parser.add_argument(
        "--exhaustive", action="store_true", help="ask every planner at every entry, which is slow"
    )


def run(args: argparse.Namespace) -> int:
    """Write the table and the figure, and print the shares."""
    scenario = one_intersection(load_scenario(args.scenario), "`cav feasibility`")
    body = Body(args.length or scenario.vehicle.length, args.width or scenario.vehicle.width)
    against = _checked_trips(args, scenario, body)
    require_no_input([args.out / _TABLE])
    with writing(args.out):
        args.out.mkdir(parents=True, exist_ok=True)
    grid = Grid(args.begin, args.end, args.times, args.speeds)
    domain = map_domain(scenario, against, args.path, grid, body, args.exhaustive, progress=True)
    with drafts(args.out, "a feasibility map") as folder:
        replace_file(folder / _TABLE, csv_text(domain.rows()))
        draw_domain(domain, folder / _FIGURE)
    print(format_shares(domain))
    print(f"\nWrote {args.out / _TABLE} and {args.out / _FIGURE}.")
    return 0


def _checked_trips(args: argparse.Namespace, scenario: Scenario, body: Body) -> list[Trip]:
    """Check the options first, so that what is wrong after that is the file's fault."""
    speed = scenario.limits.v_max
    for time in (args.begin, args.end):
        problem_at_entry(scenario, (), args.path, time or 0.0, speed, body)
    trips = read_trips(args.against) if args.against else []
    try:
        problem_at_entry(scenario, trips, args.path, 0.0, speed, body)
    except InputError as error:
        raise InputError(f"{args.against}: {error}") from None
    return trips
