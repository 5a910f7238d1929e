"""Store a release's files, with that release's code: python write_files.py FOLDER

`expected.json` holds what the objects held before they were stored, so no reader has a part in it.
The exception is the network of lanes.yaml, which is what the release drew from roads.yaml.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from pathlib import Path
from unittest.mock import patch
from xml.etree.ElementTree import fromstring

import numpy as np
from every_key import ARRIVALS, CIRCUIT, SAVED, SITE, SUMO_FILES, TESTBED, TYPED, with_traffic

from cav_coordination import api
from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.cli import import_sumo
from cav_coordination.cli.main import main
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.errors import Gridlock
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Kerb, Sight
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.simulation.cell import Cell
from cav_coordination.simulation.closed_loop import ClosedLoop
from cav_coordination.simulation.engine import Simulation

# The number of runs, and the arguments. Each kind of traffic goes into the stamp of a sweep.
SWEEPS = {
    "sweeps/network": (2, "on_roads.yaml --volumes 400 --planners auto --seeds 2"),
    "sweeps/people": (2, "lanes.yaml --volumes 400 --planners auto --seeds 2 --keep-records"),
    "sweeps/circuit": (2, "circuit.yaml --planners auto --seeds 2"),
}


def plain(value):
    """Return JSON values, with the attributes of an object by name."""
    if isinstance(value, api.Trajectory):
        middle = (value.start + value.end) / 2
        return {"start": value.start, "end": value.end, "halfway": list(value.state(middle))}
    if isinstance(value, Enum):
        return value.value
    if hasattr(value, "tolist"):
        return value.tolist()
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def stated(scenario):
    """Return a scenario's values, without what follows from a network's lanes."""
    values = plain(scenario)
    if scenario.network:
        del values["paths"], values["network"]["drawing"]
    return values


def write_record(folder, scenario, ending=None):
    """With an `ending`, the run is ended by that exception when its first trip is finished."""
    given = {"add": [], "add_unfinished": [], "add_walk": [], "add_pose": []}

    def watched(name, method):
        def call(writer, *values):
            values = [list(*values)] if name == "add_unfinished" else values
            given[name].append(values)
            method(writer, *values)
            if ending and name == "add":
                raise ending

        return call

    def trips(found):
        return [{k: v for k, v in plain(trip).items() if k != "planning_time"} for trip in found]

    with ExitStack() as stack:
        for name in given:
            method = watched(name, getattr(RecordWriter, name))
            stack.enter_context(patch.object(RecordWriter, name, method))
        closing = stack.enter_context(
            patch.object(RecordWriter, "close", autospec=True, side_effect=RecordWriter.close)
        )
        with suppress(*[type(ending)] * bool(ending)):
            api.simulate(scenario, folder)
    writer = closing.call_args.args[0]
    return {
        "trips": trips(trip for (trip,) in given["add"]),
        "unfinished": trips(*given["add_unfinished"][0]),
        "walks": plain([walk for (walk,) in given["add_walk"]]),
        "poses": len(given["add_pose"]),
        "last_pose": plain(given["add_pose"][-1:]),
        "cut_short": bool(ending),
        "violations": sorted(violation.kind for violation in api.check_record(folder)),
        "summary": writer.close().to_json(),
    }


def write_journal(file, name, scenario, area, brake_now):
    """Stop all, and end a coordinator, when it holds a vehicle's grant and a closed crossing.

    With `brake_now`, somebody has been seen on the road away from the crossing too.
    """
    fingerprint = district_of(scenario).areas[area].fingerprint
    journal = Journal(file, fingerprint)

    def journal_for(_, wanted):
        return journal if wanted == fingerprint else Journal(None, wanted)

    with patch(f"{Cell.__module__}.Journal", journal_for):
        simulation = Simulation(scenario, lambda trip: None)
    world, cell = simulation.world, simulation.world.cells[area]

    def held():
        accounts = journal.accounts().values()
        return [each for a in accounts for each in (a.past, a.confirmed, a.offered) if each]

    while not (
        cell.coordinator
        and cell.coordinator.crosswalks.signals
        and any(reservation.u_min for reservation in held())
        and all(reservation.sequence for reservation in held())
        and len(held()) > 2
    ):
        assert not simulation.done
        world.run_until(world.now + 0.01)
    if brake_now:
        cell.coordinator.on_kerb(Kerb("", world.now, state=Sight.OCCUPIED), world.now)
    cell.coordinator.stop_all(world.now, brake_now)
    journal.close()
    return {
        "scenario": name,
        "area": area,
        "time": world.now,
        "epochs": journal.epochs,
        "brake_now": brake_now,
        "person_elsewhere": brake_now,
        "signals": cell.coordinator.crosswalks.signals,
        "reservations": plain(held()),
    }


def write_testbed_journal(file, name):
    """End a coordinator when a car's grant leads onto its next path. Say where each car will be."""
    scenario = api.load_scenario(name)
    scenario = replace(scenario, testbed=replace(scenario.testbed, laps=2))
    journal = Journal(file, district_of(scenario).areas[""].fingerprint)
    with patch(f"{Cell.__module__}.Journal", lambda *_: journal):
        loop = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    paths = {path.id: path for path in scenario.paths}

    def held():
        return [
            each for a in journal.accounts().values() for each in (a.confirmed, a.offered) if each
        ]

    def places(plan):
        for moment in np.linspace(plan.trajectory.start, plan.trajectory.end, 9).tolist():
            path, position = paths[plan.path], plan.trajectory.position(moment)
            if position > path.length:
                path, position = paths[path.next], position - path.length
            yield {"vehicle": plan.vehicle, "time": moment, "path": path.id, "position": position}

    while not any(plan.trajectory.end_position > paths[plan.path].length for plan in held()):
        assert not loop.done
        loop.world.run_until(loop.world.now + 0.01)
    journal.close()
    return {
        "scenario": name,
        "time": loop.world.now,
        "reservations": plain(held()),
        "places": [place for plan in held() for place in places(plan)],
    }


