"""Four public SUMO networks, imported and run here and under SUMO's signals.

    python benchmarks/sumo_junctions.py [NAME ...] [--out DIR] [--dds]

Prints the tables of docs/sumo.md. The networks are looked for in $CAV_SUMO_NETWORKS, or else in
../shared/sumo; that page says where they come from.
"""

from __future__ import annotations

import argparse
import contextlib
import os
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

from cav_coordination import api
from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.writer import read_trips
from cav_coordination.cli.main import main as cav
from cav_coordination.importers.sumo.comparison.baseline import STEP
from cav_coordination.importers.sumo.comparison.comparison import (
    Result,
    best_signal,
    controls_for,
    junction_baselines,
    own_result,
    run_baselines,
)
from cav_coordination.importers.sumo.comparison.measures import trace_of
from cav_coordination.importers.sumo.comparison.referee import replay
from cav_coordination.importers.sumo.comparison.table import format_table
from cav_coordination.importers.sumo.site import read_site
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.motion.trip import Trip
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Headway, Scenario

NETWORKS = Path(
    os.environ.get("CAV_SUMO_NETWORKS", Path(__file__).resolve().parents[2] / "shared" / "sumo")
).resolve()
SECOND_FUEL_MODEL = "PHEMlight/PC_G_EU4"
DDS_SPEED = 10
# The first is what the importer writes.
SETTINGS = {
    "**`spline`, `first_come`**": {},
    "`spline`, `rhythm`": {"policy": "rhythm"},
    "`auto`, `first_come`": {"planner": "auto"},
    "`spline`, `first_come`, headways 2 s and 1 s": {"headway": Headway(2.0, 1.0)},
}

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


def import_command(junction: Junction, out: Path, seconds: int | None = None) -> list[str]:
    """Return the arguments of `cav import-sumo`."""
    words = ["import-sumo", NETWORKS / junction.network, "--junction", junction.id]
    words += ["--routes", NETWORKS / junction.routes, "--begin", junction.begin]
    if seconds := seconds or junction.seconds:
        words += ["--end", junction.begin + seconds]
    if junction.types:
        words += ["--additional", NETWORKS / junction.types]
    return [*map(str, words), "--out", str(out), "--force"]


def verified(scenario: Scenario, record: Path) -> Result:
    """Measure a record. Stop if it is not whole and clean."""
    trips = read_trips(record / "trips.jsonl")
    if problems := check_record(record) or len(scenario.arrivals) - len(trips):
        sys.exit(f"{record} is not clean: {problems}")
    return own_result(scenario, trips, 0)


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


def untouched_loss(junction: Junction, scenario: Scenario, directory: Path) -> float:
    """Return SUMO's own time loss and insertion delay for these vehicles, on the original files."""
    additional = ["-a", NETWORKS / junction.types] if junction.types else []
    run_program(
        "sumo", directory, "-n", NETWORKS / junction.network, "-r", NETWORKS / junction.routes,
        *additional, "--begin", junction.begin, "--end", junction.begin + 7200,
        "--step-length", STEP, "--tripinfo-output", "untouched.xml", "--no-warnings",
        "--xml-validation", "never",
    )  # fmt: skip
    ours = {arrival.id for arrival in scenario.arrivals}
    return mean(
        float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"])
        for trip in ET.parse(directory / "untouched.xml").iter("tripinfo")
        if trip.attrib["id"] in ours
    )


def cell(result: Result) -> str:
    """Return delay, stops and fuel."""
    m = result.measures
    bound = ">" if m.served < m.vehicles else ""
    return f"{bound}{m.delay_mean:.1f} / {m.stops:.2f} / {bound}{m.fuel:.1f}"


def imported(name: str, directory: Path) -> Path:
    """Import a junction with all its demand, and return the scenario's file."""
    file = directory / f"{name}.yaml"
    if cav(import_command(JUNCTIONS[name], file)):
        sys.exit(2)
    return file


