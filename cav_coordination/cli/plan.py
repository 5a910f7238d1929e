"""Plan one vehicle from the control zone's entry, against given trips, and print its trip line."""

import argparse
import sys
from pathlib import Path

from ..analysis.output import drafts
from ..analysis.record.writer import read_trips, trip_line
from ..motion.refusal import Refusal
from ..motion.trip import Trip
from ..protocol.single_plan import plan, problem_at_entry
from .options import add_entrant, add_scenario, body_from, finite, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_scenario(parser, policy=False)
    add_entrant(parser)
    parser.add_argument("--time", required=True, type=finite, metavar="T", help="at the entry, s")
    parser.add_argument(
        "--speed", required=True, type=finite, metavar="V", help="at the entry, m/s"
    )
    parser.add_argument("--id", default="planned", help="the trip's id (default: %(default)s)")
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
    scenario = scenario_from(args)
    against = read_trips(args.against) if args.against else []
    body = body_from(args, scenario)
    state = scenario, against, args.path, args.time, args.speed, body, args.area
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
