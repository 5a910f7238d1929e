"""Mixed traffic beside SUMO's best signal, with SUMO's own drivers as the humans on both sides.

The networks are looked for where sumo_junctions.py looks for them.
"""

from __future__ import annotations

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from common import ROOT, Table, in_parallel, run_parts, seeds_of

# isort: split
from districts import imported_district
from human_schedules import judge
from sumo_junctions import JUNCTIONS, compared, import_command, least

from cav_coordination.analysis.record.writer import read_trips
from cav_coordination.cli.main import main as cav
from cav_coordination.importers.sumo.comparison.comparison import (
    Result,
    comparable,
    own_result,
    run_baselines,
)
from cav_coordination.importers.sumo.comparison.controls import controls_for
from cav_coordination.importers.sumo.comparison.map_maker import map_maker
from cav_coordination.importers.sumo.comparison.own_run import record_own_run
from cav_coordination.importers.sumo.origin import Origin
from cav_coordination.motion.trip import HUMAN
from cav_coordination.scenario.demand import with_volume
from cav_coordination.scenario.reading.scenario_file import find_scenario, load_scenario
from cav_coordination.scenario.scenario import Scenario

# Vehicles per lane and hour for those that are built in. The others keep their own demand.
LAYOUTS = {"four_way_wide": 300, "sumo-rl": None, "four_way": 300, "ingolstadt": None}
AUTOMATED = 0.0, 0.1, 0.25, 0.5, 0.75, 0.9
SEEDS, SECONDS = 5, 300
RIVALS = 2  # The signals that do best on the first seed run on the others too.
PICTURE = ROOT / "docs" / "img" / "humans.png"


class Case(NamedTuple):
    """One run. `file` is the layout's scenario."""

    layout: str
    file: Path
    automated: float
    seed: int
    seconds: float = SECONDS


def file_of(layout: str, folder: Path) -> Path:
    """Return a layout's scenario. An imported one has a period of traffic for each seed."""
    if layout not in JUNCTIONS:
        return find_scenario(layout)
    with contextlib.redirect_stdout(sys.stderr):
        if cav(import_command(JUNCTIONS[layout], folder / f"{layout}.yaml", SEEDS * SECONDS)):
            sys.exit(f"{layout} was not imported.")
    return folder / f"{layout}.yaml"


def prepared(case: Case, folder: Path) -> tuple[Scenario, Origin]:
    """Return a case's traffic, and SUMO's map of it."""
    whole = load_scenario(case.file)
    if volume := LAYOUTS[case.layout]:
        scenario = whole = with_volume(whole, volume, case.seconds)
    else:
        begin = case.seed % SEEDS * SECONDS
        later = (replace(each, time=each.time - begin) for each in whole.arrivals)
        scenario = replace(whole, arrivals=tuple(a for a in later if 0 <= a.time < case.seconds))
    make_map, _ = map_maker(whole, case.file, print)
    scenario = comparable(replace(scenario, seed=case.seed, humans=1 - case.automated))
    return scenario, make_map(folder)


def under_signals(case: Case, names: Collection[str] = ()) -> list[Result]:
    """Return the results of these signals, or else of all, the best first."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, origin = prepared(case, Path(folder))
        controls = controls_for(scenario, origin, Path(folder))
        signals = [each for each in controls if each.kind == "signal"]
        results = run_baselines(scenario, [s for s in signals if s.name in names or not names])
    return sorted(results, key=lambda result: result.measures.delay_mean)


def coordinated(case: Case, out: Path) -> tuple[Result, int]:
    """Return our result, and the violations in its record."""
    (folder := out / "sumo").mkdir(parents=True, exist_ok=True)
    scenario, origin = prepared(case, folder)
    summary, seen = record_own_run(scenario, origin, out, folder)
    trips, collisions = read_trips(out / "trips.jsonl"), max(seen, summary.collisions or 0)
    return own_result(scenario, trips, collisions), summary.violations or 0


def _ours(case: Case) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        result, violations = coordinated(case, Path(folder))
    if violations:
        raise AssertionError(f"{case}: {violations} violations")
    return result


def _both_sides(seeds: range, first: Case) -> tuple[list[Result], list[Result]]:
    """Return each seed's result here, and under the signal that is best over all seeds."""
    cases = [first._replace(seed=seed) for seed in seeds]
    # Two signals with the very same delay are one signal under two names.
    rivals = [*{each.measures.delay_mean: each for each in under_signals(first)}.values()][:RIVALS]
    names = [rival.control for rival in rivals]
    rivals += (result for case in cases[1:] for result in under_signals(case, names))
    by_signal = ([result for result in rivals if result.control == name] for name in names)
    return [*map(_ours, cases)], min(by_signal, key=_mean)


def _mean(results: Sequence[Result], key: str = "delay") -> float:
    return fmean(result.samples[key].mean for result in results if key in result.samples)