def study(name: str, directory: Path) -> tuple[dict[str, str], dict[str, str]]:
    """Return one junction's column of the summary, and of the table of all controls."""
    file = imported(name, directory)
    scenario = load_scenario(file)
    settings, details = {}, {}
    for number, (label, changes) in enumerate(SETTINGS.items()):
        variant = replace(scenario, **changes)
        api.simulate(variant, directory / f"run{number}")
        settings[label] = verified(variant, directory / f"run{number}")
        details[label] = cell(settings[label])
    ours, trips = next(iter(settings.values())), read_trips(directory / "run0" / "trips.jsonl")
    controls = controls_for(scenario, read_site(file, scenario), directory)
    theirs = run_baselines(scenario, junction_baselines(scenario, controls))
    print(format_table([ours, *theirs]))
    details |= {f"{each.control}; {each.driver}": cell(each) for each in theirs}

    best = best_signal(theirs)
    least_fuel = min(each.measures.fuel for each in theirs if each.kind == "signal")
    best_control = [control for control in controls if control.name == best.control]
    again = run_baselines(scenario, junction_baselines(scenario, best_control), SECOND_FUEL_MODEL)
    second_ratio = own_result(scenario, trips, 0, SECOND_FUEL_MODEL).measures.fuel / min(
        each.measures.fuel for each in again
    )
    drivers = {each.driver: each.headway for each in theirs}
    m, signal = ours.measures, best.measures
    summary = {
        "paths, vehicles": f"{len(scenario.paths)}, {len(scenario.arrivals):,}",
        "mean delay (s): ours / best signal": f"{m.delay_mean:.1f} / {signal.delay_mean:.1f}",
        "**delay, share of the best signal's**": f"**{m.delay_mean / signal.delay_mean:.0%}**",
        "**fuel, share of the least of any signal**": f"**{m.fuel / least_fuel:.0%}**",
        "fuel by PHEMlight, share of the best signal's": f"{second_ratio:.0%}",
        "flow (per hour): ours / best signal": f"{m.flow:,.0f} / {signal.flow:,.0f}",
        "exit speed (m/s): ours / best signal": f"{m.exit_speed:.1f} / {signal.exit_speed:.1f}",
        "headway (s): ours / default / matched": (
            f"{ours.headway:.2f} / {drivers['default']:.2f} / {drivers['matched']:.2f}"
        ),
        "own signal's delay (s): rebuilt / original files": (
            f"{theirs[0].measures.delay_mean:.0f} / "
            f"{untouched_loss(JUNCTIONS[name], scenario, directory):.0f}"
        ),
        "referee's collisions: record / one trip moved": (
            f"{collisions(scenario, trips)} / {collisions(scenario, broken(scenario, trips))}"
        ),
    }
    return summary, details


def over_dds(name: str, directory: Path) -> tuple[dict[str, str]]:
    """Return one junction's column for a run as ROS 2 nodes."""
    file, record = imported(name, directory), directory / "dds"
    scenario = load_scenario(file)
    command = ["run", str(file), "--out", str(record), "--speed", str(DDS_SPEED)]
    subprocess.run(
        [sys.executable, "-m", "cav_coordination.cli", *command], check=True, stdout=sys.stderr
    )
    result = verified(scenario, record)
    column = {
        "vehicles served": f"{result.measures.served:,} of {result.measures.vehicles:,}",
        "delay (s) / stops / fuel (g)": cell(result),
        "referee's collisions": str(collisions(scenario, read_trips(record / "trips.jsonl"))),
    }
    return (column,)


def main() -> None:
    """Print the tables in Markdown; the details go to standard error."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(JUNCTIONS))
    parser.add_argument("--out", type=Path, help="keep the scenarios and records here")
    parser.add_argument("--dds", action="store_true", help="run as ROS 2 nodes instead")
    args = parser.parse_args()
    if not NETWORKS.is_dir() or set(args.names) - set(JUNCTIONS):
        parser.error(f"needs the networks in {NETWORKS}, and names from {', '.join(JUNCTIONS)}")
    names, work = args.names or list(JUNCTIONS), over_dds if args.dds else study
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(sys.stderr):
        root = (args.out or Path(scratch)).resolve()
        studies = [work(name, root / name) for name in names]
    for corner, *columns in zip(("", "delay (s) / stops / fuel (g)"), *studies, strict=False):
        print(f"\n| {corner} | {' | '.join(names)} |\n{'|---' * (len(names) + 1)}|")
        for label in columns[0]:
            print(f"| {label} | {' | '.join(column[label] for column in columns)} |")


if __name__ == "__main__":
    main()
