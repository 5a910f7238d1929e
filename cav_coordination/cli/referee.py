"""Replay a run record in SUMO, with its collision checks on."""

from __future__ import annotations

import argparse

from ..analysis.record import read_record
from ..analysis.record_format import paths_of, trip_of
from ..sumo.referee import format_verdict, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("directory", metavar="DIR", help="the --out folder of a run")


def run(args: argparse.Namespace) -> int:
    """Return 0 if SUMO finds no collision, and 1 if it does."""
    record = read_record(args.directory)
    verdict = replay(paths_of(record.run), [trip_of(line) for line in record.trips], progress=True)
    if record.poses is not None:
        print("note: SUMO replays the references; cav check verifies the true poses")
    print(format_verdict(verdict))
    return 1 if verdict.collisions else 0
