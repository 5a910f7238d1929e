"""Whole networks: three real districts, and generated ones.

The districts are looked for where sumo_junctions.py looks for its networks.
"""

from __future__ import annotations

import argparse
import contextlib
import random
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from pathlib import Path

from common import Table, in_parallel, peak_megabytes, run_parts, seeds_of

# isort: split
import networks
import numpy as np
from scenes import builtin, simulate
from sumo_junctions import (
    NETWORKS,
    against_signals,
    compared,
    fallback_share,
    sumo_version,
    untouched_loss,
    verified,
)

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.cli.main import main as cav
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.importers.sumo.configuration import read_configuration
from cav_coordination.importers.sumo.fleet import Fleet
from cav_coordination.importers.sumo.tools import find_program
from cav_coordination.motion.ramps import State
from cav_coordination.scenario.scenario import Arrival, Scenario

DISTRICTS = "cologne3", "cologne8", "ingolstadt7"
SCHEDULES = {
    "handover": 1000,
    "frames": 50,
    "braking": 50,
    "ring": 40,
    "lossy ring": 40,
    "full ring": 100,
    "resumed": 40,
    "revising": 60,
    "unheard stop": 100,
    "unheard ring": 100,
    "crowd": 50,
    "driveways": 50,
    "full street": 100,
}
SEEDS, JAMMED = 100, 130
# Seconds of a district's demand that come in a third of the time, and that run over DDS.
TRIPLED, OVER_DDS = 360.0, 300.0
CAV = sys.executable, "-m", "cav_coordination.cli"


def _configuration(name: str) -> Path:
    return NETWORKS / name / f"{name}.sumocfg"


def imported_district(name: str, folder: Path, seconds: float | None = None) -> Path:
    file, source = folder / f"{name}.yaml", _configuration(name)
    period = [f"--end={(read_configuration(source).begin or 0) + seconds}"] if seconds else []
    with contextlib.redirect_stdout(sys.stderr):
        if cav(["import-sumo", str(source), "--whole", *period, "--out", str(file)]):
            sys.exit(f"{name} was not imported.")
    return file


@cache
def scenario_named(name: str) -> Scenario:
    if name not in DISTRICTS:
        return builtin(name)
    with tempfile.TemporaryDirectory() as folder:
        return api.load_scenario(imported_district(name, Path(folder)))


def _compared(case: tuple[str, float | None]) -> dict[str, object]:
    name, seconds = case
    with tempfile.TemporaryDirectory() as temporary, contextlib.redirect_stdout(sys.stderr):
        file = imported_district(name, folder := Path(temporary), seconds)
        today, ours, *_ = rows = compared(file, folder / "out")
        scenario, plain = api.load_scenario(file), ("-c", _configuration(name), "--end", -1)
        count, loss = untouched_loss(scenario, folder, *plain)
        cells = against_signals(rows, folder / "out")
        if name == "cologne8":
            api.simulate(published := replace(scenario, planner="paper"), folder / "paper")
            measures = verified(published, Fleet(), folder / "paper").measures
            cells["`paper`: delay, s / travel time, s / by the fallback"] = (
                f"{measures.delay_mean:.1f} / {measures.travel_time:.1f} / "
                f"{fallback_share(folder / 'paper')}"
            )
    return {
        "areas": len(district_of(scenario).areas),
        "vehicles: served / in plain SUMO": f"{int(ours['served']):,} / {count:,}",
        "referee's collisions": ours["collisions"],
        **cells,
        "delay as it is today / SUMO's time loss, s": (
            f"{float(today['delay_mean']):.1f} / {loss:.1f}"
        ),
        "SUMO": sumo_version(),
    }


def signals(options: argparse.Namespace) -> Table:
    """Each district's hour, by `cav compare`. It stops if `cav check` finds anything."""
    periods = {"cologne8": 120.0} if options.quick else dict.fromkeys(DISTRICTS)
    columns = in_parallel(_compared, periods.items(), options.jobs)
    return Table.of_columns(dict(zip(periods, columns, strict=True)))


def _alone(name: str) -> list[float]:
    scenario = scenario_named(name)
    cars = (
        Arrival(path.id, 500.0 * number, path.id, 0.0, scenario.vehicle)
        for number, path in enumerate(scenario.paths)
    )
    scenario, losses = replace(scenario, demand=None, arrivals=tuple(cars)), []
    for trip in simulate(scenario):
        whole = district_of(scenario).whole
        free = whole.free_flow[trip.path].sprint_time(
            State(0.0, 0.0), whole.paths[trip.path].length
        )
        if boundaries := len(trip.grants) - 1:
            losses.append((trip.trajectory.end - trip.arrival - free) / boundaries)
    return losses


def alone(options: argparse.Namespace) -> Table:
    """One vehicle from rest on each route with a boundary, against its sprint."""
    names = "corridor", "grid", *(() if options.quick else DISTRICTS)
    losses = in_parallel(_alone, names, options.jobs)
    row = f"{max(0, *map(np.mean, losses)):.2f}", f"{max(map(max, losses)):.2f}"
    return Table(("loss at a boundary in the worst network, s", "on the worst route, s"), [row])


