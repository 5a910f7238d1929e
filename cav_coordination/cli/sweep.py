"""Simulate keys' values x volumes x planners x policies x seeds, and write tables and plots."""

import argparse
import logging
import re
import shlex
import sys
from collections.abc import Mapping
from itertools import product
from pathlib import Path

from ..analysis.interruption import uninterrupted
from ..analysis.summary.fallbacks import fallback_notes
from ..analysis.sweep.grid import COLUMNS, Cell, Study, cells_of, require_few, usual_volumes
from ..analysis.sweep.runner import run_cells, usable_cores
from ..analysis.sweep.store import Store, cell_of
from ..analysis.sweep.tables import estimates_of, format_means, write_tables
from ..errors import InputError
from ..importers.sumo.comparison.run_fuel import fuel_meter
from ..planning.planners import planner_named
from ..policies.registry import policy_for_run
from ..scenario.demand import with_volume
from ..scenario.reading.scenario_file import load_scenario
from ..scenario.reading.spelling import parse_number
from ..scenario.reading.yaml_fields import Override
from ..scenario.scenario import Scenario
from .options import settings_from
from .verdict import counted

_USUAL_PLANNERS = ["cubic", "paper", "quartic", "auto", "spline"]
_USUAL_SEEDS = 3
_THOUSANDS = re.compile(r"(^|,)[1-9],\d{3}\b")
_SETTLING_TIME = 300.0  # seconds of demand; in less, queues are still building up

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments. Lists are separated by spaces or commas."""
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a YAML file, or the name of a built-in scenario")
    add("--out", metavar="DIR", type=Path, required=True, help="where the results go")
    add(
        "--set",
        action="append",
        metavar="KEY=A,B,C",
        help="values for any key of the scenario; may be repeated, and the first is the plots' "
        "axis. The volume and the planner are then by default the scenario's",
    )
    add(
        "--volumes",
        nargs="+",
        metavar="N",
        help="vehicles per entry lane and hour (default: four, up to 5/6 of the headway's limit)",
    )
    add("--planners", nargs="+", metavar="NAME", help=f"default: {' '.join(_USUAL_PLANNERS)}")
    add("--policies", nargs="+", metavar="NAME", help="default: the scenario's")
    add("--seeds", type=int, metavar="N", help=f"how many seeds (default: {_USUAL_SEEDS})")
    add("--duration", type=float, metavar="S", help="seconds of demand (default: the scenario's)")
    add("--jobs", type=int, default=usable_cores(), metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
    add("--keep-records", action="store_true", help="keep each run's record in DIR/records")
    add("--fresh", action="store_true", help="set earlier results aside instead of resuming")


def run(args: argparse.Namespace) -> int:
    """Return 1 if any run failed or has violations."""
    swept = {each.key: _values(each) for each in settings_from(args.set)}
    study = _study(args, swept)
    scenario, cells = study.scenario, _cells(study, args, swept)
    if args.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {args.jobs}.")
    store = Store(args.out)
    store.begin(study, {name for cell in cells for name in cell.plug_ins}, args.fresh)
    try:
        errors = run_cells(study, cells, store, args.jobs, args.keep_records, args.scheduler)
    except KeyboardInterrupt:
        print("The same command resumes the sweep.", file=sys.stderr)
        raise
    finally:
        with uninterrupted(), store.outputs() as folder:
            write_tables(store.rows(), folder)
    present(store)
    if args.duration is None and scenario.testbed is None and "demand.duration" not in swept:
        _warn_if_short(scenario)
    for row in store.rows():
        if row["violations"] and (cell := cell_of(row)) in cells:
            counts = (
                counted(row["violations"], "violation"),
                counted(row["collisions"], "collision"),
            )
            record = shlex.quote(str(store.record_folder(cell)))
            errors[cell] = f"{counts[0]}, with {counts[1]}; cav check {record}"
    for cell, error in errors.items():
        print(f"run {cell.name} failed: {error}", file=sys.stderr)
    return 1 if errors else 0


def present(store: Store) -> None:
    """Write the tables and plots of all results in a sweep's folder, and print the means."""
    # Imported late, because each worker process imports this module too.
    from ..analysis.sweep.plots import write_plots

    rows = store.rows()
    with store.outputs() as folder:
        write_tables(rows, folder)
        write_plots(store.name, estimates_of(rows), folder)
    print(format_means(rows), *fallback_notes(rows), sep="\n")
    print(f"wrote sweep.csv, means.csv and sweep.png, .pdf and .svg in {store.directory}")


