"""Safety and delay under seeded faults, on the real state machines."""

from __future__ import annotations

import argparse

import numpy as np
from common import in_parallel, parse_options, print_table, seeds_of
from fault_schedules import KINDS, run, run_without, schedule
from safeguards import SAFEGUARDS
from scenes import record_in_memory, simulate, traffic, violations

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.scenario.scenario import Radio

_SEARCHED_SEEDS = 100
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
        print(f"{case}: {failure}", flush=True)
    failed, excused = bool(outcome.failures), bool(outcome.excused)
    return len(outcome.trips), failed, not outcome.covered, excused, outcome.longest_wait


def schedules(options: argparse.Namespace) -> None:
    """Each schedule of test/support/fault_schedules.py has a layout of its own."""
    rows = []
    for kind, count in COUNTS.items():
        cases = [(kind, seed) for seed in seeds_of(count, options)]
        *counts, waits = np.transpose(in_parallel(_judge, cases, options.jobs))
        totals = (f"{total:,.0f}" for total in (len(cases), *map(sum, counts)))
        rows.append((kind, *totals, f"{waits.max():.0%}"))
    header = "kind", "layouts", "trips", "failed", "stall in the junction"
    header += ("collision outside the guarantee",)
    print_table("Generated layouts with faults", (*header, "longest wait, of the bound"), rows)


def _first_to_expose(safeguard: str) -> tuple[str, int] | None:
    for case in ((kind, seed) for seed in range(_SEARCHED_SEEDS) for kind in KINDS):
        if run_without(safeguard, *case).failures:
            return case
    return None


def safeguards(options: argparse.Namespace) -> None:
    """The first schedule that fails without each safeguard, for the sample in the tests."""
    names = list(SAFEGUARDS)[:2] if options.quick else list(SAFEGUARDS)
    found = in_parallel(_first_to_expose, names, options.jobs)
    print_table("Safeguards", ("taken out", "first failure"), zip(names, found, strict=True))


def _delay(case: tuple[Radio, int, float]) -> tuple[float, int]:
    radio, seed, duration = case
    scenario = traffic("paper", 900, duration, seed=seed, radio=radio)
    trips = simulate(scenario)
    return summarize(record_in_memory(scenario, trips)).delay_mean, len(violations(scenario, trips))


def radio_cost(options: argparse.Namespace) -> None:
    """`paper` at 900 vehicles per lane and hour, with `auto` and `first_come`."""
    seeds, duration = (range(1), 60.0) if options.quick else (range(5), 300.0)
    rows = []
    for radio in (Radio(), Radio(0.2, 0.1), Radio(0.5, 0.5)):
        cases = [(radio, seed, duration) for seed in seeds]
        delays, found = np.transpose(in_parallel(_delay, cases, options.jobs))
        rows.append((f"{radio.loss:.0%}", radio.delay, f"{delays.mean():.2f}", int(found.sum())))
    header = "loss", "delay, s", "mean delay, s", "violations or missing vehicles"
    print_table("What a poor radio costs", header, rows)


PARTS = {"schedules": schedules, "safeguards": safeguards, "radio": radio_cost}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
