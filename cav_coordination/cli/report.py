"""Write a run's report as one HTML file, and its figures and trips on request."""

import argparse
import webbrowser
from pathlib import Path

import numpy as np

from ..analysis.output import drafts, require_no_input
from ..analysis.record.files import RUN
from ..analysis.record.folder import read_record
from ..analysis.report.page import write_report
from ..analysis.report.trip_table import write_trip_table
from ..analysis.report.view import RunView
from ..analysis.sweep.store import STAMP, Store
from ..errors import InputError

_FORMATS = ("pdf", "svg", "png")
_TABLE, _FIGURES, _ANIMATION = "trips.csv", "figures", "figures/animation.gif"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("directory", metavar="DIR", type=Path, help="the --out folder of a run, or of a sweep")
    add("--beside", metavar="DIR", type=Path, help="another run, to show side by side with it")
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
    directory = args.directory
    if (directory / STAMP).is_file() and not (directory / RUN).exists():
        if args.beside:
            raise InputError(f"{directory}: is a sweep, and --beside needs two runs. Leave it out.")
        return _report_sweep(directory)
    view, *beside = (RunView(read_record(run), run) for run in (directory, args.beside) if run)
    wants_pictures = args.figures is not None or args.animation
    begin, end = view.stretch(args.begin, args.end) if wants_pictures else view.span
    require_no_input([directory / _TABLE] if args.csv else [])
    with drafts(directory, "a report that differs") as folder:
        page = directory / write_report(folder, view, *beside).name
        written = [str(page)]
        if args.csv:
            write_trip_table(view, folder / _TABLE)
            written.append(str(directory / _TABLE))
        # Matplotlib takes longer to load than most reports take to write.
        if args.figures is not None:
            from ..analysis.report.figures import write_figures

            files = write_figures(view, folder / _FIGURES, args.figures or _FORMATS, begin, end)
            shown = f"showing {begin:.1f} to {end:.1f} s"
            written.append(f"{len(files)} files in {directory / _FIGURES}, {shown}")
        if args.animation:
            from ..analysis.report.animation import write_animation

            write_animation(view, folder / _ANIMATION, begin, end)
            written.append(str(directory / _ANIMATION))
    print(*(f"wrote {what}" for what in written), sep="\n")
    if args.open and not webbrowser.open(page.resolve().as_uri()):
        print("no browser was found; open the report by hand")
    return 0


def _report_sweep(directory: Path) -> int:
    from .sweep import present  # which loads the simulator

    store = Store(directory)
    if not store.rows():
        raise InputError(f"{directory}: holds no result of a sweep. Run `cav sweep` first.")
    present(store)
    return 0
