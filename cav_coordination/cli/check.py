"""Verify a run record, and list each violation."""

import argparse

from ..analysis.check.checker import audit
from ..analysis.record.folder import read_record
from .verdict import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("directory", metavar="DIR", help="the --out folder of a run")


def run(args: argparse.Namespace) -> int:
    """Return 0 for a clean record, and 1 for one with violations."""
    record = read_record(args.directory)
    violations, notes = audit(record)
    for note in notes:
        print(f"note: {note}")
    for violation in violations:
        print(violation)
    checked = counted(len(record.trips), "trip")
    if record.unfinished:
        checked += f" and {len(record.unfinished)} unfinished"
    if record.poses is not None:
        checked += f" and {counted(len(record.poses.time), 'pose')}"
    if record.walks:
        checked += f" and {counted(len(record.walks), 'walk')}"
    verdict = counted(len(violations), "violation") + " in" if violations else "clean:"
    print(f"{verdict} {checked}" + (", cut short" if record.cut_short else ""))
    return 1 if violations else 0
