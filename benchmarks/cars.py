"""Stand-in cars in closed loop: tracking, lost poses in traffic, and single faults."""

from __future__ import annotations

import argparse
import random
import tempfile
from dataclasses import replace
from itertools import cycle, product
from typing import NamedTuple

from common import Table, in_parallel, run_parts, seeds_of

# isort: split
import numpy as np
from car_faults import BLIND_LIMIT, judge, scenario_of
from cars_support import SCALES, Watched, crowded, variant

from cav_coordination.motion.trajectory import Floats
from cav_coordination.scenario.scenario import POLICIES, Scenario
from cav_coordination.scenario.testbed import Outage

PLANNERS = ("auto", "spline")


class Result(NamedTuple):
    """One run. The errors are in metres, one for each true pose."""

    crossings: int
    stops: int
    emergencies: int
    violations: int
    clearance: float
    bumper_errors: Floats
    corner_errors: Floats


def measure(scenario: Scenario) -> Result:
    """Run a scenario, and compare each true pose with its trip's reference."""
    with tempfile.TemporaryDirectory() as folder:
        run = Watched(scenario, folder)
        violations = run.finish()
    paths, (length, width) = run.world.intersection.paths, scenario.vehicle
    corners = np.array([0, 0, length, length]) + np.array([1j, -1j, 1j, -1j]) * width / 2
    tracks = {
        car: np.array([(time, *pose) for time, pose in poses.items()])
        for car, poses in run.poses.items()
    }
    bumpers, worst_corners = [], []
    for trip in run.trips:
        track, plan = tracks[trip.id.rpartition(".")[0]], trip.trajectory
        time, x, y, yaw = track[(plan.start <= track[:, 0]) & (track[:, 0] < plan.end)].T
        position = plan.sample(time - plan.start)[0]
        rear, front = (paths[trip.path].locate(position + ahead) @ (1, 1j) for ahead in (0, length))
        error, turn = x + 1j * y - rear, np.exp(1j * yaw) - (front - rear) / abs(front - rear)
        bumpers.append(abs(error))
        worst_corners.append(abs(error[:, None] + turn[:, None] * corners).max(axis=1))
    return Result(
        len(run.trips),
        run.stops,
        sum(trip.emergency for trip in run.trips),
        len(violations),
        run.clearance,
        np.concatenate(bumpers),
        np.concatenate(worst_corners),
    )


def cases(name: str, count: int, laps: int) -> list[Scenario]:
    """Return the built-in scenario with one seed each, and planners and policies in turn."""
    return [
        variant(name, testbed={"laps": laps}, seed=seed, planner=planner, policy=policy)
        for seed, (planner, policy) in zip(
            range(count), cycle(product(PLANNERS, POLICIES)), strict=False
        )
    ]


def with_outages(scenario: Scenario) -> Scenario:
    """Double the cars, and take six poses away, each for 0.3 to 4 s, during the first two laps."""
    scenario, generator = crowded(scenario), random.Random(scenario.seed)
    until = 3 * max(path.length for path in scenario.paths) / scenario.limits.v_max
    outages = tuple(
        Outage(car.id, generator.uniform(2, until), generator.uniform(0.3, 4))
        for car in generator.sample(scenario.testbed.cars, 6)
    )
    return replace(scenario, testbed=replace(scenario.testbed, outages=outages))


def centimetres(metres: float) -> str:
    """Return the figure for a table."""
    return f"{100 * metres:.1f}"


def crossings(options: argparse.Namespace) -> Table:
    """The tracking errors without faults."""
    rows = []
    for name in SCALES:
        scenarios = cases(name, 4, 2 if options.quick else 42)
        runs = in_parallel(measure, scenarios, options.jobs)
        errors = np.concatenate([run.bumper_errors for run in runs])
        rows.append(
            [
                f"`{name}`",
                sum(run.crossings for run in runs),
                sum(run.violations for run in runs),
                sum(run.stops + run.emergencies for run in runs),
                centimetres(min(run.clearance for run in runs)),
                *map(centimetres, np.percentile(errors, [50, 99, 100])),
                centimetres(max(run.corner_errors.max() for run in runs)),
                centimetres(scenarios[0].margins.tracking),
            ]
        )
    header = ["scenario", "crossings", "violations", "emergency stops", "least gap"]
    header += ["error p50", "p99", "max", "worst corner", "margin"]
    return Table(header, rows)


def outages(options: argparse.Namespace) -> Table:
    """How near twelve cars come to each other when poses are lost."""
    rows = []
    for name in SCALES:
        runs = in_parallel(
            measure, map(with_outages, cases(name, len(seeds_of(8, options)), 2)), options.jobs
        )
        rows.append(
            [
                f"`{name}`",
                sum(run.crossings for run in runs),
                sum(run.stops for run in runs),
                sum(run.violations for run in runs),
                centimetres(min(run.clearance for run in runs)),
            ]
        )
    header = ["scenario", "crossings", "cars stopped", "violations", "least gap"]
    return Table(header, rows)


def faults(options: argparse.Namespace) -> Table:
    """How far a car gets with a sensor or an actuator that has failed."""
    rows = []
    for name in SCALES:
        scenarios = [scenario_of(name, seed) for seed in seeds_of(500, options)]
        verdicts = in_parallel(judge, scenarios, options.jobs)
        rows.append(
            [
                f"`{name}`",
                len(verdicts),
                centimetres(max(verdict.blind for verdict in verdicts)),
                centimetres(BLIND_LIMIT[name]),
                sum(verdict.outside > 0 for verdict in verdicts),
                sum(verdict.starts > 0 for verdict in verdicts),
                sum(not verdict.drives_on for verdict in verdicts),
            ]
        )
    header = ["scenario", "faults", "furthest blind", "allowed", "left its road"]
    return Table([*header, "set off too soon", "did not drive on"], rows)


if __name__ == "__main__":
    run_parts(__doc__, crossings, outages, faults)
