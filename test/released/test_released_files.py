"""What a release stored opens whole. Each folder here was written by the release that names it."""

import csv
import json
import shutil
from collections.abc import Mapping
from contextlib import closing
from enum import Enum
from pathlib import Path
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.cli.main import main
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.site import read_site
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import owner_of

RELEASES = {
    file.parent: json.loads(file.read_text())
    for file in sorted(Path(__file__).parent.glob("*/expected.json"))
}


def each(part):
    """Run a test for each stored file of a kind, with what it held."""
    cases = [
        pytest.param(release, name, expected, id=f"{release.name}/{name}")
        for release, parts in RELEASES.items()
        for name, expected in parts.get(part, {}).items()
    ]
    assert cases
    return pytest.mark.parametrize(("release", "name", "expected"), cases)


def assert_holds(value, expected, place):
    """Compare with JSON values. An object may have gained attributes."""
    if isinstance(value, api.Trajectory):
        halfway = value.state((value.start + value.end) / 2)
        value = {"start": value.start, "end": value.end, "halfway": halfway}
        # A record keeps times since the origin, which rounds them.
        for key, numbers in expected.items():
            assert value[key] == pytest.approx(numbers, abs=1e-5), f"{place}.{key}"
    elif isinstance(expected, dict):
        for key, item in expected.items():
            found = value[key] if isinstance(value, Mapping) else getattr(value, key)
            assert_holds(found, item, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(value) == len(expected), place
        for index, (found, item) in enumerate(zip(value, expected, strict=True)):
            assert_holds(found, item, f"{place}[{index}]")
    else:
        assert (value.value if isinstance(value, Enum) else value) == expected, place


def rows_of(file):
    with file.open(encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


@each("scenarios")
def test_a_scenario_loads_with_every_value(release, name, expected, caplog):
    assert_holds(api.load_scenario(release / name), expected, name)
    assert not caplog.messages


@each("sites")
def test_a_sumo_block_loads_with_every_value(release, name, expected):
    assert_holds(read_site(release / name, api.load_scenario(release / name)), expected, "sumo")


@each("origins")
def test_an_import_loads_with_sumos_network_and_its_own_run(release, name, expected):
    origin = read_origin(release / name, api.load_scenario(release / name))
    documents = {
        key: [element.attrib for element in fromstring(getattr(origin, key)).iter()]
        for key in ("net", "signals")
    }
    today = dict(expected["today"])
    traces = today.pop("traces")
    assert_holds(origin._replace(**documents), expected | {"today": today}, "sumo")
    assert origin.today.traces.keys() == traces.keys()
    for vehicle, trace in traces.items():
        for column, values in trace.items():
            # The file has two decimals of a speed.
            np.testing.assert_allclose(
                getattr(origin.today.traces[vehicle], column), values, 0, 0.0051
            )


def areas_of(file):
    return district_of(api.load_scenario(file)).areas


@each("fingerprints")
def test_each_area_keeps_the_fingerprint_that_names_its_journal(release, name, expected):
    found = {name: area.fingerprint for name, area in areas_of(release / name).items()}
    assert found == (expected if isinstance(expected, dict) else {"": expected})


@each("records")
def test_a_record_opens_whole_and_gets_the_same_verdict(release, name, expected):
    folder = release / name
    assert_holds(api.read_trips(folder / "trips.jsonl"), expected["trips"], "trips")
    record = read_record(folder)
    assert record.cut_short == expected.get("cut_short", False)
    if unfinished := expected.get("unfinished", []):
        assert_holds(api.read_trips(folder / "unfinished.jsonl"), unfinished, "unfinished")
    assert [trip["id"] for trip in record.unfinished] == [trip["id"] for trip in unfinished]
    assert_holds(record.walks, expected.get("walks", []), "walks")
    assert_holds(record.run, json.loads((folder / "run.json").read_text()), "run.json")
    assert_holds(record.run["summary"], expected["summary"], "summary")
    assert record.planning_times.keys() == {trip["id"] for trip in expected["trips"]}
    assert (len(record.poses.time) if record.poses else 0) == expected["poses"]
    for time, trip, *pose in expected.get("last_pose", []):
        poses = record.poses
        assert poses.ids[poses.trip[-1]] == trip
        last = [column[-1] for column in (poses.time, poses.x, poses.y, poses.yaw)]
        assert last == pytest.approx([time, *pose], abs=1e-6)
    found = sorted(violation.kind for violation in api.check_record(folder))
    assert found == expected.get("violations", [])


@each("records")
def test_a_record_is_reported(release, name, expected, tmp_path):
    folder = shutil.copytree(release / name, tmp_path / "record")
    assert main(["report", str(folder), "--csv"]) == 0
    assert (folder / "report.html").stat().st_size
    reported = {row["id"].removeprefix("'") for row in rows_of(folder / "trips.csv")}
    assert reported == {trip["id"] for trip in expected["trips"]}


@each("journals")
def test_a_coordinator_takes_over_every_grant_each_closed_crossing_and_the_stop(
    release, name, expected, tmp_path
):
    area = areas_of(release / expected["scenario"])[expected.get("area", "")]
    file, now = shutil.copy(release / name, tmp_path), expected["time"]
    grants = sorted(expected["reservations"], key=lambda held: (held["vehicle"], held["sequence"]))
    # The second coordinator reads what the first has written into the old file.
    for epoch in (1001, 1002):
        journal = Journal(file, area.fingerprint, sync=False)
        try:
            coordinator = Coordinator(area, epoch, now, journal)
            broadcast = coordinator.step(now)
        finally:
            journal.close()
        restored = sorted(broadcast.reservations, key=lambda held: (held.vehicle, held.sequence))
        assert_holds(restored, grants, "reservations")
        assert broadcast.mode.name == "STOPPED"
        assert journal.brake_now == expected.get("brake_now", True)
        assert coordinator.crosswalks.signals == expected.get("signals", {})
        assert coordinator.crosswalks.is_person_elsewhere == expected.get("person_elsewhere", False)
        assert set(expected["epochs"]) < set(journal.epochs)


@each("testbed_journals")
def test_a_coordinator_holds_a_cars_road_on_each_path_that_its_grant_leads_onto(
    release, name, expected, tmp_path
):
    area, now = areas_of(release / expected["scenario"])[""], expected["time"]
    file = shutil.copy(release / name, tmp_path)
    assert len({(place["vehicle"], place["path"]) for place in expected["places"]}) > len(
        {place["vehicle"] for place in expected["places"]}
    )
    for epoch in (1001, 1002):
        with closing(Journal(file, area.fingerprint, sync=False)) as journal:
            restored = Coordinator(area, epoch, now, journal).step(now).reservations
        for grant in expected["reservations"]:
            key = grant["vehicle"], grant["sequence"]
            (same,) = (held for held in restored if (held.vehicle, held.sequence) == key)
            assert_holds(same, grant, "reservations")
        for place in expected["places"]:
            positions = [
                held.trajectory.position(place["time"])
                for held in restored
                if (owner_of(held.vehicle), held.path)
                == (owner_of(place["vehicle"]), place["path"])
            ]
            assert pytest.approx(place["position"], abs=1e-5) in positions, place


@each("sweeps")
def test_a_sweep_opens_whole_and_is_never_mixed_with_new_runs(
    release, name, expected, tmp_path, monkeypatch, capsys
):
    folder = shutil.copytree(release / name, tmp_path / "sweep")
    files = [file for file in folder.rglob("*") if file.is_file()]
    stored = {file.relative_to(folder): file.read_bytes() for file in files}
    rows = rows_of(folder / "sweep.csv")
    assert 0 < len(list(folder.glob("results/*.json"))) == len(rows) < expected["runs"]

    monkeypatch.chdir(release)
    # The plots are made, but rendering them would take most of the time.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    assert main(["sweep", *expected["arguments"], "--jobs", "1", "--out", str(folder)]) == 0

    shelf = folder / "earlier" / "1"
    assert f"another version of this package, which is now in {shelf}" in capsys.readouterr().err
    assert {file: (shelf / file).read_bytes() for file in stored} == stored
    table = rows_of(folder / "sweep.csv")
    assert len(table) == expected["runs"]
    assert all(row["jump_max"] for row in table), "only this version measures it"

    (shelf / "sweep.csv").unlink()
    assert main(["report", str(shelf)]) == 0
    assert rows_of(shelf / "sweep.csv") == rows
