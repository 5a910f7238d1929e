"""Served flow, delay, comfort and planning time, by planner, policy and volume."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from common import in_parallel, parse_options, print_table
from scenes import simulate, traffic, violations
from scipy.optimize import linprog

from cav_coordination.analysis.record.writer import record_in_memory
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.policies.rhythm.ideal_crossing import IdealCrossing
from cav_coordination.policies.rhythm.sequencing import capacity_in_order
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.scenario.demand import with_volume
from cav_coordination.scenario.scenario import Scenario

_TURNS = {"left": 0.1, "straight": 0.7, "right": 0.2}
_ARMS = {"west": 3, "east": 3, "north": 1, "south": 1}


def _measure(scenario: Scenario) -> list[float]:
    trips = simulate(scenario)
    if found := violations(scenario, trips):
        raise AssertionError(f"{scenario.name}, {scenario.planner}, {scenario.seed}: {found[0]}")
    summary = summarize(record_in_memory(scenario, trips))
    planning = 1e3 * float(np.median([trip.planning_time for trip in trips]))
    return [
        summary.flow_per_lane,
        summary.delay_mean,
        summary.effort_mean,
        summary.jerk_mean,
        planning,
    ]


def _over_seeds(scenarios: list[Scenario], options: argparse.Namespace) -> np.ndarray:
    """Return the mean figures of each scenario."""
    seeds = 1 if options.quick else 5
    runs = [replace(scenario, seed=seed) for scenario in scenarios for seed in range(seeds)]
    return np.reshape(in_parallel(_measure, runs, options.jobs), (len(scenarios), seeds, -1)).mean(
        1
    )


def paper_layout(options: argparse.Namespace) -> None:
    """Each planner and policy on `paper`, from busy to saturated."""
    settings = [
        (planner, "first_come") for planner in ("cubic", "paper", "quartic", "auto", "spline")
    ]
    settings += [(planner, "rhythm") for planner in ("cubic", "auto", "spline")]
    cases = [(volume, *setting) for volume in (1200, 1500, 2000) for setting in settings]
    duration = 40 if options.quick else 300
    scenarios = [traffic("paper", volume, duration, *setting) for volume, *setting in cases]
    print_table(
        "The `paper` layout",
        ("offered", "planner", "policy", "served", "delay, s", "∫u²", "∫jerk²", "planning, ms"),
        [
            (
                f"{volume:,}",
                f"`{planner}`",
                f"`{policy}`",
                f"{flow:,.0f}",
                *(f"{x:.1f}" for x in rest),
            )
            for (volume, planner, policy), (flow, *rest) in zip(
                cases, _over_seeds(scenarios, options), strict=True
            )
        ],
    )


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


def four_way(options: argparse.Namespace) -> None:
    """The four-way layouts, saturated."""
    settings = [("paper", "first_come"), ("spline", "first_come"), ("spline", "rhythm")]
    rows = []
    for layout, volume, duration in (("four_way", 1800, 360), ("four_way_wide", 1800, 200)):
        balanced = traffic(layout, volume, 40 if options.quick else duration)
        for demand, scenario in (("balanced", balanced), ("lopsided", _lopsided(balanced, volume))):
            variants = [replace(scenario, planner=name, policy=policy) for name, policy in settings]
            flows = _over_seeds(variants, options)[:, 0]
            ratio, bound = flows.max() / flows[0], headway_bound(scenario)
            served = (f"{flow:,.0f}" for flow in flows)
            rows.append((f"`{layout}`", demand, *served, f"{ratio:.2f}", f"{bound:,.0f}"))
    names = (f"`{planner}`, `{policy}`" for planner, policy in settings)
    print_table(
        "Four-way, saturated", ("layout", "demand", *names, "best / `paper`", "bound"), rows
    )


def foresight(options: argparse.Namespace) -> None:
    """Balanced `four_way` if all arrivals were known, and every crossing were ideal."""
    ideal = IdealCrossing(Intersection(traffic("four_way", 1000, 60)))
    widths = (64,) if options.quick else (64, 1024, 8192)
    rows = [(f"{w:,}", f"{1000 * capacity_in_order(ideal, 1200, w):,.0f}") for w in widths]
    print_table("The best order of 1,200 vehicles on `four_way`", ("beam width", "served"), rows)


PARTS = {"paper": paper_layout, "four_way": four_way, "foresight": foresight}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
