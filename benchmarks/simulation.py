"""Whether `cav sim` stays clean at any volume, and how it scales with the length of a run."""

from __future__ import annotations

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

from common import Table, in_parallel, peak_megabytes, run_parts, seeds_of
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


def clean(options: argparse.Namespace) -> Table:
    """Ten seeds at each volume. The seeds take the five planners and two policies in turn."""
    planners, rows = ("cubic", "paper", "quartic", "auto", "spline"), []
    for layout in ("paper", "four_way"):
        scenarios = [
            traffic(layout, volume, 60, planners[seed % 5], POLICIES[seed % 2], seed)
            for volume in ((900,) if options.quick else (200, 600, 1000, 1500, 2400))
            for seed in seeds_of(10, options)
        ]
        totals = map(sum, zip(*in_parallel(_audit, scenarios, options.jobs), strict=True))
        rows.append((f"`{layout}`", len(scenarios), *(f"{total:,}" for total in totals)))
    header = "layout", "runs", "vehicles", "violations", "runs that differ at 1.8e9 s"
    return Table(header, rows)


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


def scaling(options: argparse.Namespace) -> Table:
    """`paper` at 1,200 with `auto`, record included, each run in a process of its own."""
    rows = []
    for seconds in (60, 600) if options.quick else (3600, 36000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            summary, taken, memory, *sizes = pool.submit(_timed, seconds).result()
        rows.append((f"{seconds:,}", summary.violations, f"{taken:.1f}", f"{memory:.0f}", *sizes))
    header = "simulated, s", "violations", "taken, s", "peak MB"
    return Table((*header, "most ledger entries", "most reservations"), rows)


if __name__ == "__main__":
    run_parts(__doc__, clean, scaling)
