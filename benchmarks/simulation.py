"""Whether `cav sim` stays clean at any volume, and how it scales with the length of a run."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

from common import in_parallel, parse_options, peak_megabytes, print_table
from scenes import simulate, traffic, violations

from cav_coordination import api
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.messages import Snapshot
from cav_coordination.scenario.scenario import POLICIES, Scenario

_RELEASE, _CHECKOUT = "e73e5c5", Path(__file__).resolve().parents[1]


def _audit(scenario: Scenario) -> tuple[int, int, bool]:
    trips = simulate(scenario)
    plans = [trip.trajectory.pieces() for trip in trips]
    at_ros_time = [trip.trajectory.pieces(1.8e9) for trip in simulate(scenario, 1.8e9)]
    return len(trips), len(violations(scenario, trips)), plans != at_ros_time


def clean(options: argparse.Namespace) -> None:
    """Ten seeds at each volume. The seeds take the five planners and two policies in turn."""
    planners, rows = ("cubic", "paper", "quartic", "auto", "spline"), []
    for layout in ("paper", "four_way"):
        scenarios = [
            traffic(layout, volume, 60, planners[seed % 5], POLICIES[seed % 2], seed)
            for volume in ((900,) if options.quick else (200, 600, 1000, 1500, 2400))
            for seed in range(10)
        ]
        totals = map(sum, zip(*in_parallel(_audit, scenarios, options.jobs), strict=True))
        rows.append((f"`{layout}`", len(scenarios), *(f"{total:,}" for total in totals)))
    header = "layout", "runs", "vehicles", "violations or missing", "runs that differ at 1.8e9 s"
    print_table("From light traffic to overload", header, rows)


def _timed(seconds: float) -> tuple[api.Summary, float, float, int, int]:
    entries = reservations = 0
    step = Coordinator.step

    def watched_step(self: Coordinator, now: float) -> Snapshot | None:
        nonlocal entries, reservations
        entries = max(entries, len(self.ledger.accounts))
        reservations = max(reservations, len(self.ledger.reservations))
        return step(self, now)

    with tempfile.TemporaryDirectory() as out, patch.object(Coordinator, "step", watched_step):
        began = time.perf_counter()
        summary = api.simulate(traffic("paper", 1200, seconds), out)
        taken = time.perf_counter() - began
    return summary, taken, peak_megabytes(), entries, reservations


def scaling(options: argparse.Namespace) -> None:
    """`paper` at 1,200 with `auto`, record included, each run in a process of its own."""
    rows, first = [], None
    for seconds in (60, 600) if options.quick else (3600, 36000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            summary, taken, memory, *sizes = pool.submit(_timed, seconds).result()
        first = first or taken
        figures = f"{taken:.1f}", f"{seconds / taken:.0f}", f"{taken / first:.1f}", f"{memory:.0f}"
        rows.append((f"{seconds:,}", f"{summary.vehicles:,}", summary.violations, *figures, *sizes))
    header = "simulated, s", "vehicles", "violations", "taken, s", "times real time"
    header += "relative", "peak MB"
    print_table("Long runs", (*header, "most ledger entries", "most reservations broadcast"), rows)


def _command_time(checkout: Path, scenario: Path, planner: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        words = ["-m", "cav_coordination.cli", "sim", scenario, "--planner", planner, "--out", out]
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *words], cwd=checkout, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - began


def against_release(options: argparse.Namespace) -> None:
    """The whole command `cav sim`, here and at the release, in alternating runs."""
    import sumo_junctions

    with tempfile.TemporaryDirectory() as scratch:
        folder, demand = Path(scratch), "layout: paper\ndemand: {volume: 1200, duration: 600}\n"
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        (folder / "paper.yaml").write_text(demand)
        # On a radio that is not perfect, every heartbeat is simulated.
        (folder / "paper_with_delay.yaml").write_text(demand + "radio: {delay: 0.01}\n")
        cases = [("paper", "spline"), ("paper", "auto"), ("paper_with_delay", "spline")]
        if sumo_junctions.NETWORKS.is_dir():
            for name, seconds in (("ingolstadt", 3600), ("sumo-rl", 1200)):
                # The release imports them, so that both can read the scenario.
                junction, file = sumo_junctions.JUNCTIONS[name], folder / f"{name}.yaml"
                words = sumo_junctions.import_command(junction, file, seconds)
                command = sys.executable, "-m", "cav_coordination.cli", *words
                subprocess.run(command, cwd=folder, check=True, stdout=sys.stderr)
                cases.append((name, "spline"))
        rows = []
        for name, planner in cases:
            scenario = folder / f"{name}.yaml"
            times = [
                [_command_time(checkout, scenario, planner) for checkout in (folder, _CHECKOUT)]
                for _ in range(2 if options.quick else 3)
            ]
            then, now = map(min, zip(*times, strict=True))
            rows.append((name, f"`{planner}`", f"{then:.1f}", f"{now:.1f}", f"{then / now:.1f}"))
    header = "scenario", "planner", f"{_RELEASE}, s", "now, s", "times faster"
    print_table("`cav sim` against the release", header, rows)


PARTS = {"clean": clean, "scaling": scaling, "release": against_release}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
