"""Whole networks: three real districts, and generated ones. Prints the tables of docs/networks.md.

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

from common import in_parallel, parse_options, peak_megabytes, print_table, seeds_of

# isort: split
import networks
import numpy as np
from scenes import builtin, simulate
from sumo_junctions import NETWORKS, compared, least, untouched_loss

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.cli.main import main as cav
from cav_coordination.conflicts.network.district import district_of
from cav_coordination.importers.sumo.tools import find_program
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
}
SEEDS, JAMMED = 100, 130
# Seconds of a district's demand that come in a third of the time, and that run over DDS.
TRIPLED, OVER_DDS = 360.0, 300.0
CAV = sys.executable, "-m", "cav_coordination.cli"


def _configuration(name: str) -> Path:
    return NETWORKS / name / f"{name}.sumocfg"


def _imported(name: str, folder: Path) -> Path:
    file = folder / f"{name}.yaml"
    with contextlib.redirect_stdout(sys.stderr):
        if cav(["import-sumo", str(_configuration(name)), "--whole", "--out", str(file)]):
            sys.exit(f"{name} was not imported.")
    return file


@cache
def _scenario(name: str) -> Scenario:
    if name not in DISTRICTS:
        return builtin(name)
    with tempfile.TemporaryDirectory() as folder:
        return api.load_scenario(_imported(name, Path(folder)))


def _compared(name: str) -> tuple[list[object], list[object]]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        file = _imported(name, Path(folder))
        today, ours, *theirs = compared(file, Path(folder, "out"))
        scenario, plain = api.load_scenario(file), ("-c", _configuration(name), "--end", -1)
        count, loss = untouched_loss(scenario, Path(folder), *plain)
    best, signal = least([today, *theirs]), least([it for it in theirs if it["kind"] == "signal"])
    delays = [float(row["delay_mean"]) for row in (ours, signal, best, today)]
    served = f"{int(ours['served']):,} of {int(ours['vehicles']):,}"
    figures = f"{delays[0]:.2f}", f"{delays[1]:.2f}", f"{delays[0] / delays[1]:.0%}"
    names = [f"{row['control']}; {row['driver']}" for row in (signal, best)]
    areas = len(district_of(scenario).areas)
    return (
        [name, areas, served, ours["collisions"], *figures, names[0]],
        [name, f"{count:,}", f"{loss:.1f}", f"{delays[3]:.1f}", f"{delays[2]:.2f}", names[1]],
    )


def signals(options: argparse.Namespace) -> None:
    """Each district's hour, by `cav compare`. It stops if `cav check` finds anything."""
    rows = in_parallel(_compared, DISTRICTS[: 1 if options.quick else None], options.jobs)
    header = "district", "areas", "served", "collisions", "our delay, s", "best signal's, s"
    print_table("Against signals", (*header, "share", "that signal"), [it[0] for it in rows])
    header = "district", "vehicles in plain SUMO", "its time loss, s", "as it is today, s"
    header += "best of all controls, s", "that control"
    print_table("Against today", header, [it[1] for it in rows])


def _alone(name: str) -> list[object]:
    scenario = _scenario(name)
    cars = (
        Arrival(path.id, 500.0 * number, path.id, 0.0, scenario.vehicle)
        for number, path in enumerate(scenario.paths)
    )
    scenario, losses = replace(scenario, demand=None, arrivals=tuple(cars)), []
    for trip in simulate(scenario):
        whole = district_of(scenario).whole
        (free,) = whole.free_flow[trip.path].least_times(0.0, 0.0, [whole.paths[trip.path].length])
        if boundaries := len(trip.grants) - 1:
            losses.append((trip.trajectory.end - trip.arrival - free) / boundaries)
    return [name, len(losses), f"{np.mean(losses):.3f}", f"{max(losses):.3f}"]


def alone(options: argparse.Namespace) -> None:
    """One vehicle from rest on each route with a boundary, against its fastest run."""
    names = "corridor", "grid", *(() if options.quick else DISTRICTS)
    header = "network", "routes", "mean loss at a boundary, s", "on the worst route, s"
    print_table("A lone vehicle", header, in_parallel(_alone, names, options.jobs))


