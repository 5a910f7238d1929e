"""Four public SUMO networks, imported and run here and under SUMO's signals.

The networks are looked for in $CAV_SUMO_NETWORKS, or else in ../shared/sumo. docs/benchmarks.md
says where they come from.
"""

from __future__ import annotations

import argparse
import contextlib
import csv
import os
import re
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np
import shapely
from common import Table, in_parallel, run_parts

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.writer import read_trips
from cav_coordination.cli.main import main as cav
from cav_coordination.importers.sumo.comparison.comparison import Result, own_result
from cav_coordination.importers.sumo.comparison.measures import trace_of
from cav_coordination.importers.sumo.comparison.referee import replay
from cav_coordination.importers.sumo.fleet import Fleet
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.tools import find_program, run_program
from cav_coordination.motion.trip import Trip
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Scenario

NETWORKS = Path(
    os.environ.get("CAV_SUMO_NETWORKS", Path(__file__).resolve().parents[2] / "shared" / "sumo")
).resolve()
DDS_SPEED = 10

_BROKEN_TRIPS = 40


class Junction(NamedTuple):
    """Where a junction and its demand are; `seconds` is None for all the demand there is."""

    network: str
    id: str
    routes: str
    begin: int
    seconds: int | None = None
    types: str | None = None


JUNCTIONS = {
    "ingolstadt": Junction(
        "ingolstadt1/ingolstadt1.net.xml",
        "cluster_274083968_cluster_1200364014_1200364088",
        "ingolstadt1/ingolstadt1.rou.xml",
        57600,
    ),
    "braunschweig": Junction(
        "braunschweig_fokr/fokr_bs.net.xml.gz",
        "38",
        "braunschweig_fokr/15_16_veh.trips.xml.gz",
        53997,
        types="braunschweig_fokr/vtypes_default.add.xml",
    ),
    "lisbon": Junction(
        "lisbon/intersection.net.xml", "247123161", "lisbon/intersection.rou.xml", 0
    ),
    "sumo-rl": Junction(
        "sumorl_2way/single-intersection.net.xml",
        "t",
        "sumorl_2way/single-intersection-vhvh.rou.xml",
        0,
        3600,
    ),
}


PEOPLE = NETWORKS / "braunschweig_fokr" / "15_16_ped.trips.xml"


def import_command(
    junction: Junction, out: Path, seconds: int | None = None, *more_routes: Path
) -> list[str]:
    """Return the arguments of `cav import-sumo`."""
    words = ["import-sumo", NETWORKS / junction.network, "--junction", junction.id]
    words += ["--routes", NETWORKS / junction.routes, *more_routes, "--begin", junction.begin]
    if seconds := seconds or junction.seconds:
        words += ["--end", junction.begin + seconds]
    if junction.types:
        words += ["--additional", NETWORKS / junction.types]
    return [*map(str, words), "--out", str(out), "--force"]


def verified(scenario: Scenario, fleet: Fleet, record: Path) -> Result:
    """Measure a record. Stop if it is not whole and clean."""
    trips = read_trips(record / "trips.jsonl")
    if problems := check_record(record) or len(scenario.arrivals) - len(trips):
        sys.exit(f"{record} is not clean: {problems}")
    return own_result(scenario, trips, 0, fleet)


def collisions(scenario: Scenario, trips: list[Trip]) -> int:
    """Return the referee's count."""
    return len(replay({path.id: path for path in scenario.paths}, trips).collisions)


def broken(scenario: Scenario, trips: list[Trip]) -> list[Trip]:
    """Return the first trips, one of them moved in time to reach a crossing with another."""
    lines = {path.id: shapely.LineString(path.vertices) for path in scenario.paths}

    def reaches(trip: Trip, point: shapely.Point) -> float:
        times, positions, _ = trace_of(trip.trajectory)
        middle = lines[trip.path].project(point) - trip.body.length / 2
        return float(np.interp(middle, positions, times))

    trips = trips[:_BROKEN_TRIPS]
    for first, second in combinations(trips, 2):
        point = lines[first.path].intersection(lines[second.path])
        if isinstance(point, shapely.Point) and not point.is_empty:
            moved = second.trajectory.moved(reaches(first, point) - reaches(second, point))
            return [replace(each, trajectory=moved) if each is second else each for each in trips]
    sys.exit("no two of the first trips cross")


def untouched_loss(scenario: Scenario, directory: Path, *options: object) -> tuple[int, float]:
    """Return how many of these vehicles plain SUMO drives, and their time loss with the wait."""
    run_program(
        "sumo", directory, *options, "--tripinfo-output", "untouched.xml", "--no-warnings",
        "--tripinfo-output.write-unfinished", "--xml-validation", "never",
    )  # fmt: skip
    ours = {arrival.id for arrival in scenario.arrivals}
    losses = [
        float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"])
        for trip in ET.parse(directory / "untouched.xml").iter("tripinfo")
        if trip.attrib["id"] in ours
    ]
    return len(losses), mean(losses)


def sumo_version() -> str:
    """Return the release of SUMO, such as 1.28, on which the figures depend."""
    said = subprocess.check_output([find_program("sumo"), "--version"], text=True)
    return re.findall(r"\d+\.\d+", said)[0]


def compared(file: Path, out: Path, *options: str) -> list[dict[str, str]]:
    """Return the rows of `cav compare`. Stop if our record is not clean."""
    if cav(["compare", str(file), "--out", str(out), *options]) or check_record(out):
        sys.exit(f"{out} is not clean.")
    with (out / "comparison.csv").open() as table:
        return list(csv.DictReader(table))