def _tripled(seed: int) -> Scenario:
    scenario = scenario_named(DISTRICTS[seed % len(DISTRICTS)])
    begin = random.Random(seed).uniform(0, scenario.arrivals[-1].time - TRIPLED)
    chosen = (each for each in scenario.arrivals if 0 <= each.time - begin < TRIPLED)
    sooner = tuple(replace(each, time=(each.time - begin) / 3) for each in chosen)
    return replace(scenario, arrivals=sooner)


def _judge(case: tuple[str, int]) -> tuple[bool, bool, float]:
    kind, seed = case
    if kind == "tripled":
        outcome = networks.run(_tripled(seed))
    elif kind == "jam":
        outcome = networks.run(networks.jammed_grid(4, seed, JAMMED))
    else:
        outcome = networks.judge(kind, seed)
    for failure in outcome.failures[:1]:
        print(f"{case}: {failure}", file=sys.stderr, flush=True)
    return bool(outcome.failures), bool(outcome.excused), outcome.longest_wait


def _trials(counts: dict[str, int], options: argparse.Namespace) -> Table:
    rows = []
    for kind, count in counts.items():
        cases = [(kind, seed) for seed in seeds_of(count, options)]
        *counted, waits = np.transpose(in_parallel(_judge, cases, options.jobs))
        totals = (f"{total:,.0f}" for total in (len(cases), *map(sum, counted)))
        rows.append((kind, *totals, f"{waits.max():.0%}" if waits.any() else "none timed"))
    header = "kind", "runs", "failed", "collision outside the guarantee"
    return Table((*header, "longest wait, of the bound"), rows)


def schedules(options: argparse.Namespace) -> Table:
    """Each schedule of test/support/networks.py has a network of its own."""
    return _trials(SCHEDULES, options)


def tripled(options: argparse.Namespace) -> Table:
    """The seed chooses a district, and a stretch of its hour."""
    return _trials({"tripled": SEEDS}, options)


def jam(options: argparse.Namespace) -> Table:
    """A grid of four streets by four, filled to a standstill."""
    return _trials({"jam": SEEDS}, options)


def _processor_time(*command: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2])


def speed(_: argparse.Namespace) -> Table:
    """SUMO runs before and after, as a shared machine's speed drifts."""
    plain = find_program("sumo"), "-c", _configuration("cologne8"), "--no-step-log", "-W"
    with tempfile.TemporaryDirectory() as folder:
        file = imported_district("cologne8", Path(folder))
        theirs = [_processor_time(*plain) for _ in range(3)]
        ours = _processor_time(*CAV, "sim", file, "--out", Path(folder, "out"))
        sumo = np.median(theirs + [_processor_time(*plain) for _ in range(3)])
    row = f"{ours:.1f}", f"{sumo:.2f}", f"{ours / sumo:.0f}"
    return Table(("`cav sim`, s", "SUMO, s", "ratio"), [row])


def _cost(size: int) -> tuple[float, float]:
    """Return the milliseconds and kilobytes for each crossing, with the set-up."""
    simulate(networks.open_grid(1, duration=30.0))  # Loading the code is no part of it.
    memory, began = peak_megabytes(), time.process_time()
    crossings = sum(len(trip.grants) for trip in simulate(networks.open_grid(size)))
    memory = 1e3 * (peak_megabytes() - memory)
    return 1e3 * (time.process_time() - began) / crossings, memory / crossings


def scaling(options: argparse.Namespace) -> Table:
    """Each grid has a new process, and the same traffic at each of its ends."""
    rows = []
    for size in (3, 5 if options.quick else 10):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            costs = pool.submit(_cost, size).result()
        rows.append((f"{size} by {size}", *(f"{cost:.1f}" for cost in costs)))
    return Table(("grid", "time, ms", "memory, kB"), rows)


def dds(options: argparse.Namespace) -> Table:
    """The start of cologne3 as nodes on the wall clock, which waits for nobody."""
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), OVER_DDS / (10 if options.quick else 1)
        file, out = imported_district("cologne3", folder), folder / "out"
        header, *rows = (table := file.with_suffix(".arrivals.csv")).read_text().splitlines()
        column = header.split(",").index("time")
        early = [row for row in rows if float(row.split(",")[column]) < seconds]
        table.write_text("\n".join([header, *early, ""]))
        used = _processor_time(*CAV, "run", file, "--wall-clock", "--out", out)
        simulated = api.simulate(api.load_scenario(file), folder / "simulated")
        run, violations = read_record(out).run["summary"], len(api.check_record(out))
    delays = (f"{delay:.2f}" for delay in (run["delay_mean"], simulated.delay_mean))
    row = f"{run['vehicles']} of {len(early)}", *delays, violations, run["emergency_stops"]
    header = "served", "mean delay, s", "in `cav sim`", "violations", "ungranted stops"
    return Table((*header, "processor time, s"), [(*row, f"{used:.0f}")])


if __name__ == "__main__":
    run_parts(__doc__, signals, alone, schedules, tripled, jam, speed, scaling, dds)
