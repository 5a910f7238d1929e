"""Plan one vehicle from the control zone's entry, against given trips, and print its trip line."""

import argparse
import sys
from pathlib import Path

from ..analysis.output import drafts
from ..analysis.record.writer import trip_line
from ..motion.limit_check import broken_limit, jolt_in
from ..motion.refusal import Refusal
from ..motion.trip import Trip
from ..scenario.comfort import comfort_limits
from .entrant import add_entrant, traffic_from, zone_from
from .options import add_scenario, finite, scenario_from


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
    zone = zone_from(args, scenario)
    entry = traffic_from(args, zone), args.time, args.speed
    outcome = zone.plan(scenario.planner, *entry)
    if args.plot:
        with drafts(args.plot.parent, f"another {args.plot.name}") as folder:
            file = folder / args.plot.name
            snapshot_figure.draw_snapshot(zone.problem(*entry), outcome, file, zone.title)
    if zone.road_beyond:
        span = f"s = {zone.begin:.4g} to {zone.end:.4g} m"
        print(f"This is the control zone of {zone.title} alone, from {span}.", file=sys.stderr)
    if isinstance(outcome, Refusal):
        print(f"no plan: blocked by the {outcome}", file=sys.stderr)
        return 1
    trajectory, method, cubic_failure = outcome
    limits = comfort_limits(scenario)
    if beyond := broken_limit(trajectory, limits, (), None) or jolt_in(trajectory, limits, None):
        print(f"This plan goes beyond comfort, at its {beyond}.", file=sys.stderr)
    trip = Trip(
        args.id,
        args.path,
        zone.body,
        args.time,
        method,
        trajectory,
        cubic_failure=cubic_failure,
        partial=trajectory.start_position > 0,
    )
    print(trip_line(trip))
    return 0
