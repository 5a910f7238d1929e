"""Flow and delay at one junction, under each planner and policy."""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from common import Table, in_parallel, run_parts, seeds_of
from scenes import record_in_memory, simulate, traffic, violations
from scipy.optimize import linprog

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.scenario.demand import with_volume
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Scenario

_SETTINGS = (
    ("paper", "first_come"),
    ("auto", "first_come"),
    ("spline", "first_come"),
    ("paper", "rhythm"),
    ("spline", "rhythm"),
)
# A label, the layout, the volume offered per lane and hour, and the figure with its format.
_ROWS = (
    ("`paper`: mean delay at 1,500", "paper", 1500, "{.delay:.1f} s"),
    ("`paper`: effort ∫u² at 1,500", "paper", 1500, "{.effort:.1f}"),
    ("`paper`: served when saturated", "paper", 2000, "{.served:,.0f}"),
    ("`paper_no_approach`: served when saturated", "paper_no_approach", 2000, "{.served:,.0f}"),
    ("`four_way`: served when saturated", "four_way", 2000, "{.served:,.0f}"),
)
_CROSSROADS = {
    "nodes": {"x": [0, 0], "w": [-180, 0], "e": [180, 0], "s": [0, -180], "n": [0, 180]},
    "roads": [["w", "x", "e"], ["s", "x", "n"]],
    "routes": {
        f"{start}-{end}": {"through": [start, end], "zone_start": 100}
        for start, end in permutations("wesn", 2)
    },
}
_TURNS = {"left": 0.1, "straight": 0.7, "right": 0.2}
_ARMS = {"west": 3, "east": 3, "north": 1, "south": 1}


class Figures(NamedTuple):
    """Of one run, or the means of several."""

    served: float
    delay: float
    effort: float
    fallbacks: float  # a share of the crossings


def _measure(scenario: Scenario) -> Figures:
    trips = simulate(scenario)
    if found := violations(scenario, trips):
        raise AssertionError(f"{scenario.name}, {scenario.planner}, {scenario.seed}: {found[0]}")
    summary = summarize(record_in_memory(scenario, trips))
    share = (summary.fallbacks or 0) / sum(summary.crossings.values())
    return Figures(summary.flow_per_lane or 0, summary.delay_mean, summary.effort_mean, share)


def over_seeds(scenarios: list[Scenario], options: argparse.Namespace) -> list[Figures]:
    """Return the mean figures of each scenario. Every run must check clean."""
    seeds = len(seeds_of(5, options))
    runs = [replace(scenario, seed=seed) for scenario in scenarios for seed in range(seeds)]
    table = np.reshape(in_parallel(_measure, runs, options.jobs), (len(scenarios), seeds, -1))
    return [Figures(*row) for row in table.mean(axis=1)]


def flow(options: argparse.Namespace) -> Table:
    """Each column is one planner with one policy."""
    duration, measured = 30 if options.quick else 300, {}
    for case in dict.fromkeys((layout, volume) for _, layout, volume, _ in _ROWS):
        scenarios = [traffic(*case, duration, *setting) for setting in _SETTINGS]
        measured[case] = over_seeds(scenarios, options)
    rows = [
        (label, *map(text.format, measured[layout, volume]))
        for label, layout, volume, text in _ROWS
    ]
    shares = np.max([[each.fallbacks for each in case] for case in measured.values()], axis=0)
    rows.append(("most by the fallback on any of these", *(f"{share:.1%}" for share in shares)))
    names = [f"`{planner}`, `{policy}`" for planner, policy in _SETTINGS]
    return Table(("planner, policy", *names), rows)


def _written(layout: dict[str, object], duration: float) -> Scenario:
    rest = {"limits": {"lateral_acceleration": 3}, "demand": {"volume": 600, "duration": duration}}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "crossroads.yaml")).write_text(
            yaml.safe_dump({"layout": layout, **rest})
        )
        return load_scenario(file)


def crossroads(options: argparse.Namespace) -> Table:
    """One crossroads as roads, and with each of their routes written out as a path."""
    duration = 30 if options.quick else 120
    roads = _written(_CROSSROADS, duration)
    lines = [
        {"id": route.id, "points": np.array(path.points).tolist(), "zone_start": route.zone_start}
        for route, path in zip(roads.network.routes, roads.paths, strict=True)
    ]
    plain = _written({key: _CROSSROADS[key] for key in ("nodes", "roads")}, duration)
    spellings = {
        "paths, with a zone from 100 m": _written({"paths": lines}, duration),
        "roads, with the same zone": roads,
        "roads, with their own zone": plain,
    }
    settings, rows = [("auto", "first_come"), ("paper", "first_come"), ("auto", "ordered")], []
    for label, scenario in spellings.items():
        variants = [replace(scenario, planner=name, policy=policy) for name, policy in settings]
        rows.append((label, *(f"{each.delay:.2f} s" for each in over_seeds(variants, options))))
    return Table(("written as", *(f"`{name}`, `{policy}`" for name, policy in settings)), rows)


def _lopsided(scenario: Scenario, volume: float) -> Scenario:
    parts = {path.id: path.id.split("_") for path in scenario.paths}
    volumes = {name: _ARMS[arm] * _TURNS[turn] for name, (arm, turn) in parts.items()}
    return with_volume(replace(scenario, demand=replace(scenario.demand, volumes=volumes)), volume)


def headway_bound(scenario: Scenario) -> float:
    """Return the flow per lane that no trajectories can beat, given the headways alone.

    Each lane keeps its mix of turns. A lane in or out passes one vehicle per rear-end headway, and
    a crossing one per lateral headway.
    """
    volumes, lane_of, headway = (
        scenario.demand.volumes,
        entry_lanes(scenario.paths),
        scenario.headway,
    )
    groups = [
        (
            [other.id for other in scenario.paths if other.points[end] == path.points[end]],
            headway.rear_end,
        )
        for path in scenario.paths
        for end in (0, -1)
    ]
    for path, points in Intersection(scenario).points.items():
        groups += [
            ([path, point.other], min(headway.lateral, headway.rear_end)) for point in points
        ]
    lanes = sorted(set(lane_of.values()))

    def flows(paths: list[str]) -> list[float]:
        return [sum(volumes[path] for path in paths if lane_of[path] == lane) for lane in lanes]

    rows, most = [flows(paths) for paths, _ in groups], [3600 / gap for _, gap in groups]
    return -linprog(-np.array(flows(list(volumes))), rows, most, bounds=(0, 1)).fun / len(lanes)


def four_way(options: argparse.Namespace) -> Table:
    """The four-way layouts, saturated."""
    settings = [("paper", "first_come"), ("spline", "first_come"), ("spline", "rhythm")]
    rows = []
    for layout, volume, duration in (("four_way", 1800, 360), ("four_way_wide", 1800, 200)):
        balanced = traffic(layout, volume, 40 if options.quick else duration)
        for demand, scenario in (("balanced", balanced), ("lopsided", _lopsided(balanced, volume))):
            variants = [replace(scenario, planner=name, policy=policy) for name, policy in settings]
            served = (f"{figures.served:,.0f}" for figures in over_seeds(variants, options))
            rows.append((f"`{layout}`", demand, *served, f"{headway_bound(scenario):,.0f}"))
    names = (f"`{planner}`, `{policy}`" for planner, policy in settings)
    return Table(("layout", "demand", *names, "bound"), rows)


if __name__ == "__main__":
    run_parts(__doc__, flow, crossroads, four_way)
