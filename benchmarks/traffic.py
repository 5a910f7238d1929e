"""Served flow on the four-way layouts, beside a bound that no trajectories can beat."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from common import in_parallel, parse_options, print_table
from scenes import record_in_memory, simulate, traffic, violations
from scipy.optimize import linprog

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.scenario.demand import with_volume
from cav_coordination.scenario.scenario import Scenario

_TURNS = {"left": 0.1, "straight": 0.7, "right": 0.2}
_ARMS = {"west": 3, "east": 3, "north": 1, "south": 1}


class Figures(NamedTuple):
    """Of one run, or the means of several."""

    served: float
    delay: float
    effort: float
    planning_ms: float
    sprints: float  # the share of trips for which the planner found nothing


def _measure(scenario: Scenario) -> Figures:
    trips = simulate(scenario)
    if found := violations(scenario, trips):
        raise AssertionError(f"{scenario.name}, {scenario.planner}, {scenario.seed}: {found[0]}")
    summary = summarize(record_in_memory(scenario, trips))
    planning = 1e3 * float(np.median([trip.planning_time for trip in trips]))
    sprints = summary.methods.get("sprint", 0) / len(trips)
    return Figures(
        summary.flow_per_lane, summary.delay_mean, summary.effort_mean, planning, sprints
    )


def over_seeds(scenarios: list[Scenario], options: argparse.Namespace) -> list[Figures]:
    """Return the mean figures of each scenario. Every run must check clean."""
    seeds = 1 if options.quick else 5
    runs = [replace(scenario, seed=seed) for scenario in scenarios for seed in range(seeds)]
    table = np.reshape(in_parallel(_measure, runs, options.jobs), (len(scenarios), seeds, -1))
    return [Figures(*row) for row in table.mean(axis=1)]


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
            served = (f"{figures.served:,.0f}" for figures in over_seeds(variants, options))
            rows.append((f"`{layout}`", demand, *served, f"{headway_bound(scenario):,.0f}"))
    names = (f"`{planner}`, `{policy}`" for planner, policy in settings)
    print_table("Four-way, saturated", ("layout", "demand", *names, "bound"), rows)


if __name__ == "__main__":
    four_way(parse_options(__doc__, ["four_way"]))
