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
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from cav_coordination import api
from cav_coordination.analysis.checker import check_record
from cav_coordination.analysis.record import read_trips
from cav_coordination.cli.main import main as cav
from cav_coordination.model.reading.scenario_file import load_scenario
from cav_coordination.model.scenario import Headway, Scenario
from cav_coordination.sumo.baseline import STEP
from cav_coordination.sumo.comparison import (
    Result,
    best_signal,
    controls_for,
    own_result,
    run_baselines,
)
from cav_coordination.sumo.comparison_table import format_table
from cav_coordination.sumo.referee import replay
from cav_coordination.sumo.site import read_site
from cav_coordination.sumo.tools import run_program

NETWORKS = Path(
    os.environ.get("CAV_SUMO_NETWORKS", Path(__file__).resolve().parents[2] / "shared" / "sumo")
).resolve()
SECOND_FUEL_MODEL = "PHEMlight/PC_G_EU4"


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
    "lisbon": Junction("lisbon/intersection.net.xml", "247123161", "lisbon/intersection.rou.xml", 0),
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
    """Measure a record. Stop if it is not whole and clean, by our checker and by SUMO's."""
    trips = read_trips(record / "trips.jsonl")
    collisions = replay({path.id: path for path in scenario.paths}, trips).collisions
    if problems := [*check_record(record), *collisions] or len(scenario.arrivals) - len(trips):
        sys.exit(f"{record} is not clean: {problems}")
    return own_result(scenario, trips, 0)


def simulated(scenario: Scenario, record: Path) -> Result:
    """Run a scenario without middleware."""
    api.simulate(scenario, record)
    return verified(scenario, record)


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


def study(name: str, directory: Path, dds: bool) -> dict[str, str]:
    """Return one junction's column of the table."""
    file = directory / f"{name}.yaml"
    if cav(import_command(JUNCTIONS[name], file)):
        sys.exit(2)
    scenario = load_scenario(file)
    controls = controls_for(scenario, read_site(file, scenario), directory)
    ours = simulated(scenario, directory / "first_come")
    theirs = run_baselines(scenario, controls)
    print(format_table([ours, *theirs]))
    best = best_signal(theirs)
    least_fuel = min(each.measures.fuel for each in theirs if each.kind == "signal")

    def cell(*results: Result) -> str:
        m = min((result.measures for result in results), key=lambda m: m.delay_mean)
        bound = ">" if m.served < m.vehicles else ""
        return f"{bound}{m.delay_mean:.1f} / {m.stops:.2f} / {bound}{m.fuel:.1f}"

    def under(*names: str) -> str:
        return cell(*(result for result in theirs if result.control in names))

    column = {"vehicles": str(len(scenario.arrivals)), "**`spline`, `first_come`**": cell(ours)}
    for label, changes in {
        "`spline`, `rhythm`": {"policy": "rhythm"},
        "`auto`, `first_come`": {"planner": "auto"},
        "`spline`, `first_come`, headways 2 s and 1 s": {"headway": Headway(2.0, 1.0)},
    }.items():
        column[label] = cell(simulated(replace(scenario, **changes), directory / f"{len(column)}"))
    if dds:
        command = ["run", str(file), "--out", str(directory / "dds"), "--speed", "20"]
        subprocess.run([sys.executable, "-m", "cav_coordination.cli", *command], check=True)
        column["`spline`, `first_come`, over DDS"] = cell(verified(scenario, directory / "dds"))
    best_control = [control for control in controls if control.name == best.control]
    second = min(each.measures.fuel for each in run_baselines(scenario, best_control, SECOND_FUEL_MODEL))
    trips = read_trips(directory / "first_come" / "trips.jsonl")
    our_second = own_result(scenario, trips, 0, SECOND_FUEL_MODEL).measures.fuel
    return column | {
        "own signal, fixed time": under("own signal, fixed time"),
        "Webster fixed time": under("Webster fixed time"),
        "actuated": under("actuated", "own signal, actuated"),
        "delay based": under("delay based", "own signal, delay based"),
        "right of way": under("right of way"),
        "**our delay / best signal's**": f"{ours.measures.delay_mean / best.measures.delay_mean:.0%}",
        "**our fuel / least of any signal**": f"{ours.measures.fuel / least_fuel:.0%}",
        "our fuel / best signal's, by PHEMlight": f"{our_second / second:.0%}",
        "flow (per hour): ours / best signal's": f"{ours.measures.flow:.0f} / {best.measures.flow:.0f}",
        "exit speed (m/s): ours / best signal's": (
            f"{ours.measures.exit_speed:.1f} / {best.measures.exit_speed:.1f}"
        ),
        "own signal's delay (s): rebuilt / original files": (
            f"{theirs[0].measures.delay_mean:.0f} / "
            f"{untouched_loss(JUNCTIONS[name], scenario, directory):.0f}"
        ),
    }


def main() -> None:
    """Print the table in Markdown; the details go to standard error."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(JUNCTIONS))
    parser.add_argument("--out", type=Path, help="keep the scenarios and records here")
    parser.add_argument("--dds", action="store_true", help="also run each as ROS 2 nodes")
    args = parser.parse_args()
    if not NETWORKS.is_dir() or set(args.names) - set(JUNCTIONS):
        parser.error(f"needs the networks in {NETWORKS}, and names from {', '.join(JUNCTIONS)}")
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(sys.stderr):
        root = (args.out or Path(scratch)).resolve()
        columns = {name: study(name, root / name, args.dds) for name in args.names or JUNCTIONS}
    print("| delay (s) / stops / fuel (g) | " + " | ".join(columns) + " |")
    print("|---" * (len(columns) + 1) + "|")
    for label in next(iter(columns.values())):
        print(f"| {label} | " + " | ".join(column[label] for column in columns.values()) + " |")


if __name__ == "__main__":
    main()
