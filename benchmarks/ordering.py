"""The ordered policy and emergency vehicles. It takes about 10 minutes on two cores."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from common import in_parallel, parse_options, print_table  # isort: skip
from batches import batch, least_total_delay
from road_users import emergency_losses, with_ambulances
from scenes import builtin, record_in_memory, simulate, traffic, violations, with_approach
from sumo_junctions import JUNCTIONS, import_command

from cav_coordination.analysis.summary.summary import Summary, summarize
from cav_coordination.cli.main import main as cav
from cav_coordination.motion.trip import Trip
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Scenario

_POLICIES = "first_come", "ordered"
_SHIPPED = (
    "paper",
    "paper_no_approach",
    "paper_gaps",
    "paper_interpolation",
    "four_way",
    "four_way_wide",
)


def _clean_trips(scenario: Scenario) -> list[Trip]:
    trips: list[Trip] = simulate(scenario)
    if found := violations(scenario, trips):
        raise AssertionError(f"{scenario.name}, {scenario.policy}, {scenario.seed}: {found[0]}")
    return trips


def _summary(scenario: Scenario) -> Summary:
    return summarize(record_in_memory(scenario, _clean_trips(scenario)))


def _seeds(options: argparse.Namespace) -> range:
    return range(1 if options.quick else 5)


def _compare(title: str, cases: dict[str, Scenario], options: argparse.Namespace) -> None:
    rows = []
    for (label, scenario), policy in ((case, it) for case in cases.items() for it in _POLICIES):
        seeds = _seeds(options) if scenario.demand else [scenario.seed]
        runs = (replace(scenario, policy=policy, seed=seed) for seed in seeds)
        found = in_parallel(_summary, runs, options.jobs)
        delay, flow, effort, jerk = np.mean(
            [(it.delay_mean, it.flow_per_lane or 0, it.effort_mean, it.jerk_mean) for it in found],
            axis=0,
        )
        worst = max(it.delay_max or 0 for it in found)
        figures = f"{delay:.2f}", f"{worst:.1f}", f"{flow:,.0f}", f"{effort:.1f}", f"{jerk:.1f}"
        step = max(summary.jump_max or 0 for summary in found)
        sideways = max(summary.lateral_max or 0 for summary in found)
        clearance = min(s.clearance_min for s in found if s.clearance_min is not None)
        ride = f"{step:.1f}", f"{sideways:.1f}", f"{clearance:.3f}"
        rows.append((label, f"`{policy}`", *figures, *ride))
    names = "mean delay, s", "worst delay, s", "served", "effort", "jerk"
    names += "step", "sideways", "clearance, m"
    print_table(title, ("layout", "policy", *names), rows)


def busy(options: argparse.Namespace) -> None:
    """`four_way` near its capacity, and the single junctions at their own volumes."""
    cases = {"`four_way` at 950": traffic("four_way", 950, 60 if options.quick else 300)}
    _compare("Delay", cases | {f"`{name}`": builtin(name) for name in _SHIPPED}, options)


def public(options: argparse.Namespace) -> None:
    """The first ten minutes of the junctions of sumo_junctions.py."""
    cases = {}
    for name, junction in JUNCTIONS.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
            file = Path(folder) / "scenario.yaml"
            cav(import_command(junction, file, 60 if options.quick else 600))
            cases[name] = load_scenario(file)
    _compare("Public junctions", cases, options)


def saturated(options: argparse.Namespace) -> None:
    """`four_way` with an approach of 300 m, and 2,000 vehicles per lane and hour on offer."""
    longer = with_approach(traffic("four_way", 2000, 60 if options.quick else 300), 300)
    _compare("Saturated", {"`four_way`, 300 m, saturated": longer}, options)


def _totals(scenario: Scenario) -> list[float]:
    summaries = (_summary(replace(scenario, policy=it)) for it in _POLICIES)
    totals = (len(scenario.arrivals) * (it.delay_mean or 0) for it in summaries)
    return [least_total_delay(scenario), *totals]


def batches(options: argparse.Namespace) -> None:
    """Total delay on `four_way`, as a multiple of a mixed-integer program's optimum."""
    rows = []
    for count in 4, 8, 12:
        cases = [batch("four_way", seed, count) for seed in range(20 * len(_seeds(options)))]
        least, *totals = np.transpose(in_parallel(_totals, cases, options.jobs))
        near = ((it <= 1.1 * least + 0.02 * count).sum() for it in totals)
        shares = (it.sum() / least.sum() for it in totals)
        rows.append((count, *(f"{a:.2f} ({b})" for a, b in zip(shares, near, strict=True))))
    print_table("Batches, and how many are within 10%", ("vehicles", *_POLICIES), rows)


def _losses(scenario: Scenario) -> tuple[list[tuple[float, int]], int, int]:
    """Each loss comes with the number of junctions on its trip."""
    trips, drawing = _clean_trips(scenario), scenario.network and scenario.network.drawing
    junctions = (len(drawing.ways[it.path]) - 1 if drawing else 1 for it in trips if it.priority)
    losses = list(zip(emergency_losses(scenario, trips), junctions, strict=True))
    return losses, sum(it.revisions for it in trips), len(trips)


def emergency(options: argparse.Namespace) -> None:
    """Every twentieth vehicle is an emergency vehicle."""
    rows, duration = [], 60 if options.quick else 200
    cases = ("four_way", 820, "first_come"), ("four_way", 1020, "ordered")
    for name, volume, policy in (*cases, ("corridor", 450, "first_come")):
        runs = (traffic(name, volume, duration, policy=policy, seed=it) for it in _seeds(options))
        marked = (with_ambulances(it, 20) for it in runs)
        each, revisions, trips = zip(*in_parallel(_losses, marked, options.jobs), strict=True)
        losses, junctions = np.concatenate(each).T
        worst = losses.max(), (losses / junctions).max()
        figures = len(losses), *(f"{it:.2f}" for it in (losses.mean(), *worst))
        share = f"{sum(revisions) / sum(trips):.2f}"
        rows.append((f"`{name}` at {volume}", f"`{policy}`", *figures, share))
    names = "trips", "mean loss, s", "worst loss, s", "worst for a junction, s", "revisions a trip"
    print_table("Emergency vehicles", ("layout", "policy", *names), rows)


PARTS = {it.__name__: it for it in (busy, saturated, public, batches, emergency)}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