def _warn_if_short(scenario: Scenario) -> None:
    demand = with_volume(scenario, 1.0).demand
    if demand and demand.duration < _SETTLING_TIME:
        _log.warning(
            "the scenario's %g s of demand are too short for queues to settle; "
            "for steady flow and delay, add --duration %g",
            demand.duration,
            _SETTLING_TIME,
        )


def _study(args: argparse.Namespace, swept: Mapping[str, list[Override]]) -> Study:
    """Read and check the scenario with each combination of values, before any run."""
    if args.volumes and "demand.volume" in swept:
        raise InputError("--volumes would replace the demand's volume that --set gives; keep one.")
    if args.duration is not None and "demand.duration" in swept:
        raise InputError("--duration would replace the one that --set gives; keep one.")
    axes = [values for key, values in swept.items() if key not in COLUMNS]
    require_few(*axes)
    variants = {
        tuple(map(_setting, overrides)): load_scenario(args.scenario, overrides)
        for overrides in product(*axes)
    }
    first = next(iter(variants.values()))
    return Study(first, args.duration, variants, fuel_meter(args.scenario, first))


def _setting(override: Override) -> tuple[str, float | str]:
    try:
        return override.key, parse_number(override.value)
    except ValueError:
        return override.key, override.value


def _cells(
    study: Study, args: argparse.Namespace, swept: Mapping[str, list[Override]]
) -> list[Cell]:
    scenario, chosen = study.scenario, {}
    for key, option in ("planner", "planners"), ("policy", "policies"), ("seed", "seeds"):
        if key in swept and getattr(args, option) is not None:
            raise InputError(f"--{option}: --set {key} lists them too; keep one.")
        loaded = (
            load_scenario(args.scenario, [each, *_first(swept)]) for each in swept.get(key, ())
        )
        chosen[key] = [getattr(each, key) for each in loaded]
    usual = [scenario.planner] if swept else _USUAL_PLANNERS
    planners = chosen["planner"] or _words(args.planners) or usual
    policies = chosen["policy"] or _words(args.policies) or [scenario.policy]
    for planner in planners:
        planner_named(planner)
    for policy in policies:
        policy_for_run(policy)
    if (count := _USUAL_SEEDS if args.seeds is None else args.seeds) < 1:
        raise InputError(f"--seeds is how many seeds to run, at least 1, not {count}.")
    seeds = list(dict.fromkeys(chosen["seed"])) or range(scenario.seed, scenario.seed + count)
    for text in args.volumes or ():
        if _THOUSANDS.search(text):
            raise InputError(f"--volumes: commas separate volumes, so {text} is unclear; use 1200.")
    volumes = [_volume(word) for word in _words(args.volumes)]
    own = [None] if swept else usual_volumes(scenario)
    return cells_of(study, volumes or own, planners, policies, seeds)


def _first(swept: Mapping[str, list[Override]]) -> list[Override]:
    return [values[0] for key, values in swept.items() if key not in COLUMNS]


def _values(override: Override) -> list[Override]:
    """Split at the commas outside brackets, as in `[8, 10],[10, 14]`."""
    key, text, option = override
    if _THOUSANDS.search(text):
        raise InputError(f"{option}: commas separate values; write 1,200 as 1200 or as 1.0,200.")
    values = [""]
    for part in re.split("(,)", text):
        is_open = sum(map(values[-1].count, "[{")) > sum(map(values[-1].count, "]}"))
        if part == "," and not is_open:
            values.append("")
        else:
            values[-1] += part
    return [Override(key, value.strip(), f"--set {key}={value.strip()}") for value in values]


def _words(values: list[str] | None) -> list[str]:
    return " ".join(values or ()).replace(",", " ").split()


def _volume(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"--volumes: {word!r} is not a number.") from None
