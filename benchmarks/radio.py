"""Real nodes on hosts of their own: the load on the radio, and what lost frames cost.

It needs root, `ip` and `nft`. The hosts are network namespaces, with an MTU of 1,500.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from common import Table, clean, run_parts

# isort: split
import numpy as np
import radio_lab
from radio_lab import Lab, Load, lab_processes, open_lab

from cav_coordination import api
from cav_coordination.analysis.check.motions import Motions
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.summary.metrics import Meter
from cav_coordination.scenario.demand import arrivals_of

VEHICLES, FLEETS, LOSS, STOPS, DRAWS = 56, 8, 20, 15, 6
# Seconds. The delay counts for the arrivals before the first stop can reach them.
CALM, DRAIN = 90, 20
OPERATOR = """
import sys, time, rclpy
from std_srvs.srv import Trigger
rclpy.init()
node = rclpy.create_node("operator")
clients = [node.create_client(Trigger, f"/intersection/{name}") for name in ("stop", "resume")]
assert all(client.wait_for_service(30) for client in clients)
time.sleep(1)
for _ in range(int(sys.argv[1])):
    print(time.time(), flush=True)
    for client in clients:
        rclpy.spin_until_future_complete(node, client.call_async(Trigger.Request()))
        time.sleep(0.9)
"""


def _wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("The run does not go on.")
        time.sleep(0.2)


def _has_trips(folder: Path) -> bool:
    return (file := folder / "out" / "trips.jsonl").exists() and file.stat().st_size > 0


def _mean_delay(out: Path, before: float) -> float:
    record = read_record(out)
    early = [trip for trip in record.trips if trip["arrival"] < before]
    return float(Meter(record.run).measure(Motions(early)).delay.mean())


def _simulated_delays(scenario: api.Scenario, out: Path, calm: float) -> list[float]:
    """Return the mean delay of the same arrivals, for each of several draws of the lost frames."""
    arrivals = tuple(each for each in arrivals_of(scenario) if each.time < calm + DRAIN / 2)
    delays = []
    for seed in range(DRAWS if scenario.radio.frame_loss else 1):
        clean(api.simulate(replace(scenario, arrivals=arrivals, seed=seed), out / str(seed)))
        delays.append(_mean_delay(out / str(seed), calm))
    return delays


def _times_to_hear(lab: Lab, notes: Path, count: int) -> np.ndarray:
    """Stop and resume again and again. A vehicle that never hears a stop counts as inf."""
    command = [*lab.base.shell(ROS_DOMAIN_ID=17), sys.executable, "-c", OPERATOR, str(count)]
    stops = list(map(float, subprocess.check_output(command, text=True).split()))
    rows = [line.split() for line in notes.read_text().splitlines()]
    trips = {trip.id: trip for trip in api.read_trips(notes.parent / "out" / "trips.jsonl")}
    joined = {name: float(at) for at, name, *_ in reversed(rows)}
    origin = min(joined[name] - trip.arrival for name, trip in trips.items())
    times = []
    for stop in stops:
        heard = {
            n: float(at)
            for at, n, _, mode in reversed(rows)
            if mode == "STOPPED" and float(at) > stop
        }
        # The origin is known to within the notice, so this errs on the side of still driving.
        present = (
            name
            for name, since in joined.items()
            if since < stop and (name not in trips or origin + trips[name].trajectory.end > stop)
        )
        times += [heard.get(name, np.inf) - stop for name in present]
    return np.array(times)


def _load_cells(load: Load) -> dict[str, object]:
    labels = "to a vehicle", "from it", "to it, worst second", "from it, worst second"
    rates = {f"{label}, kB/s": f"{rate:.1f}" for label, rate in zip(labels, load[:4], strict=True)}
    return {**rates, "IP fragments": load[4]}


def _paper(folder: Path, loss: int, quick: bool) -> dict[str, object]:
    calm, stops = (CALM // 4, 3) if quick else (CALM, STOPS)
    scenario, notes = folder / "scenario.yaml", folder / "notes"
    duration = calm + DRAIN + 2 * stops * bool(loss)
    scenario.write_text(
        f"layout: paper\ndemand: {{volume: 1200, duration: {duration}}}\n"
        f"radio: {{frame_loss: {loss / 100}}}\n"
    )
    with open_lab(folder, FLEETS + 1, sys.stderr) as lab:
        lab.drop(loss)
        spy = sys.executable, Path(radio_lab.__file__).with_name("spy.py"), notes
        lab.start(lab_processes(scenario, folder, VEHICLES, FLEETS), spy)
        _wait_until(lambda: _has_trips(folder))
        load = lab.load(calm + DRAIN // 4)
        heard = _times_to_hear(lab, notes, stops) if loss else None
        _wait_until(lambda: lab.children["/recorder"].poll() is not None)
    simulated = _simulated_delays(api.load_scenario(scenario), folder / "simulated", calm)
    spread = f" ({min(simulated):.2f} to {max(simulated):.2f})" * bool(loss)
    cells = _load_cells(load) | {
        "mean delay, s": f"{_mean_delay(folder / 'out', calm):.2f}",
        "in `cav sim`": f"{np.mean(simulated):.2f}{spread}",
        "violations": len(api.check_record(folder / "out")),
    }
    if heard is not None:
        cells["stops heard in 0.5 s"] = f"{np.mean(heard <= 0.5):.1%} of {len(heard)}"
        cells["p99, s"] = f"{np.percentile(heard, 99, method='higher'):.2f}"
    return cells


def _cars(folder: Path, quick: bool) -> dict[str, object]:
    with open_lab(folder, 6, sys.stderr) as lab:
        lab.start(lab_processes("scale_1_18", folder))
        _wait_until(lambda: _has_trips(folder))
        return _load_cells(lab.load(10 if quick else 40))


def hosts(options: argparse.Namespace) -> Table:
    """`paper` on a perfect and on a lossy radio, and then a test bed."""
    columns = {}
    for loss in 0, LOSS:
        with tempfile.TemporaryDirectory() as folder:
            columns[f"`paper`, {loss}% lost"] = _paper(Path(folder), loss, options.quick)
    with tempfile.TemporaryDirectory() as folder:
        columns["`scale_1_18`"] = _cars(Path(folder), options.quick)
    return Table.of_columns(columns)


if __name__ == "__main__":
    run_parts(__doc__, hosts)
