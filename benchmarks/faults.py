"""Safety and delay under seeded faults, on the real state machines."""

from __future__ import annotations

import argparse
import sys

import numpy as np
from common import Table, in_parallel, run_parts, seeds_of
from fault_schedules import run, schedule
from scenes import record_in_memory, simulate, traffic, violations

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.scenario.scenario import Radio

COUNTS = {
    "radio": 1500,
    "braking": 1600,
    "aimed": 700,
    "frames": 700,
    "stream": 500,
    "revising": 2000,
    "crowd": 200,
}


def _judge(case: tuple[str, int]) -> tuple[int, bool, bool, bool, float]:
    outcome = run(schedule(*case))
    for failure in outcome.failures[:1]:
        print(f"{case}: {failure}", file=sys.stderr, flush=True)
    failed, excused = bool(outcome.failures), bool(outcome.excused)
    return len(outcome.trips), failed, not outcome.covered, excused, outcome.longest_wait


def schedules(options: argparse.Namespace) -> Table:
    """Each schedule of test/support/fault_schedules.py has a layout of its own."""
    rows = []
    for kind, count in COUNTS.items():
        cases = [(kind, seed) for seed in seeds_of(count, options)]
        *counts, waits = np.transpose(in_parallel(_judge, cases, options.jobs))
        totals = (f"{total:,.0f}" for total in (len(cases), *map(sum, counts)))
        rows.append((kind, *totals, f"{waits.max():.0%}" if waits.any() else "no bound"))
    header = "kind", "layouts", "trips", "failed", "stall in the junction"
    header += ("collision outside the guarantee",)
    return Table((*header, "longest wait, of the bound"), rows)


def _delay(case: tuple[Radio, int, float]) -> tuple[float, int]:
    link, seed, duration = case
    scenario = traffic("paper", 900, duration, seed=seed, radio=link)
    trips = simulate(scenario)
    return summarize(record_in_memory(scenario, trips)).delay_mean, len(violations(scenario, trips))


def radio(options: argparse.Namespace) -> Table:
    """`paper` at 900 vehicles per lane and hour, with `auto` and `first_come`."""
    seeds, duration = seeds_of(5, options), 60.0 if options.quick else 300.0
    rows = []
    for link in (Radio(), Radio(0.2, 0.1), Radio(0.5, 0.5)):
        cases = [(link, seed, duration) for seed in seeds]
        delays, found = np.transpose(in_parallel(_delay, cases, options.jobs))
        rows.append((f"{link.loss:.0%}", link.delay, f"{delays.mean():.2f}", int(found.sum())))
    header = "loss", "latency, s", "mean delay, s", "violations"
    return Table(header, rows)


if __name__ == "__main__":
    run_parts(__doc__, schedules, radio)
