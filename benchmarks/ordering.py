"""The ordered policy and emergency vehicles."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from common import Table, in_parallel, run_parts, seeds_of  # isort: skip
from batches import batch, least_total_delay, total_delay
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
# A light and a busy volume, in vehicles per lane and hour.
_NETWORKS = {
    "corridor": (200, 500),
    "grid": (200, 500),
    "roundabout": (200, 450),
    "town": (200, 500),
}


def _clean_trips(scenario: Scenario) -> list[Trip]:
    trips: list[Trip] = simulate(scenario)
    if found := violations(scenario, trips):
        raise AssertionError(f"{scenario.name}, {scenario.policy}, {scenario.seed}: {found[0]}")
    return trips


def _summary(scenario: Scenario) -> Summary:
    return summarize(record_in_memory(scenario, _clean_trips(scenario)))


def _runs(scenario: Scenario, options: argparse.Namespace) -> list[list[Summary]]:
    """Return each policy's summaries, one for each seed."""
    seeds = seeds_of(5, options) if scenario.demand else [scenario.seed]
    runs = [replace(scenario, policy=policy, seed=seed) for policy in _POLICIES for seed in seeds]
    summaries = in_parallel(_summary, runs, options.jobs)
    return [summaries[: len(seeds)], summaries[len(seeds) :]]


def _figures(runs: list[Summary]) -> dict[str, str]:
    def values(key: str) -> list[float]:
        return [value for run in runs if (value := getattr(run, key)) is not None] or [0.0]

    return {
        "mean delay, s": f"{np.mean(values('delay_mean')):.2f}",
        "worst, s": f"{max(values('delay_max')):.1f}",
        "served": f"{np.mean(values('flow_per_lane')):,.0f}",
        "effort": f"{np.mean(values('effort_mean')):.1f}",
        "jerk": f"{np.mean(values('jerk_mean')):.1f}",
        "clearance, m": f"{min(values('clearance_min')):.3f}",
    }


def _compare(cases: dict[str, Scenario], options: argparse.Namespace) -> Table:
    rows = []
    for label, scenario in cases.items():
        first_come, ordered = map(_figures, _runs(scenario, options))
        rows.append((label, *(f"{first_come[name]} → {ordered[name]}" for name in ordered)))
    return Table(("layout", *ordered), rows)


def busy(options: argparse.Namespace) -> Table:
    """`four_way` near its capacity and saturated, and the single junctions at their own volumes."""
    duration = 60 if options.quick else 300
    cases = {
        "`four_way` at 800": traffic("four_way", 800, duration),
        "`four_way` at 950": traffic("four_way", 950, duration),
        "`four_way`, 300 m, saturated": with_approach(traffic("four_way", 2000, duration), 300),
    }
    return _compare(cases | {f"`{name}`": builtin(name) for name in _SHIPPED}, options)


def networks(options: argparse.Namespace) -> Table:
    """The built-in networks, in light and in busy traffic."""
    rows = []
    for name, volumes in _NETWORKS.items():
        for volume in volumes:
            policies = _runs(traffic(name, volume, 20 if options.quick else 180), options)
            means = [np.mean([run.delay_mean for run in runs]) for runs in policies]
            worst = [max(run.delay_max for run in runs) for runs in policies]
            delays = "{:.2f} → {:.2f}".format(*means), f"{means[1] / means[0]:.2f}"
            rows.append((f"`{name}` at {volume}", *delays, "{:.1f} → {:.1f}".format(*worst)))
    return Table(("layout", "mean delay, s", "ratio", "worst, s"), rows)


def public(options: argparse.Namespace) -> Table:
    """The first ten minutes of the junctions of sumo_junctions.py."""
    cases = {}
    for name, junction in JUNCTIONS.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
            file = Path(folder) / "scenario.yaml"
            cav(import_command(junction, file, 60 if options.quick else 600))
            cases[name] = load_scenario(file)
    return _compare(cases, options)


def _totals(scenario: Scenario) -> list[float]:
    totals = (total_delay(replace(scenario, policy=policy)) for policy in _POLICIES)
    return [least_total_delay(scenario), *totals]


def batches(options: argparse.Namespace) -> Table:
    """Total delay on `four_way`, as a multiple of a mixed-integer program's optimum."""
    rows = []
    for count in 4, 8, 12:
        cases = [batch("four_way", seed, count) for seed in seeds_of(100, options)]
        least, *totals = np.transpose(in_parallel(_totals, cases, options.jobs))
        near = ((total <= 1.1 * least + 0.02 * count).mean() for total in totals)
        shares = (total.sum() / least.sum() for total in totals)
        rows.append((count, *(f"{a:.2f} ({b:.0%})" for a, b in zip(shares, near, strict=True))))
    return Table(("vehicles", *(f"`{policy}`" for policy in _POLICIES)), rows)


def _losses(scenario: Scenario) -> tuple[list[tuple[float, int]], int, int]:
    """Each loss comes with the number of junctions on its trip."""
    trips, drawing = _clean_trips(scenario), scenario.network and scenario.network.drawing
    junctions = (
        len(drawing.ways[trip.path]) - 1 if drawing else 1 for trip in trips if trip.priority
    )
    losses = list(zip(emergency_losses(scenario, trips), junctions, strict=True))
    return losses, sum(trip.revisions for trip in trips), len(trips)


def emergency(options: argparse.Namespace) -> Table:
    """Every twentieth vehicle is an emergency vehicle."""
    rows, duration = [], 60 if options.quick else 200
    cases = ("four_way", 820, "first_come"), ("four_way", 1020, "ordered")
    for name, volume, policy in (*cases, ("corridor", 450, "first_come")):
        runs = (
            traffic(name, volume, duration, policy=policy, seed=seed)
            for seed in seeds_of(5, options)
        )
        marked = (with_ambulances(run, 20) for run in runs)
        each, revisions, trips = zip(*in_parallel(_losses, marked, options.jobs), strict=True)
        losses, junctions = np.concatenate(each).T
        worst = losses.max(), (losses / junctions).max()
        figures = len(losses), *(f"{loss:.2f}" for loss in (losses.mean(), *worst))
        share = f"{sum(revisions) / sum(trips):.2f}"
        rows.append((f"`{name}` at {volume}", f"`{policy}`", *figures, share))
    names = "trips", "mean loss, s", "worst loss, s", "worst for a junction, s", "revisions a trip"
    return Table(("layout", "policy", *names), rows)


if __name__ == "__main__":
    run_parts(__doc__, busy, networks, public, batches, emergency)
