"""Every figure in the README, as its table. It takes 20 to 50 minutes on two cores."""

from __future__ import annotations

import argparse

from common import parse_options, print_table
from feasibility import CASES, tallies
from scenes import traffic
from traffic import over_seeds

from cav_coordination.analysis.feasibility.domain import percent

SETTINGS = (
    ("paper", "first_come"),
    ("auto", "first_come"),
    ("spline", "first_come"),
    ("paper", "rhythm"),
    ("spline", "rhythm"),
)
# A label, the layout, the volume offered per lane and hour, and the figure with its format.
ROWS = (
    ("`paper`: mean delay at 1,500", "paper", 1500, "{.delay:.1f} s"),
    ("`paper`: effort ∫u² at 1,500, m²/s³", "paper", 1500, "{.effort:.1f}"),
    ("`paper`: served when saturated", "paper", 2000, "{.served:,.0f}"),
    ("`paper_no_approach`: served when saturated", "paper_no_approach", 2000, "{.served:,.0f}"),
    ("`four_way`: served when saturated", "four_way", 2000, "{.served:,.0f}"),
)


def table(options: argparse.Namespace) -> None:
    """Each column is one planner with one policy."""
    duration, measured = 60 if options.quick else 300, {}
    for case in dict.fromkeys((layout, volume) for _, layout, volume, _ in ROWS):
        scenarios = [traffic(*case, duration, *setting) for setting in SETTINGS]
        measured[case] = over_seeds(scenarios, options)
    rows = [
        (label, *map(text.format, measured[layout, volume])) for label, layout, volume, text in ROWS
    ]
    cases = [case.sampled(options.quick) for case in CASES if case.layout == "paper"]
    tally = tallies(cases, options.jobs)["paper", "all"]
    shares = (percent(tally.served[planner], tally.feasible) for planner, _ in SETTINGS)
    rows.append(("`paper`: share of the feasible entries found", *shares))
    names = [f"`{planner}`, `{policy}`" for planner, policy in SETTINGS]
    print_table("The README's table", ("planner, policy", *names), rows)
    sprints = [
        (f"`{layout}` at {volume:,}", *(f"{each.sprints:.1%}" for each in figures))
        for (layout, volume), figures in measured.items()
    ]
    print_table("Trips that fell back on the sprint", ("planner, policy", *names), sprints)


if __name__ == "__main__":
    table(parse_options(__doc__, ["table"]))
