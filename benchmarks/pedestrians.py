"""Braunschweig's junction with its people, here and under SUMO's signals.

The network is looked for where sumo_junctions.py looks.
"""

from __future__ import annotations

import argparse
import contextlib
import csv
import math
import random
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean

import numpy as np
from common import Table, in_parallel, run_parts, seeds_of

# isort: split
from road_users import poor_cameras
from scenes import record_in_memory
from sumo_junctions import JUNCTIONS, PEOPLE, import_command, sumo_version

from cav_coordination.analysis.check.checker import audit, check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main as cav
from cav_coordination.importers.sumo.comparison.comparison import own_result
from cav_coordination.motion.trip import Trip
from cav_coordination.motion.walk import Walk
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Scenario
from cav_coordination.simulation.engine import Simulation

_PAUSING, _LONGEST_PAUSE = 0.1, 5.0  # a share of the walks, and seconds
_SHORTER_WAIT, _CAMERA_ERROR = 30.0, 0.15


def _redraw(file: Path, seed: int) -> None:
    """Give each person a speed from 0.5 to 2 m/s, and some a stop half-way."""
    scenario, draw = load_scenario(file), random.Random(seed)
    lengths = {crossing.id: crossing.line.length for crossing in scenario.crossings}
    speeds = {walk.id: draw.uniform(0.5, 2) for walk in scenario.pedestrians}
    across_at = dict.fromkeys(speeds, 0.0)
    with file.with_suffix(".people.csv").open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(("time", "crossing", "speed", "id", "pause", "backwards"))
        for walk in scenario.pedestrians:
            time, speed = max(walk.arrival, across_at[walk.id]), speeds[walk.id]
            pause = draw.uniform(0, _LONGEST_PAUSE) * (draw.random() < _PAUSING)
            across_at[walk.id] = math.ceil(time + pause + lengths[walk.crossing] / speed)
            writer.writerow((time, walk.crossing, speed, walk.id, pause, int(walk.backwards)))


def _ours(scenario: Scenario) -> tuple[float, float, float]:
    """Return the vehicles' delay as `cav compare` measures it, and the mean and longest wait."""
    trips, walks = list[Trip](), list[Walk]()
    Simulation(scenario, trips.append, on_walk=walks.append).run()
    if found := audit(record_in_memory(scenario, trips, walks=walks)).violations:
        sys.exit(str(found[0]))
    waits = [walk.start - walk.arrival for walk in walks]
    return own_result(scenario, trips, 0).measures.delay_mean, mean(waits), max(waits)


def _compare(case: tuple[int, int | None]) -> dict[str, tuple[float, ...]]:
    """Return the vehicles' delay, and the mean and longest wait, under each control."""
    seconds, seed = case
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        file, out = Path(folder) / "junction.yaml", Path(folder) / "out"
        cav(import_command(JUNCTIONS["braunschweig"], file, seconds, PEOPLE))
        if seed is not None:
            _redraw(file, seed)
        if cav(["compare", str(file), "--out", str(out)]) or check_record(out):
            sys.exit(f"the run of {case} is not clean")
        rows = list(csv.DictReader((out / "comparison.csv").read_text("utf-8").splitlines()))
        longest, scenario = summarize(read_record(out)).kerb_wait_max or 0.0, load_scenario(file)
    signals = (row for row in rows if row["kind"] == "signal" and row["driver"] != "its own")
    best = min(signals, key=lambda row: float(row["delay_mean"]))
    (ours,) = (row for row in rows if row["kind"] == "cav")
    figures: dict[str, tuple[float, ...]] = {
        f"the best signal of SUMO {sumo_version()}": (
            float(best["delay_mean"]),
            float(best["kerb_wait"]),
        ),
        "ours": (float(ours["delay_mean"]), float(ours["kerb_wait"]), longest),
    }
    for name, error in (f"are {_CAMERA_ERROR:.0%} off", _CAMERA_ERROR), ("tell no speed", None):
        with poor_cameras(error):
            figures[f"ours, with cameras that {name}"] = _ours(scenario)
    hasty = replace(scenario, protocol=replace(scenario.protocol, kerb_wait=_SHORTER_WAIT))
    figures[f"ours, with `kerb_wait: {_SHORTER_WAIT:g}`"] = _ours(hasty)
    print(case, figures, file=sys.stderr, flush=True)
    return figures


def braunschweig(options: argparse.Namespace) -> Table:
    """The people's own speeds, and then five seeds of drawn ones."""
    seconds = 300 if options.quick else 1000
    cases = [(seconds, seed) for seed in (None, *seeds_of(5, options))]
    own, *drawn = in_parallel(_compare, cases, options.jobs)

    def cell(runs: list[tuple[float, ...]]) -> str:
        columns = zip((mean, mean, max), np.transpose(runs), strict=False)
        return " / ".join(f"{over_seeds(figures):.1f}" for over_seeds, figures in columns)

    rows = [(name, cell([own[name]]), cell([run[name] for run in drawn])) for name in own]
    return Table(("control", "own speeds", "drawn speeds"), rows)


if __name__ == "__main__":
    run_parts(__doc__, braunschweig)
