"""Safety and delay under seeded faults, on the real state machines."""

from __future__ import annotations

import argparse

import numpy as np
from common import in_parallel, parse_options, print_table
from fault_schedules import findings_of, run, stall_schedule
from scenes import simulate, traffic, violations

from cav_coordination.analysis.record import record_in_memory
from cav_coordination.analysis.summary import summarize
from cav_coordination.model.scenario import Radio


def _judge(schedule: tuple[str, int]) -> tuple[bool, list[str]]:
    """Return whether the guarantee covers the schedule, and what went wrong."""
    findings = findings_of(*schedule)
    if findings is None:
        return False, [
            text for text in run(stall_schedule(schedule[1])).findings if "overlap" in text
        ]
    for finding in findings[:1]:
        print(f"{schedule}: {finding}", flush=True)
    return True, findings


def schedules(options: argparse.Namespace) -> None:
    """The schedules of test/fault_schedules.py."""
    rows = []
    for kind, count in (("radio", 2000), ("stall", 500)):
        seeds = range(count // 50 if options.quick else count)
        results = in_parallel(_judge, [(kind, seed) for seed in seeds], options.jobs)
        for covered, label in ((True, kind), (False, f"{kind}, outside the guarantee")):
            found = [findings for within, findings in results if within == covered]
            if found:
                rows.append((label, f"{len(found):,}", sum(map(bool, found))))
    print_table("Fault schedules", ("kind", "schedules", "failed"), rows)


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


PARTS = {"schedules": schedules, "radio": radio_cost}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
