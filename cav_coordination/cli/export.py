"""Write where everyone was in a run, as a CSV table or as an MCAP file."""

import argparse
import math
from pathlib import Path

from ..analysis.export.samples import changes_of, sample
from ..analysis.export.table import write_lights, write_table
from ..analysis.output import drafts, require_no_input
from ..analysis.record.files import POSES, TIMINGS
from ..analysis.record.folder import read_record
from ..errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("directory", metavar="DIR", type=Path, help="the --out folder of a run")
    add("file", metavar="FILE", type=Path, help="the file to write: NAME.csv or NAME.mcap")
    add("--step", type=float, default=0.1, metavar="S", help="seconds a sample (default: 0.1)")


def run(args: argparse.Namespace) -> int:
    """Write the file. Another of that name is set aside."""
    file, kind = args.file, args.file.suffix.lower()
    if kind not in (".csv", ".mcap"):
        raise InputError(f"{file}: the name chooses the format. End it in .csv or .mcap.")
    if not 1e-6 <= args.step < math.inf:
        raise InputError(f"--step: {args.step} must be a number of seconds, from 0.000001 up.")
    if file.name.lower() in (POSES, TIMINGS) and (file.parent / "run.json").exists():
        raise InputError(f"{file}: that name belongs to the record in its folder. Choose another.")
    lights = file.with_suffix(f".lights{file.suffix}")
    require_no_input([file, lights])
    record = read_record(args.directory)
    samples, changes = sample(record, args.step), changes_of(record)
    with drafts(file.parent, f"another {file.name}") as folder:
        draft = folder / file.name
        if kind == ".csv":
            write_table(samples, draft)
            if changes:
                write_lights(changes, folder / lights.name)
        else:
            try:
                from ..analysis.export.bag import write_bag
            except ImportError as error:
                raise InputError(f"{file}: {error}. Run `pip install rosbags` for MCAP.") from None
            write_bag(samples, changes, record.run, draft)
    cut_short = ", from a record that was cut short" if record.cut_short else ""
    who = f"{len(samples.ids)} vehicles{' and people' * bool(record.walks)}"
    print(f"wrote {file}: {len(samples.time)} poses of {who}{cut_short}")
    if changes and kind == ".csv":
        print(f"wrote {lights}: {len(changes)} changes of lights")
    return 0
