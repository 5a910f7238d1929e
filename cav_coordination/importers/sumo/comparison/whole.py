"""A whole comparison: this system's runs, SUMO's, and the table of both."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....analysis.output import replace_file, set_aside, writing
from ....analysis.record.folder import read_record
from ....analysis.record.format import paths_of, trip_of, walk_of
from ....analysis.recorded_run import with_plug_ins
from ....errors import InputError
from ....scenario.scenario import Scenario
from ..fleet import uniform_fleet
from ..tools import sumo_module
from .comparison import Result, comparable, own_result, run_baselines, tabulated, today_result
from .consumption import rates_of
from .controls import controls_for
from .map_maker import map_maker
from .own_run import record_own_run
from .referee import format_verdict, replay
from .table import format_csv, format_fleet, format_table

TABLE, _SUMO_FILES = "comparison.csv", "sumo"
_MARK = ".made-by-cav"


class Comparison(NamedTuple):
    """`faulty` holds the folders of our records that have a violation."""

    results: list[Result]
    text: str
    faulty: list[Path]


def compare(
    given: Scenario,
    file: Path,
    folder: Path,
    seeds: int,
    emission_class: str | None,
    tell: Callable[[str], None],
    progress: bool = False,
    **plug_ins: Any,
) -> Comparison:
    """Run this many seeds, from the scenario's on. `file` is read for its `sumo` block."""
    scenarios = [
        with_plug_ins(comparable(replace(given, seed=given.seed + n)), **plug_ins)
        for n in range(seeds)
    ]
    first = scenarios[0]
    make_map, fleet = map_maker(first, file, tell)
    if emission_class is not None:
        fleet = uniform_fleet(emission_class)
    # What can fail at once should not wait until after the run.
    sumo_module("libsumo")
    for _, powertrain in fleet.types:
        rates_of(np.ones((1, 2)), powertrain)

    runs, verdicts, faulty = [], [], []
    for scenario in scenarios:
        out = folder if scenario is first else folder / _SUMO_FILES / f"seed-{scenario.seed}"
        with writing(out):
            _make_room(out)
            origin = make_map(out / _SUMO_FILES)
            controls = list(controls_for(scenario, origin, out / _SUMO_FILES))
        summary, seen = record_own_run(scenario, origin, out, out / _SUMO_FILES, progress)
        record = read_record(out)
        trips = [trip_of(line) for line in record.trips]
        width = record.run["vehicle"]["width"]
        verdicts.append(replay(paths_of(record.run), trips, progress=progress, usual_width=width))
        collisions = max(len(verdicts[-1].collisions), summary.collisions or 0, seen)
        faulty += [out] * bool(summary.violations)
        own = own_result(scenario, trips, collisions, fleet, map(walk_of, record.walks))
        with writing(out):
            runs.append([own, *run_baselines(scenario, controls, fleet, progress)])

    results, notes = tabulated(runs), [format_fleet(first, fleet)]
    if (today := origin.today) is not None:
        results.insert(0, today_result(first, today, controls[0].kind, fleet))
        notes.append(
            f"SUMO's own time loss today is {today.time_loss:.1f} s, over these vehicles' whole "
            "routes. Unlike delay, it leaves out slowness that is chosen or prescribed."
        )
    replace_file(folder / TABLE, format_csv(results))
    text = "\n".join([format_table(results), *notes, *map(format_verdict, verdicts)])
    return Comparison(results, text, faulty)


def _make_room(out: Path) -> None:
    """Set an earlier comparison aside, finished or not, and make the folder for SUMO's files."""
    folder = out / _SUMO_FILES
    if any(folder.glob("*")) and not ((out / TABLE).exists() or (folder / _MARK).exists()):
        raise InputError(
            f"{folder}: holds files that are not a comparison's, and a comparison needs that name. "
            "Choose another --out."
        )
    set_aside(out, (TABLE, _SUMO_FILES), "a comparison")
    folder.mkdir(parents=True)
    (folder / _MARK).touch()
