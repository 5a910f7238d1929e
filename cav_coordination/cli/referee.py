"""Replay a run record in SUMO, with its collision checks on."""

import argparse

from ..analysis.record.folder import read_record
from ..analysis.record.format import paths_of, trip_of
from ..importers.sumo.comparison.referee import format_verdict, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("directory", metavar="DIR", help="the --out folder of a run")


def run(args: argparse.Namespace) -> int:
    """Return 0 if SUMO finds no collision, and 1 if it does or there is no trip."""
    record = read_record(args.directory)
    trips = [trip_of(line) for line in record.trips + record.unfinished]
    if record.cut_short:
        print("note: the record was cut short")
    if not trips:
        print("The record holds no trip, so SUMO has nothing to replay.")
        return 1
    verdict = replay(
        paths_of(record.run), trips, progress=True, usual_width=record.run["vehicle"]["width"]
    )
    if record.poses is not None:
        print("note: SUMO replays the references; cav check verifies the true poses")
    print(format_verdict(verdict))
    return 1 if verdict.collisions else 0
