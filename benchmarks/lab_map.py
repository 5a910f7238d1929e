"""Stand-in cars on the CPM Lab's map.

The map is looked for as cpm.xml in $CAV_MAPS, or else in ../shared/maps.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Table, in_parallel, run_parts, seeds_of

# isort: split
import numpy as np
from lab_maps import drive, with_cars
from off_lane import Stop, stops_after_lost_poses

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record

MAP = Path(os.environ.get("CAV_MAPS", Path(__file__).resolve().parents[2] / "shared" / "maps"))
MAP /= "cpm.xml"
CARS, SECONDS, SEEDS = 20, 1800, 5
CARS_THAT_STOP, STOPS, SEEDS_OF_STOPS = 8, 50, 4
MOVING, MARGIN = 0.14, 0.015  # m/s, m
CARS_OVER_DDS, SECONDS_OVER_DDS = 8, 120


def _driven(case: tuple[int, int]) -> list[object]:
    seed, seconds = case
    with tempfile.TemporaryDirectory() as name:
        scenario = with_cars(MAP, Path(name, "cpm.yaml"), CARS, seconds, "--seed", seed)
        violations, stops, clearance, speeds, laps, _ = drive(scenario, Path(name, "run"))
    means = (f"{speed:.2f}" for speed in (speeds.mean(), speeds.min()))
    row = [seed, f"{laps:,}", len(violations), stops, f"{1e3 * clearance:.0f}", *means]
    print(row, *violations[:3], file=sys.stderr, flush=True)
    return row


def fleet(options: argparse.Namespace) -> Table:
    """The seed chooses the routes and the noise."""
    cases = [(seed, SECONDS // (30 if options.quick else 1)) for seed in seeds_of(SEEDS, options)]
    header = "seed", "laps", "violations", "stops", "least gap, mm", "mean speed, m/s"
    rows = in_parallel(_driven, cases, options.jobs)
    return Table((*header, "slowest car"), rows)


def _stopped(case: tuple[int, int]) -> tuple[list[Stop], float]:
    seed, count = case
    with tempfile.TemporaryDirectory() as name:
        scenario = with_cars(MAP, Path(name, "cpm.yaml"), CARS_THAT_STOP, 3600, "--seed", seed)
    return stops_after_lost_poses(scenario, count)


def stops(options: argparse.Namespace) -> Table:
    """Where moving cars come to rest when their poses are lost, and whether they drive on."""
    cases = [
        (seed, STOPS // (10 if options.quick else 1)) for seed in seeds_of(SEEDS_OF_STOPS, options)
    ]
    runs = in_parallel(_stopped, cases, options.jobs)
    found = [stop for stops, _ in runs for stop in stops if stop.speed > MOVING]
    errors = np.array([stop.off_lane for stop in found])
    counts = (errors > 0.75 * MARGIN).sum(), (errors > MARGIN).sum()
    lengths = (f"{1e3 * metres:.0f}" for metres in (errors.max(), min(gap for _, gap in runs)))
    row = len(found), *counts, sum(stop.needs_a_hand for stop in found), *lengths
    header = "stops", "beyond ¾ of the margin", "beyond the margin", "needed a hand"
    return Table((*header, "furthest, mm", "least gap, mm"), [row])


def dds(options: argparse.Namespace) -> Table:
    """Each car and each stand-in is a node, as `cav run` starts them."""
    with tempfile.TemporaryDirectory() as name:
        file, out = Path(name, "cpm.yaml"), Path(name, "run")
        seconds = SECONDS_OVER_DDS // (6 if options.quick else 1)
        with_cars(MAP, file, CARS_OVER_DDS, seconds)
        command = sys.executable, "-m", "cav_coordination.cli", "run", file, "--out", out
        subprocess.run(command, check=True, stdout=sys.stderr)
        run, violations = read_record(out).run["summary"], len(api.check_record(out))
    row = CARS_OVER_DDS, seconds, run["vehicles"], violations, run["emergency_stops"]
    return Table(("cars", "seconds", "laps", "violations", "stops"), [row])


if __name__ == "__main__":
    run_parts(__doc__, fleet, stops, dds)
