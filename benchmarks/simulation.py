"""Whether `cav sim` stays clean at any volume, and how it scales with the length of a run."""

from __future__ import annotations

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

from common import in_parallel, parse_options, peak_megabytes, print_table
from scenes import simulate, traffic, violations

from cav_coordination import api
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.messages import Snapshot
from cav_coordination.scenario.scenario import POLICIES, Scenario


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


PARTS = {"clean": clean, "scaling": scaling}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