def write_import(file):
    """Import a SUMO junction. Return the scenario, and its `sumo` block."""
    imports = []

    def watched(*arguments, original=import_sumo.import_junction):
        imports.append(original(*arguments))
        return imports[0]

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in SUMO_FILES.items():
            (folder / name).write_text(text)
        options = "-n n.nod.xml -e n.edg.xml -x n.con.xml -o n.net.xml"
        run_program("netconvert", folder, *options.split())
        net = folder / "n.net.xml"
        net.write_text(re.sub("(?s)<!--.*?-->", "", net.read_text()))  # It names folders.
        options = ["--routes", f"{folder}/n.rou.xml", "--additional", f"{folder}/n.add.xml"]
        with patch.object(import_sumo, "import_junction", watched):
            assert main(["import-sumo", str(net), *options, "--junction", "c", "--out", file]) == 0
    block = plain(imports[0].origin)
    for key in ("net", "signals"):
        block[key] = [element.attrib for element in fromstring(block[key]).iter()]
    return replace(imports[0].scenario, name=Path(file).stem), block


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
    for name, (text, _) in TYPED.items():
        Path(name).write_text(text)
    lanes = with_traffic(api.load_scenario("roads.yaml"))
    scenarios = SAVED | {"lanes.yaml": lanes}
    for name, scenario in scenarios.items():
        save_scenario(scenario, name, {"sumo": vars(SITE)} if scenario is ARRIVALS else None)
    scenarios["imported.yaml"], origin = write_import("imported.yaml")
    runs = {
        "records/arrivals": (ARRIVALS,),
        "records/humans": (SAVED["humans.yaml"],),
        "records/testbed": (TESTBED,),
        "records/circuit": (CIRCUIT,),
        "records/network": (lanes,),
        "records/interrupted": (lanes, KeyboardInterrupt()),
        "records/gridlock": (lanes, Gridlock("no vehicle has left for 600 s.")),
    }
    journals = {
        "journal.sqlite": ("scenario.yaml", ARRIVALS, "", False),
        "journal.area1.sqlite": ("lanes.yaml", lanes, "area1", True),
    }
    expected = {
        "scenarios": {name: stated(scenario) for name, scenario in scenarios.items()}
        | {name: values for name, (_, values) in TYPED.items()},
        "sites": {"scenario.yaml": plain(SITE)},
        "origins": {"imported.yaml": origin},
        "fingerprints": {
            name: {area.name: area.fingerprint for area in district_of(scenario).areas.values()}
            for name, scenario in (scenarios | {n: api.load_scenario(n) for n in TYPED}).items()
        },
        "records": {folder: write_record(folder, *run) for folder, run in runs.items()},
        "journals": {file: write_journal(file, *held) for file, held in journals.items()},
        "testbed_journals": {
            "journal.testbed.sqlite": write_testbed_journal(
                "journal.testbed.sqlite", "testbed.yaml"
            )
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
