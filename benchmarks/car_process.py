"""A car's vehicle process on the wall clock: memory, CPU share and missed control ticks.

It needs ROS and Linux. A thread that only sleeps from tick to tick shows what the machine misses.
"""

from __future__ import annotations

import argparse
import csv
import math
import os
import sys
import tempfile
import threading
import time
from contextlib import redirect_stdout
from pathlib import Path

from common import Table, peak_megabytes, run_parts

# isort: split
from cars_support import write_variant
from ros_bench import open_bench

from cav_coordination.api import check_record, load_scenario
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)
from cav_coordination.ros.launching.discovery import loopback_environment

SCENARIO, CARS, LAPS = "scale_1_18", 2, 6
LONGEST_LAP = 15.0  # s


class Sleeper(threading.Thread):
    """Counts the ticks that a loop with nothing to do misses."""

    def __init__(self, rate: float) -> None:
        super().__init__(daemon=True)
        self.rate, self.missed, self.ended = rate, 0, False

    def run(self) -> None:
        """Sleep from tick to tick."""
        while not self.ended:
            slot = math.floor(time.monotonic() * self.rate) + 1
            time.sleep(max(slot / self.rate - time.monotonic(), 0.0))
            self.missed += max(math.floor(time.monotonic() * self.rate) - slot, 0)


def cpu_seconds(pid: int) -> float:
    """Return the processor time of all the process's threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(planner: str, laps: int, folder: Path) -> dict[str, object]:
    """Drive the scenario's cars, each from a process of its own, and return a column."""
    testbed, out = load_scenario(SCENARIO).testbed, folder / "out"
    starts = testbed.cars[:: len(testbed.cars) // CARS][:CARS]
    choice = ScenarioChoice(write_variant(folder, starts, SCENARIO, laps=laps), planner)
    processes = intersection_processes(choice, out, folder, RunOptions(wall_clock=True))
    with redirect_stdout(sys.stderr), open_bench(folder) as ros:
        health = ros.health()
        children = {
            each.label: ros.supervisor.start(each)
            for each in processes
            if each.executable != "visualizer"
        }
        pids = [children[f"/{car.id}/vehicle"].pid for car in starts]
        loops = [f"/{car.id}/vehicle_control" for car in starts]
        ros.until(lambda: all(loop in health for loop in loops))
        sleeper = Sleeper(testbed.control.rate)
        sleeper.start()
        began, before = time.monotonic(), list(map(cpu_seconds, pids))
        # On an overloaded machine cars stop off their lanes, and nobody puts them back.
        while (
            children["/recorder"].poll() is None and time.monotonic() < began + laps * LONGEST_LAP
        ):
            pause = time.monotonic() + 1
            ros.until(lambda pause=pause: time.monotonic() > pause)
        sleeper.ended = True
        used = max(cpu_seconds(pid) - start for pid, start in zip(pids, before, strict=True))
        share, memory = used / (time.monotonic() - began), max(map(peak_megabytes, pids))
        figures = [{each.key: each.value for each in health[loop].values} for loop in loops]
    with (out / "timings.csv").open() as stream:
        planning = [float(row[1]) for row in list(csv.reader(stream))[1:]]
    ticks, missed, stops = (
        sum(int(car[key]) for car in figures) for key in ("ticks", "missed ticks", "stops")
    )
    return {
        "violations and stops": len(check_record(out)) + stops,
        "peak memory, MB": f"{memory:.0f}",
        "share of one core": f"{share:.1%}",
        "most planning for a trip, ms": f"{1e3 * max(planning, default=0.0):.0f}",
        "missed ticks": f"{missed} of {ticks}",
        "longest gap, ms": f"{1e3 * max(float(car['longest gap']) for car in figures):.0f}",
        "missed by an idle loop": sleeper.missed,
    }


def load(options: argparse.Namespace) -> Table:
    """`paper` loads SciPy's optimisers, which `auto` does without."""
    os.environ.update(loopback_environment())
    columns = {}
    for planner in "auto", "paper":
        with tempfile.TemporaryDirectory() as folder:
            columns[f"`{planner}`"] = measure(planner, 1 if options.quick else LAPS, Path(folder))
    return Table.of_columns(columns)


if __name__ == "__main__":
    run_parts(__doc__, load)