def _tripled(seed: int) -> Scenario:
    scenario = _scenario(DISTRICTS[seed % len(DISTRICTS)])
    begin = random.Random(seed).uniform(0, scenario.arrivals[-1].time - TRIPLED)
    chosen = (it for it in scenario.arrivals if 0 <= it.time - begin < TRIPLED)
    sooner = tuple(replace(it, time=(it.time - begin) / 3) for it in chosen)
    return replace(scenario, arrivals=sooner)


def _judge(case: tuple[str, int]) -> tuple[int, bool, bool]:
    kind, seed = case
    if kind == "tripled":
        failures, excused, trips = networks.run(_tripled(seed))
    elif kind == "jam":
        failures, excused, trips = networks.run(networks.jammed_grid(4, seed, JAMMED))
    else:
        failures, excused, trips = networks.judge(kind, seed)
    print(case, *failures[:1], file=sys.stderr, flush=True)
    return len(trips), bool(failures), bool(excused)


def _trials(title: str, counts: dict[str, int], options: argparse.Namespace) -> None:
    rows = []
    for kind, count in counts.items():
        cases = [(kind, seed) for seed in seeds_of(count, options)]
        totals = np.sum(in_parallel(_judge, cases, options.jobs), axis=0)
        rows.append((kind, *(f"{total:,}" for total in (len(cases), *totals))))
    print_table(title, ("kind", "runs", "trips", "failed", "collision outside the guarantee"), rows)


def schedules(options: argparse.Namespace) -> None:
    """Each schedule of test/support/networks.py has a network of its own."""
    _trials("Generated networks with faults", SCHEDULES, options)


def tripled(options: argparse.Namespace) -> None:
    """The seed chooses a district, and a stretch of its hour."""
    _trials("Three times the demand", {"tripled": SEEDS}, options)


def jam(options: argparse.Namespace) -> None:
    """A grid of four streets by four, filled to a standstill."""
    _trials("A jammed grid", {"jam": SEEDS}, options)


def _processor_time(*command: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2])


def speed(_: argparse.Namespace) -> None:
    """SUMO runs before and after, as a shared machine's speed drifts."""
    plain = find_program("sumo"), "-c", _configuration("cologne8"), "--no-step-log", "-W"
    with tempfile.TemporaryDirectory() as folder:
        file = _imported("cologne8", Path(folder))
        theirs = [_processor_time(*plain) for _ in range(3)]
        ours = _processor_time(*CAV, "sim", file, "--out", Path(folder, "out"))
        sumo = np.median(theirs + [_processor_time(*plain) for _ in range(3)])
    row = f"{ours:.1f}", f"{sumo:.2f}", f"{ours / sumo:.0f}"
    print_table("Processor time for cologne8's hour", ("`cav sim`, s", "SUMO, s", "ratio"), [row])


def _cost(size: int) -> tuple[int, float, float]:
    """Return the crossings, and the milliseconds and kilobytes for each, with the set-up."""
    simulate(networks.open_grid(1, duration=30.0))  # Loading the code is no part of it.
    memory, began = peak_megabytes(), time.process_time()
    crossings = sum(len(trip.grants) for trip in simulate(networks.open_grid(size)))
    memory = 1e3 * (peak_megabytes() - memory)
    return crossings, 1e3 * (time.process_time() - began) / crossings, memory / crossings


def scaling(options: argparse.Namespace) -> None:
    """Each grid has a new process, and the same traffic at each of its ends."""
    rows = []
    for size in (3, 5 if options.quick else 10):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            crossings, *costs = pool.submit(_cost, size).result()
        rows.append((f"{size} by {size}", f"{crossings:,}", *(f"{cost:.1f}" for cost in costs)))
    print_table("The cost of a crossing", ("grid", "crossings", "time, ms", "memory, kB"), rows)


def dds(options: argparse.Namespace) -> None:
    """The start of cologne3 as nodes on the wall clock, which waits for nobody."""
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), OVER_DDS / (10 if options.quick else 1)
        file, out = _imported("cologne3", folder), folder / "out"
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
    print_table("Over DDS", (*header, "processor time, s"), [(*row, f"{used:.0f}")])


PARTS = {it.__name__: it for it in (signals, alone, schedules, tripled, jam, speed, scaling, dds)}

if __name__ == "__main__":
    chosen = parse_options(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
