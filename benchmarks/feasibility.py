"""The share of the true feasible domain that each planner finds, in simulated traffic."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from common import Table, in_parallel, run_parts, seeds_of
from scenes import simulate, traffic

from cav_coordination.analysis.feasibility.domain import PLANNERS, percent
from cav_coordination.analysis.feasibility.grid import Grid
from cav_coordination.analysis.feasibility.mapping import map_domain


class Case(NamedTuple):
    """Records with this volume per lane and hour, and the entries to try on each path."""

    layout: str
    volume: int
    paths: tuple[str, ...]
    times: int

    def sampled(self, quick: bool) -> Case:
        """Return the case, with fewer entries if it is to be quick."""
        return self._replace(times=self.times // 5) if quick else self


class Tally(NamedTuple):
    """Counts of entries. `served` lacks a planner that applies to none of the paths."""

    feasible: int
    served: dict[str, int]
    disputed: int


# Busy lanes have little room, so more of their entries are tried.
CASES = (
    Case("paper", 600, ("east_1", "east_2", "north_3"), 45),
    Case("paper", 900, ("east_1", "east_2", "north_3"), 135),
    Case("four_way", 300, ("west_left", "south_straight", "east_right"), 45),
    Case("four_way", 600, ("west_left", "south_straight", "east_right"), 90),
)
# Entries stay clear of the record's ends, where the road is empty and every planner does well.
_DURATION, _BEGIN, _END = 160, 30.0, 130.0
# The planner of the traffic in each record, by its seed.
_TRAFFIC = ("auto", "spline", "auto", "spline")
_SPEEDS = 7


def measure(job: tuple[Case, int]) -> Tally:
    """Simulate one record as `cav sim` does, and map each path against the whole of it."""
    case, seed = job
    scenario = traffic(
        case.layout, case.volume, _DURATION, _TRAFFIC[seed % len(_TRAFFIC)], seed=seed
    )
    trips, grid = simulate(scenario), Grid(_BEGIN, _END, case.times, _SPEEDS)
    domains = [map_domain(scenario, trips, path, grid) for path in case.paths]
    return Tally(
        sum(int(domain.exists.sum()) for domain in domains),
        {
            name: sum(domain.served(name) for domain in domains)
            for name in PLANNERS
            if all(name in domain.found for domain in domains)
        },
        sum(int(domain.disputed.sum()) for domain in domains),
    )


def pooled(tallies: Sequence[Tally]) -> Tally:
    """Return the sum of the tallies, for the planners that apply to them all."""
    served: Counter[str] = Counter()
    for tally in tallies:
        served.update(tally.served)
    return Tally(
        sum(tally.feasible for tally in tallies),
        {name: served[name] for name in served if all(name in each.served for each in tallies)},
        sum(tally.disputed for tally in tallies),
    )


def shares(options: argparse.Namespace) -> Table:
    """One more vehicle, against everyone in a record."""
    rows = []
    for layout in dict.fromkeys(case.layout for case in CASES):
        cases = [case.sampled(options.quick) for case in CASES if case.layout == layout]
        jobs = product(cases, seeds_of(len(_TRAFFIC), options))
        tally = pooled(in_parallel(measure, jobs, options.jobs))
        found = (
            percent(tally.served[name], tally.feasible) if name in tally.served else "n/a"
            for name in PLANNERS
        )
        rows.append((f"`{layout}`", f"{tally.feasible:,}", *found, tally.disputed))
    planners = (f"`{name}`" for name in PLANNERS)
    return Table(("layout", "feasible entries", *planners, "disputed"), rows)


if __name__ == "__main__":
    run_parts(__doc__, shares)
