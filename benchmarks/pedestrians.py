"""Braunschweig's junction with its people, here and under SUMO's signals.

Prints the table of docs/pedestrians.md, in about 20 minutes on two cores. The network is looked
for where sumo_junctions.py looks.
"""

from __future__ import annotations

import argparse
import contextlib
import csv
import math
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import in_parallel, parse_options, print_table
from sumo_junctions import JUNCTIONS, PEOPLE, import_command

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main as cav
from cav_coordination.scenario.reading.scenario_file import load_scenario

_PAUSING, _LONGEST_PAUSE = 0.1, 5.0  # a share of the walks, and seconds


def _redraw(file: Path, seed: int) -> None:
    """Give each person a speed from 0.5 to 2 m/s, and some a stop half-way."""
    scenario, draw = load_scenario(file), random.Random(seed)
    lengths = {it.id: it.line.length for it in scenario.crossings}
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


def _compare(case: tuple[int, int | None]) -> list[float]:
    """Return delay and wait, here and under the signal of least delay, and our longest wait."""
    seconds, seed = case
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        file, out = Path(folder) / "junction.yaml", Path(folder) / "out"
        cav(import_command(JUNCTIONS["braunschweig"], file, seconds, PEOPLE))
        if seed is not None:
            _redraw(file, seed)
        if cav(["compare", str(file), "--out", str(out)]) or check_record(out):
            sys.exit(f"the run of {case} is not clean")
        rows = list(csv.DictReader((out / "comparison.csv").read_text("utf-8").splitlines()))
        longest = summarize(read_record(out)).kerb_wait_max or 0.0
    signals = (it for it in rows if it["kind"] == "signal" and it["driver"] != "its own")
    best = min(signals, key=lambda it: float(it["delay_mean"]))
    (ours,) = (it for it in rows if it["kind"] == "cav")
    return [
        *(float(it[key]) for key in ("delay_mean", "kerb_wait") for it in (ours, best)),
        longest,
    ]


def braunschweig(options: argparse.Namespace) -> None:
    """The people's own speeds, and then five seeds of drawn ones."""
    seconds, seeds = (300, range(1)) if options.quick else (1000, range(5))
    own, *drawn = in_parallel(_compare, [(seconds, it) for it in (None, *seeds)], options.jobs)
    mixed = [*np.mean(drawn, axis=0)[:-1], np.max(drawn, axis=0)[-1]]
    cases = ("their own speeds", own), ("0.5 to 2 m/s, with stops", mixed)
    names = "our delay", "the signal's", "our mean wait", "the signal's", "our longest wait"
    rows = ((label, *(f"{it:.1f}" for it in figures)) for label, figures in cases)
    print_table("People at Braunschweig, in seconds", ("people", *names), rows)


if __name__ == "__main__":
    braunschweig(parse_options(__doc__, ["braunschweig"]))
