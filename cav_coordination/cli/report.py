"""Write a run's report as one HTML file, and its figures and trips on request."""

import argparse
import webbrowser
from pathlib import Path

import numpy as np

from ..analysis.record.folder import read_record
from ..analysis.report.page import write_report
from ..analysis.report.trip_table import write_trip_table
from ..analysis.report.view import RunView

_FORMATS = ("pdf", "svg", "png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("directory", metavar="DIR", type=Path, help="the --out folder of a run")
    add("--open", action="store_true", help="show the report in a browser")
    add("--csv", action="store_true", help="write DIR/trips.csv, a row for each trip")
    add(
        "--figures",
        nargs="*",
        type=str.lower,
        choices=_FORMATS,
        help="write the figures to DIR/figures in these formats (all three if none is named)",
    )
    add("--animation", action="store_true", help="write DIR/figures/animation.gif")
    add("--begin", type=float, metavar="T", help="the first second that figures and animation show")
    add("--end", type=float, metavar="T", help="their last (default: around the busiest time)")


@np.errstate(all="ignore")
def run(args: argparse.Namespace) -> int:
    """Write what was asked for. A record with violations gets its report too."""
    view = RunView(read_record(args.directory))
    wants_pictures = args.figures is not None or args.animation
    begin, end = view.stretch(args.begin, args.end) if wants_pictures else view.span
    page = write_report(args.directory, view)
    print(f"wrote {page}")
    if args.csv:
        print(f"wrote {write_trip_table(view, args.directory / 'trips.csv')}")
    folder = args.directory / "figures"
    # Matplotlib takes longer to load than most reports take to write.
    if args.figures is not None:
        from ..analysis.report.figures import write_figures

        files = write_figures(view, folder, args.figures or _FORMATS, begin, end)
        print(f"wrote {len(files)} files in {folder}, showing {begin:.1f} to {end:.1f} s")
    if args.animation:
        from ..analysis.report.animation import write_animation

        print(f"wrote {write_animation(view, folder / 'animation.gif', begin, end)}")
    if args.open and not webbrowser.open(page.resolve().as_uri()):
        print("no browser was found; open the report by hand")
    return 0
