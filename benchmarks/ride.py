"""Whether every trip keeps to comfort, and whether the planner drove it."""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from common import Table, clean, in_parallel, run_parts
from districts import DISTRICTS, scenario_named

from cav_coordination import api
from cav_coordination.analysis.export.samples import sample
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.scenario.reading.scenario_file import builtin_names
from cav_coordination.scenario.scenario import POLICIES, Scenario

STEP, SECONDS, LAPS = 0.1, 600.0, 3


def _by_poses(scenario: Scenario, folder: Path) -> np.ndarray:
    """Return the hardest braking, acceleration and jerk in the references that `cav export` gives.

    Distances are measured along the path, as a chord across one of its corners is a little short.
    """
    samples = sample(replace(read_record(folder), poses=None), STEP)
    paths, worst = {path.id: path for path in scenario.paths}, np.zeros(3)
    for trip in api.read_trips(folder / "trips.jsonl"):
        rows, path = samples.who == samples.ids.index(trip.id), paths[trip.path]
        points = np.c_[samples.x[rows], samples.y[rows]].round(6)
        near = trip.trajectory.sample(samples.time[rows] - trip.trajectory.start)[0]
        segment = path.stations[1:-1].searchsorted(near)
        along = ((points - path.vertices[segment]) * path.tangents[segment]).sum(axis=1)
        u, jerk = (np.diff(path.stations[segment] + along, k) / STEP**k for k in (2, 3))
        if len(jerk) and not trip.danger_stops:
            worst = np.maximum(worst, [-u.min(), u.max(), np.abs(jerk).max()])
    return worst


def _run(case: tuple[str, str, str, float]) -> tuple[float, ...]:
    name, planner, policy, seconds = case
    scenario = replace(scenario_named(name), planner=planner, policy=policy)
    arrivals = tuple(arrival for arrival in scenario.arrivals if arrival.time < seconds)
    testbed = scenario.testbed and replace(scenario.testbed, laps=LAPS)
    scenario = replace(scenario, arrivals=arrivals, testbed=testbed)
    with tempfile.TemporaryDirectory() as folder:
        summary = clean(api.simulate(scenario, folder))
        worst = _by_poses(scenario, Path(folder))
    count = sum(summary.crossings.values())
    cubics = summary.crossings.get("cubic", 0) / count * (planner == "auto")
    return summary.vehicles, summary.danger_stops, cubics, (summary.fallbacks or 0) / count, *worst


def comfort(options: argparse.Namespace) -> Table:
    """Each scenario under `auto` and `spline`, and under each policy."""
    names = ["four_way"] if options.quick else [*builtin_names(), *DISTRICTS]
    cases = list(product(names, ("auto", "spline"), POLICIES, [SECONDS * options.share]))
    results = np.reshape(in_parallel(_run, cases, options.jobs), (len(names), -1, 7))
    rows = []
    for name, runs in zip(names, results, strict=True):
        counts = (f"{total:,.0f}" for total in runs[:, :2].sum(axis=0))
        shares = f"{runs[0, 2]:.0%}", f"{runs[:, 3].max():.1%}"
        rows.append((f"`{name}`", *counts, *shares, *(f"{x:.2f}" for x in runs[:, 4:].max(axis=0))))
    header = "scenario", "trips", "stops for danger", "cubics", "most by the fallback"
    return Table((*header, "braking", "acceleration", "jerk"), rows)


if __name__ == "__main__":
    run_parts(__doc__, comfort)
