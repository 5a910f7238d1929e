"""How often each planner finds a plan, and how fast."""

from __future__ import annotations

import argparse
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from common import Table, in_parallel, run_parts, seeds_of
from planted import ENTRY, cases, faults_of, layout
from scenes import simulate, traffic

from cav_coordination.api import Plan, Problem, plan, problem_at_entry
from cav_coordination.planning.builtin import auto
from cav_coordination.planning.outcome import Outcome
from cav_coordination.planning.paper.algorithm_1 import plan_interpolation
from cav_coordination.planning.paper.problem_2 import plan_cubic
from cav_coordination.planning.qp.quartic import plan_quartic
from cav_coordination.planning.qp.spline import plan_spline

_BATCH = 250


def _solve_planted(job: tuple[str, str, int, int]) -> tuple[int, int]:
    kind, planner, count, seed = job
    solved = invalid = 0
    for points, motion, trips in cases(kind, count, seed):
        speed = float(motion(0, 1))
        outcome = plan(layout(points, planner), trips, "own", ENTRY, speed)
        if isinstance(outcome, Plan):
            solved += 1
            invalid += bool(faults_of(outcome.trajectory, motion, trips))
    return solved, invalid


def planted(options: argparse.Namespace) -> Table:
    """A feasible trajectory, with other traffic packed to within 0.05 s of it."""
    many, few = len(seeds_of(40, options)), len(seeds_of(2, options))
    rows = []
    for kind, planner, batches in (
        ("quartic", "cubic", few),
        ("quartic", "paper", few),
        ("quartic", "quartic", many),
        ("quartic", "auto", many),
        ("quartic", "spline", few),
        ("spline", "quartic", few),
        ("spline", "auto", many),
    ):
        jobs = [(kind, planner, _BATCH, seed) for seed in range(batches)]
        solved, invalid = np.sum(in_parallel(_solve_planted, jobs, options.jobs), axis=0)
        count = batches * _BATCH
        rows.append((kind, f"`{planner}`", f"{count:,}", f"{solved / count:.2%}", invalid))
    return Table(("planted", "planner", "cases", "solved", "invalid"), rows)


def _states_without_a_cubic() -> Iterator[Callable[[], Problem]]:
    """Yield entries into dense traffic, a headway behind the leader, that have no cubic."""
    scenario = traffic("paper", 1200, 300, "quartic")
    trips = simulate(scenario)
    entries = {trip.id: trip.trajectory.time_at(100.0) for trip in trips}
    draw = random.Random(0)
    while True:
        trip = draw.choice(trips)
        enters, speed = entries[trip.id] + draw.uniform(0, 1), draw.uniform(8, 15)
        earlier = [
            other
            for other in trips
            if -60 < entries[other.id] - entries[trip.id] < (0 if other.path == trip.path else 4)
        ]

        def pose(state: tuple = (earlier, trip.path, enters, speed)) -> Problem:
            # Fresh trajectories, so that no planner gains from passage times that another cached.
            fresh = [replace(other, trajectory=other.trajectory.moved()) for other in state[0]]
            return problem_at_entry(scenario, fresh, *state[1:])

        if not isinstance(plan_cubic(pose()), Plan):
            yield pose


def speed(options: argparse.Namespace) -> Table:
    """Each method on the same states, taking turns, in processor time."""
    methods: dict[str, Callable[[Problem], Outcome]] = {
        "`paper`'s Problem 3": plan_interpolation,
        "`quartic`'s Problem 3": plan_quartic,
        "`spline`": plan_spline,
        "`auto`, Problem 2 included": auto,
        "`auto`, within comfort": lambda problem: auto(problem.eased()),
    }
    count = 100 if options.quick else 1000
    times, solved = np.zeros((2, len(methods), count + 1))
    for state, pose in zip(range(count + 1), _states_without_a_cubic(), strict=False):
        for index, method in enumerate(methods.values()):
            problem = pose()
            began = time.process_time()
            solved[index, state] = isinstance(method(problem), Plan)
            times[index, state] = 1e3 * (time.process_time() - began)
    # The first state pays for imports.
    median, p99 = np.percentile(times[:, 1:], [50, 99], axis=1)
    return Table(
        ("method", "solved", "median, ms", "p99, ms"),
        [
            (
                name,
                f"{solved[k, 1:].mean():.1%}",
                *(f"{figure[k]:.2f}" for figure in (median, p99)),
            )
            for k, name in enumerate(methods)
        ],
    )


if __name__ == "__main__":
    run_parts(__doc__, planted, speed)