def _cells(results: Sequence[Result]) -> list[str]:
    measures = [result.measures for result in results]
    return [
        f"{_mean(results, 'delay_human'):.1f}",
        f"{max(each.delay_max for each in measures):.0f}",
        f"{fmean(each.hard_braking or 0.0 for each in measures):.1f}",
        str(sum(result.collisions for result in results)),
    ]


def draw(runs: dict[Case, tuple[list[Result], list[Result]]], file: Path) -> None:
    """Draw each layout's delay against the share of automated vehicles."""
    from matplotlib.figure import Figure

    layouts = list(dict.fromkeys(case.layout for case in runs))
    figure = Figure(figsize=(2.6 * len(layouts), 3.0), layout="constrained")
    panels = figure.subplots(1, len(layouts), squeeze=False)[0]
    lines = ("coordinated", "#0072b2"), ("SUMO's best signal", "#777777")
    for axes, layout in zip(panels, layouts, strict=True):
        cases = [case for case in runs if case.layout == layout]
        percents = [100 * case.automated for case in cases]
        for side, (label, colour) in enumerate(lines):
            delays = [[each.measures.delay_mean for each in runs[case][side]] for case in cases]
            axes.plot(percents, [*map(fmean, delays)], "o-", color=colour, label=label, ms=4)
            bounds = [*map(min, delays)], [*map(max, delays)]
            axes.fill_between(percents, *bounds, color=colour, alpha=0.15, linewidth=0)
        axes.set(title=layout, xlabel="automated vehicles, %", xlim=(-4, 100), ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("mean delay, s")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(file, dpi=110)


def shares(options: argparse.Namespace) -> Table:
    """Each junction at each share of automated vehicles."""
    layouts, automated = (["four_way"], [0.5]) if options.quick else (LAYOUTS, AUTOMATED)
    with tempfile.TemporaryDirectory() as folder:
        files = {layout: file_of(layout, Path(folder)) for layout in layouts}
        seconds = SECONDS / (5 if options.quick else 1)
        cases = [Case(*each, share, 0, seconds) for each in files.items() for share in automated]
        sides = in_parallel(partial(_both_sides, seeds_of(SEEDS, options)), cases, options.jobs)
    if not (options.quick or options.page):
        draw(dict(zip(cases, sides, strict=True)), PICTURE)
    rows = [
        (
            case.layout,
            f"{case.automated:.0%}",
            f"**{_mean(ours) / _mean(theirs):.2f}**",
            *map(" / ".join, zip(_cells(ours), _cells(theirs), strict=True)),
        )
        for case, (ours, theirs) in zip(cases, sides, strict=True)
    ]
    figures = "humans' delay: ours / signal's, s", "worst, s", "hard braking", "collisions"
    return Table(("junction", "automated", "our share", *figures), rows)


def _judge(seed: int) -> tuple[int, int, bool, bool]:
    failures, trips, _ = judge(seed)
    for failure in failures[:1]:
        print(f"{seed}: {failure}", file=sys.stderr, flush=True)
    is_locked = any(failure.startswith("gridlock") for failure in failures)
    is_unsafe = any(not failure.startswith(("gridlock", "missing")) for failure in failures)
    return len(trips), sum(trip.method == HUMAN for trip in trips), is_unsafe, is_locked


def schedules(options: argparse.Namespace) -> Table:
    """Each schedule of test/support/human_schedules.py has a layout of its own."""
    results = in_parallel(_judge, seeds_of(1000, options), options.jobs)
    totals = (f"{total:,}" for total in (len(results), *map(sum, zip(*results, strict=True))))
    return Table(("schedules", "trips", "of humans", "with a violation", "locked"), [[*totals]])


def district(options: argparse.Namespace) -> Table:
    """cologne8 with half its drivers human, by `cav compare`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        file = imported_district("cologne8", Path(folder), 60 if options.quick else None)
        rows = compared(file, Path(folder, "out"), "--humans", "0.5")
    mixed = [row for row in rows if row["driver"] == "mixed"]
    figures = {
        "delay_mean": "delay, s",
        "delay_human_mean": "humans', s",
        "delay_automated_mean": "automated vehicles', s",
        "delay_max": "worst, s",
        "hard_braking": "hard braking",
    }
    best = {
        name: least([row for row in mixed if row["kind"] == kind])
        for kind, name in (("cav", "ours"), ("signal", "the best signal"))
    }
    return Table.of_columns(
        {
            name: {
                "served": f"{int(row['served']):,} of {int(row['vehicles']):,}",
                **{label: f"{float(row[key]):.1f}" for key, label in figures.items()},
                "collisions": row["collisions"],
            }
            for name, row in best.items()
        }
    )


if __name__ == "__main__":
    run_parts(__doc__, shares, district, schedules)