def least(rows: list[dict[str, str]], key: str = "delay_mean") -> dict[str, str]:
    """Return the row that does best by this measure."""
    return min(rows, key=lambda row: float(row[key]))


def _delay(row: dict[str, str]) -> str:
    return f"{'>' * int(row['lower_bound'])}{float(row['delay_mean']):.1f}"


def fallback_share(record: Path) -> str:
    """Return the share of a record's crossings that the fallback drove."""
    crossings = read_record(record).run["summary"]["crossings"]
    return f"{crossings.get('sprint', 0) / sum(crossings.values()):.1%}"


def against_signals(rows: list[dict[str, str]], record: Path) -> dict[str, object]:
    """Return our figures beside those of the signal that does best in each, from `compared`."""
    (ours,) = (row for row in rows if row["kind"] == "cav")
    signals = [row for row in rows if row["kind"] == "signal"]
    (automated,) = (row for row in signals if row["driver"] == "automated")
    driven = [row for row in signals if row is not automated]
    unlit = [row for row in rows if row["kind"] == "right of way"]
    unlit_automated = [row for row in unlit if row["driver"] == "automated"]

    def beside(key: str, *others: dict[str, str]) -> str:
        return " / ".join(f"{float(row[key]):.1f}" for row in (ours, *others))

    share = float(ours["delay_mean"]) / float(automated["delay_mean"])
    ride = automated, least(driven)
    return {
        "**our delay, s**": f"**{_delay(ours)}**",
        "automated vehicles' under the best signal, s": _delay(automated),
        "our share of that": f"{share:.0%}",
        "SUMO's drivers' under the best signal, s": _delay(least(driven)),
        "under right of way: automated / drivers, s": (
            f"{_delay(least(unlit_automated))} / "
            f"{_delay(least([row for row in unlit if row not in unlit_automated]))}"
        ),
        "travel time: ours / drivers' best signal, s": beside("travel_time", least(driven)),
        "fuel: ours / drivers' best signal, g": beside("fuel", least(driven, "fuel")),
        "braking: ours / automated / drivers, m/s²": beside("braking", *ride),
        "jerk, m/s³": beside("jerk", *ride),
        "lateral acceleration, m/s²": beside("lateral", *ride),
        f"crossings by the fallback, of `{ours['control'].split(',')[0]}`": fallback_share(record),
    }


def imported(name: str, directory: Path) -> Path:
    """Import a junction with all its demand, and return the scenario's file."""
    file = directory / f"{name}.yaml"
    if cav(import_command(JUNCTIONS[name], file)):
        sys.exit(2)
    return file


def _routes_of_the_period(junction: Junction, directory: Path) -> Path:
    """Plain SUMO cannot stop its flows and run on, so a copy of the file ends them."""
    if junction.seconds is None:
        return NETWORKS / junction.routes
    tree, end = ET.parse(NETWORKS / junction.routes), junction.begin + junction.seconds
    for flow in tree.findall("flow"):
        flow.set("end", str(min(float(flow.attrib["end"]), end)))
        if float(flow.attrib["begin"]) >= end:
            tree.getroot().remove(flow)
    tree.write(file := directory / "period.rou.xml")
    return file


def study(name: str, directory: Path) -> dict[str, object]:
    """Return one junction's column."""
    file, junction = imported(name, directory), JUNCTIONS[name]
    scenario = load_scenario(file)
    today, ours, *_ = rows = compared(file, directory / "run")
    files = ["-n", NETWORKS / junction.network, "-r", _routes_of_the_period(junction, directory)]
    files += ["-a", NETWORKS / junction.types] if junction.types else []
    count, loss = untouched_loss(scenario, directory, *files, "--begin", junction.begin)
    trips = read_trips(directory / "run" / "trips.jsonl")
    return {
        **against_signals(rows, directory / "run"),
        "delay as it is today / SUMO's time loss, s": f"{_delay(today)} / {loss:.1f}",
        "vehicles: served / in plain SUMO": f"{int(ours['served']):,} / {count:,}",
        "referee's collisions: as run / with one planted": (
            f"{ours['collisions']} / {collisions(scenario, broken(scenario, trips))}"
        ),
        "SUMO": sumo_version(),
    }


def _column(name: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        return study(name, Path(folder))


def signals(options: argparse.Namespace) -> Table:
    """Each junction's demand, by `cav compare`."""
    names = ["lisbon"] if options.quick else list(JUNCTIONS)
    columns = in_parallel(_column, names, options.jobs)
    return Table.of_columns(dict(zip(names, columns, strict=True)))


def dds(_: argparse.Namespace) -> Table:
    """Lisbon's junction, as ROS 2 nodes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        file, record = imported("lisbon", Path(folder)), Path(folder, "dds")
        scenario = load_scenario(file)
        command = ["run", str(file), "--out", str(record), "--speed", str(DDS_SPEED)]
        subprocess.run(
            [sys.executable, "-m", "cav_coordination.cli", *command], check=True, stdout=sys.stderr
        )
        measures = verified(scenario, read_origin(file, scenario).fleet or Fleet(), record).measures
        touching = collisions(scenario, read_trips(record / "trips.jsonl"))
    row = f"{measures.served} of {measures.vehicles}", f"{measures.delay_mean:.1f}", touching
    return Table(("served", "mean delay, s", "referee's collisions"), [row])


if __name__ == "__main__":
    run_parts(__doc__, signals, dds)
