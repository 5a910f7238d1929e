"""Plan one vehicle from the control zone's entry, against given trips, and print its trip line."""

import argparse
import sys
from pathlib import Path

from ..analysis.output import drafts
from ..analysis.record.writer import read_trips, trip_line
from ..motion.limits import Body
from ..motion.refusal import Refusal
from ..motion.trip import Trip
from ..protocol.single_plan import plan, problem_at_entry
from ..scenario.reading.scenario_file import one_intersection
from .options import add_scenario, finite, positive, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_scenario(parser, policy=False)
    parser.add_argument("--against", metavar="TRIPS", help="a trips.jsonl; default: an empty road")
    parser.add_argument("--path", required=True, metavar="ID", help="the vehicle's path")
    parser.add_argument("--time", required=True, type=finite, metavar="T", help="at the entry, s")
    parser.add_argument(
        "--speed", required=True, type=finite, metavar="V", help="at the entry, m/s"
    )
    parser.add_argument("--id", default="planned", help="the trip's id (default: %(default)s)")
    parser.add_argument("--length", type=positive, help="of the body, m; default: the scenario's")
    parser.add_argument("--width", type=positive, help="of the body, m; default: the scenario's")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the snapshot, as PDF, SVG or PNG"
    )


def run(args: argparse.Namespace) -> int:
    """Print the trip, or the reason why there is none."""
    if args.plot:
        # Imported only now, as Matplotlib takes longer to load than a plan takes.
        from ..analysis.figures import drawing
        from ..analysis.figures import snapshot as snapshot_figure

        drawing.require_format(args.plot)
    scenario = one_intersection(scenario_from(args), "`cav plan`")
    against = read_trips(args.against) if args.against else []
    body = Body(args.length or scenario.vehicle.length, args.width or scenario.vehicle.width)
    state = scenario, against, args.path, args.time, args.speed, body
    outcome = plan(*state)
    if args.plot:
        with drafts(args.plot.parent, f"another {args.plot.name}") as folder:
            snapshot_figure.draw_snapshot(
                problem_at_entry(*state), outcome, folder / args.plot.name
            )
    if isinstance(outcome, Refusal):
        print(f"no plan: blocked by the {outcome}", file=sys.stderr)
        return 1
    trajectory, method, cubic_failure = outcome
    trip = Trip(
        args.id,
        args.path,
        body,
        args.time,
        method,
        trajectory,
        cubic_failure=cubic_failure,
        partial=trajectory.start_position > 0,
    )
    print(trip_line(trip))
    return 0
