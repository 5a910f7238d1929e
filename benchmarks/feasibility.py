"""The share of the true feasible domain that each planner finds, in simulated traffic."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from common import in_parallel, parse_options, print_table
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

    entries: int
    feasible: int
    served: dict[str, int]
    disputed: int

    @property
    def shares(self) -> dict[str, float]:
        """The share of the feasible entries that each planner serves."""
        return {name: served / self.feasible for name, served in self.served.items()}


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
    scenario = traffic(case.layout, case.volume, _DURATION, _TRAFFIC[seed], seed=seed)
    trips, grid = simulate(scenario), Grid(_BEGIN, _END, case.times, _SPEEDS)
    domains = [map_domain(scenario, trips, path, grid) for path in case.paths]
    return Tally(
        sum(domain.exists.size for domain in domains),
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
        sum(tally.entries for tally in tallies),
        sum(tally.feasible for tally in tallies),
        {name: served[name] for name in served if all(name in each.served for each in tallies)},
        sum(tally.disputed for tally in tallies),
    )


def tallies(cases: Sequence[Case] = CASES, jobs: int = 1) -> dict[tuple[str, str], Tally]:
    """Return the tallies by (layout, volume). The volume "all" pools those of a layout."""
    seeds = range(len(_TRAFFIC))
    results = [pooled(in_parallel(measure, [(case, k) for k in seeds], jobs)) for case in cases]
    by_case = {}
    for layout in dict.fromkeys(case.layout for case in cases):
        own = {
            (layout, f"{case.volume:,}"): result
            for case, result in zip(cases, results, strict=True)
            if case.layout == layout
        }
        by_case |= {**own, (layout, "all"): pooled(list(own.values()))}
    return by_case


def _row(layout: str, volume: str, tally: Tally) -> Sequence[object]:
    shares = (
        percent(tally.served[name], tally.feasible) if name in tally.served else "n/a"
        for name in PLANNERS
    )
    counts = f"{tally.entries:,}", f"{tally.feasible:,}"
    rest = tally.feasible - tally.served["auto"], tally.disputed
    return f"`{layout}`", volume, *counts, *shares, *rest


def shares(options: argparse.Namespace) -> None:
    """One more vehicle, against everyone in a record."""
    cases = [case.sampled(options.quick) for case in CASES]
    planners = (f"`{name}`" for name in PLANNERS)
    rest = "missed by `auto`", "disputed"
    print_table(
        "Shares of the feasible domain",
        ("layout", "volume", "entries", "feasible", *planners, *rest),
        [_row(*key, tally) for key, tally in tallies(cases, options.jobs).items()],
    )


if __name__ == "__main__":
    shares(parse_options(__doc__, ["shares"]))
