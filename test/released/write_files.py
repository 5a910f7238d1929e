"""Store a release's files, with that release's code: python write_files.py FOLDER

`expected.json` holds what the objects held before they were stored, so no reader has a part in it.
Before a new release, give each new key a value here that is not its default.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from unittest.mock import patch

from cav_coordination import api
from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.cli.main import main
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.importers.sumo.site import Link, Phase, Site, site_block
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.road.path import Path as Road
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.scenario import (
    Arrival,
    Demand,
    Fault,
    FaultKind,
    Headway,
    Margins,
    Protocol,
    Radio,
)
from cav_coordination.scenario.testbed import Car, Chassis, Control, Outage, Physics, Testbed
from cav_coordination.simulation.cell import Cell
from cav_coordination.simulation.engine import Simulation

# The number of runs, and the arguments. Each kind of traffic goes into the stamp of a sweep.
SWEEPS = {
    "sweeps/demand": (4, "demand.yaml --volumes 400 700 --planners auto --seeds 2 --duration 15"),
    "sweeps/arrivals": (2, "scenario.yaml --volumes 300 --planners auto --seeds 2"),
    "sweeps/testbed": (2, "testbed.yaml --planners auto --seeds 2"),
}


def arc(x, y, radius, begin, end, steps):
    angles = (math.radians(begin + (end - begin) * k / steps) for k in range(steps + 1))
    points = ((x + radius * math.cos(a), y + radius * math.sin(a)) for a in angles)
    return [(round(x, 4) + 0.0, round(y, 4) + 0.0) for x, y in points]


CAR = api.Body(4.2, 1.7)
ROADS = (
    Road("east", ((-130.0, 0.0), (40.0, 0.0)), 70.0, (SpeedLimit(150.0, 165.0, 9.0),)),
    Road("left", ((-130.0, 0.0), *arc(-15, 15, 15, -90, 0, 12), (0.0, 40.0)), 70.0),
    Road("süd", ((0.0, -120.0), (0.0, 40.0)), 60.0),
)
ARRIVALS = api.Scenario(
    "Every key",
    ROADS,
    Limits(1.5, 14.0, -4.5, 2.5, 3.5),
    Headway(2.2, 1.1),
    CAR,
    planner="spline",
    seed=7,
    arrivals=(
        Arrival("v1", 0.0, "east", 12.0, CAR),
        Arrival("bus", 0.5, "süd", 10.0, api.Body(12.0, 2.5)),
        Arrival("no", 3.0, "left", 11.5, CAR),
        Arrival("=2+2", 4.25, "süd", 9.0, CAR),
        Arrival("010", 7.0, "east", 13.0, api.Body(3.0, 1.5)),
        Arrival("Zoë, jr", 12.0, "left", 8.0, CAR),
    ),
    margins=Margins(0.2, 0.08),
    protocol=Protocol(0.25, 2.5, 0.4, 2.0, 0.35),
    radio=Radio(0.02, 0.03, 0.01, 0.04),
    faults=(
        Fault(1.0, FaultKind.RESTART, "coordinator", 0.5),
        Fault(2.0, FaultKind.PARTITION, "bus", 0.75),
        Fault(3.0, FaultKind.SILENCE, "east", 0.25),
        Fault(9.0, FaultKind.CLOCK, "Zoë, jr", 2.0, 0.5),
        Fault(13.0, FaultKind.STALL, "no", 3.0),
        Fault(22.0, FaultKind.STOP, "all", 4.0),
    ),
)
SITE = Site(
    {
        "east": Link("w_0", "e_0", 110.0, 140.0, 0),
        "left": Link("w_0", "n_0", 110.0, 142.0, 1),
        "süd": Link("s_0", "n_0", 110.0, 138.0, 2),
    },
    (Phase(30.0, "GGr"), Phase(20.0, "rrG")),
    lefthand=True,
    junction="J1",
    origin=(250.0, -75.5),
)
DEMAND = api.Scenario(
    "Random demand",
    (ROADS[0], ROADS[2]),
    policy="rhythm",
    demand=Demand({"east": 500.0, "süd": 250.0}, 45.0, (8.0, 12.5)),
)
_LOOP = ((0.0, 1.45), *arc(-2.6, 2.6, 2.6, 0, 270, 30), (1.45, 0.0))
TESTBED = api.Scenario(
    "Two cars",
    (
        Road("east", _LOOP, 11.4, next="north"),
        Road("north", tuple((y, x) for x, y in _LOOP), 11.4, next="east"),
    ),
    Limits(0.25, 2.0, -3.0, 1.5, 2.0),
    Headway(2.4, 1.2),
    api.Body(0.58, 0.31),
    margins=Margins(0.15, 0.05),
    testbed=Testbed(
        (Car("red", "east", 8.0), Car("blue", "north", 7.0)),
        Chassis(0.33, 0.12, 0.42),
        laps=1,
        control=Control(40.0, 0.11, 0.09, 0.01, 3.5, 2.2, 0.8, 0.25, 0.02, 0.015, 0.2, 0.4, False),
        physics=Physics(0.12, 0.005, 0.3, 0.05, 0.01, 5.0, 5.5, 25.0, 0.03, 0.004, 0.006),
        outages=(Outage("blue", 3.0, 0.05),),
    ),
)


def plain(value):
    """Return JSON values, with the attributes of an object by name."""
    if isinstance(value, api.Trajectory):
        middle = (value.start + value.end) / 2
        return {"start": value.start, "end": value.end, "halfway": list(value.state(middle))}
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def write_record(scenario, folder):
    trips, poses = [], []
    add, add_pose = RecordWriter.add, RecordWriter.add_pose
    with (
        patch.object(RecordWriter, "add", lambda *a: (trips.append(a[1]), add(*a))),
        patch.object(RecordWriter, "add_pose", lambda *a: (poses.append(a), add_pose(*a))),
    ):
        summary = api.simulate(scenario, folder)
    assert not api.check_record(folder)
    return {
        "trips": [{k: v for k, v in plain(t).items() if k != "planning_time"} for t in trips],
        "poses": len(poses),
        "summary": summary.to_json(),
    }


def write_journal(scenario, file):
    """Stop all, and end the coordinator, when it holds a reservation of each kind."""
    intersection = Intersection(scenario)
    journal = Journal(file, intersection.fingerprint)
    with patch(f"{Cell.__module__}.Journal", lambda *_: journal):
        simulation = Simulation(scenario, lambda trip: None)
    network = simulation.network

    def has_each_kind():
        entries = journal.accounts().values()
        held = all(any(getattr(e, kind) for e in entries) for kind in ("offered", "past"))
        return held and any(e.confirmed and e.confirmed.standing for e in entries)

    while not has_each_kind():
        assert not simulation.done
        network.run_until(network.now + 0.01)
    network.coordinator.stop_all(network.now)
    entries = journal.accounts().values()
    journal.close()
    held = [each for e in entries for each in (e.past, e.confirmed, e.offered) if each]
    return {"time": network.now, "epochs": journal.epochs, "reservations": plain(held)}


def write_sweep(folder, runs, line):
    """Press Ctrl-C when half of the runs are done."""
    program = f"import sys; from {main.__module__} import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "sweep", *line.split(), "--jobs", "1"]
    with subprocess.Popen([*command, "--out", folder]) as sweep:
        while sweep.poll() is None and len([*Path(folder).glob("results/*.json")]) < runs / 2:
            time.sleep(0.001)
        time.sleep(0.03)  # into the next run
        sweep.send_signal(signal.SIGINT)
    assert len([*Path(folder).glob("results/*.json")]) == runs / 2
    return {"arguments": line.split(), "runs": runs}


def write_all():
    scenarios = {"scenario.yaml": ARRIVALS, "demand.yaml": DEMAND, "testbed.yaml": TESTBED}
    for name, scenario in scenarios.items():
        save_scenario(scenario, name, site_block(SITE) if scenario is ARRIVALS else None)
    expected = {
        "scenarios": plain(scenarios),
        "sites": {"scenario.yaml": plain(SITE)},
        "fingerprints": {name: Intersection(each).fingerprint for name, each in scenarios.items()},
        "records": {
            "records/arrivals": write_record(ARRIVALS, "records/arrivals"),
            "records/testbed": write_record(TESTBED, "records/testbed"),
        },
        "journals": {
            "journal.sqlite": {
                "scenario": "scenario.yaml",
                **write_journal(ARRIVALS, "journal.sqlite"),
            }
        },
        "sweeps": {folder: write_sweep(folder, *sweep) for folder, sweep in SWEEPS.items()},
    }
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in files.items())
        + "\n }"
        for part, files in expected.items()
    )
    Path("expected.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    # Never over a release's files. Relative names keep this machine's paths out of them.
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    write_all()
