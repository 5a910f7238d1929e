"""Run records: what is written, what survives a kill, and what a bad file is told."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from planted_records import drive, write
from scenes import record_in_memory

from cav_coordination.analysis.check.checker import audit, check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.writer import (
    RecordWriter,
    read_trips,
    trip_line,
)
from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip
from cav_coordination.road.path import Path as Road
from cav_coordination.scenario.scenario import Arrival, Scenario

NAMES = ["plain", '=HYPERLINK("x"),é']
SCENARIO = Scenario(
    "two",
    (Road("east", ((0, 0), (100, 0))),),
    arrivals=tuple(Arrival(name, 3.0 * k, "east", 10, Body()) for k, name in enumerate(NAMES)),
)


def trips(origin=0.0, planning_time=0.002):
    return [
        Trip(
            arrival.id,
            "east",
            Body(),
            origin + arrival.time,
            "quartic",
            Trajectory(origin + arrival.time, (0, 4, 10), [(0, 10), (40, 10, 0, 0, 0)]),
            granted=origin + arrival.time - 1,
            cubic_failure="lateral headway",
            safety_stops=((origin + 4, origin + 5),),
            emergency=True,
            planning_time=planning_time,
        )
        for arrival in SCENARIO.arrivals
    ]


def record_run(folder, origin=0.0, planning_time=0.002):
    with RecordWriter(folder, SCENARIO, origin) as writer:
        for trip in trips(origin, planning_time):
            writer.add_pose(trip.arrival + 1, trip.id, 10, 0.5, 0)
            writer.add(trip)
    return folder


def test_what_is_written_is_read_back(tmp_path):
    record = read_record(record_run(tmp_path))
    assert read_trips(tmp_path / "trips.jsonl") == trips(planning_time=0.0)
    assert record.planning_times == dict.fromkeys(NAMES, 0.002)
    assert (record.poses.ids, record.poses.time.tolist()) == (NAMES, [1, 4])
    assert record.run["summary"]["vehicles"] == record.run["expected_trips"] == 2
    assert record.trips == record_in_memory(SCENARIO, trips()).trips
    assert (tmp_path / "trips.jsonl").read_text().splitlines() == list(map(trip_line, trips()))
    assert audit(record) == ([], [])
    for name in ("poses.csv", "timings.csv"):
        assert "\"'=HYPERLINK" in (tmp_path / name).read_text(encoding="utf-8")


def test_files_depend_on_neither_the_clock_nor_the_planning_time(tmp_path):
    one, other = record_run(tmp_path / "a"), record_run(tmp_path / "b", 1.8e9, 0.5)
    for name in ("run.json", "trips.jsonl", "poses.csv"):
        assert (one / name).read_bytes() == (other / name).read_bytes()


def test_an_earlier_record_is_set_aside(tmp_path, caplog):
    before = (record_run(tmp_path) / "trips.jsonl").read_bytes()
    (tmp_path / "report.html").write_text("old")
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        RecordWriter(tmp_path, SCENARIO).close()
    assert (tmp_path / "earlier/1/trips.jsonl").read_bytes() == before
    assert (tmp_path / "earlier/1/report.html").read_text() == "old"
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert read_record(tmp_path / "earlier/2").trips == []
    assert read_record(tmp_path).poses is None
    assert str(tmp_path / "earlier" / "2") in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
def test_a_record_that_is_being_written_is_left_alone(tmp_path):
    with RecordWriter(tmp_path, SCENARIO), pytest.raises(InputError, match="another run"):
        RecordWriter(tmp_path, SCENARIO)
    assert not (tmp_path / "earlier").exists()


def test_an_output_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="out: cannot be written"):
        RecordWriter(tmp_path / "out", SCENARIO)


def test_only_a_finished_run_can_miss_vehicles(tmp_path):
    with RecordWriter(tmp_path, SCENARIO) as writer:
        writer.add(trips()[0])
    assert [found.kind for found in check_record(tmp_path)] == ["missing"]
    with pytest.raises(KeyboardInterrupt), RecordWriter(tmp_path, SCENARIO) as writer:
        writer.add(trips()[0])
        raise KeyboardInterrupt
    violations, notes = audit(read_record(tmp_path))
    assert (violations, [note.kind for note in notes]) == ([], ["cut-short"])


def test_a_killed_run_keeps_every_finished_trip(tmp_path):
    code = (
        "import sys; sys.path[:0] = 'test/analysis', 'test/support'; from test_record import *\n"
        "writer = RecordWriter(sys.argv[1], SCENARIO)\n"
        "writer.add_pose(1, 'plain', 10, 0, 0); writer.add(trips()[0]); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as process:
        process.stdout.readline()
        process.kill()
    record = read_record(tmp_path)
    assert record.cut_short
    assert [trip["id"] for trip in record.trips] == record.poses.ids == ["plain"]


@pytest.mark.parametrize("name", ["trips.jsonl", "poses.csv", "timings.csv"])
def test_a_record_opens_wherever_a_file_is_cut(tmp_path, name):
    with RecordWriter(tmp_path, SCENARIO) as writer:
        for trip in trips():
            writer.add_pose(trip.arrival + 1, trip.id, 10, 0.5, 0)
            writer.add(trip)
        writer.close(finished=False)
    whole = (tmp_path / name).read_bytes()
    for size in range(len(whole)):
        (tmp_path / name).write_bytes(whole[:size])
        record = read_record(tmp_path)
        counts = len(record.trips), len(record.poses.time), len(record.planning_times)
        if name == "trips.jsonl":
            assert counts == (whole[: size + 1].count(b"\n"), 2, 2)
        else:
            assert sorted(counts) == [max(whole[:size].count(b"\n") - 1, 0), 2, 2]


@pytest.mark.parametrize("tail", [b"", b"\0" * 8], ids=["kill", "power cut"])
def test_poses_that_end_in_the_middle_of_a_character_open(tmp_path, tail, caplog):
    write(tmp_path, [drive("röd", "east", 0)], finished=False)
    whole = "time,id,x,y,yaw\n1,röd,0,0,0\n2,rö".encode()
    (tmp_path / "poses.csv").write_bytes(whole[:-1] + tail)
    assert read_record(tmp_path).poses.ids == ["röd"]
    assert not caplog.messages


def test_a_stop_that_never_ends_is_valid_json():
    trip = replace(trips()[0], safety_stops=((4, math.inf),))
    assert json.loads(trip_line(trip))["safety_stops"] == [[4, 10]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_an_editor_has_saved_again(tmp_path, encoding):
    original = read_record(record_run(tmp_path))
    for file in tmp_path.iterdir():
        text = file.read_text(encoding="utf-8").replace("\n", "\r\n\r\n")
        file.write_bytes(text.encode(encoding))
    again = read_record(tmp_path)
    assert (again.run, again.trips) == (original.run, original.trips)
    assert (again.poses.ids, again.poses.y.tolist()) == (NAMES, [0.5, 0.5])


def test_names_may_be_whole_numbers_or_hold_half_a_character(tmp_path):
    lines = [drive("a", "east", 0) | {"id": 7}, drive("b\ud800", "east", 5) | {"\udc00": 1}]
    assert [trip["id"] for trip in read_record(write(tmp_path, lines)).trips] == ["7", "b?"]


def piece(**keys):
    return {"pieces": [{"start": 0, "duration": 14, "coefficients": [0, 10]} | keys]}


@pytest.mark.parametrize(
    ("run", "trip", "message"),
    [
        ({"format": 2}, {}, r"run.json: format is 2, and this release reads format 1"),
        ({"format": "1"}, {}, r"run.json: format is '1'. Expected `float`"),
        ({"limits": {"v_min": 2}}, {}, r"run.json: limits.v_max is missing"),
        (
            {"headway": {"rear_end": "2", "lateral": 1}},
            {},
            r"headway.rear_end is '2'. Expected `float`",
        ),
        ({"paths": [{"id": "east", "points": [[0, 0], [0, 0]]}]}, {}, "two different points"),
        ({"paths": [{"id": "east", "points": [[0, 0], [1]]}]}, {}, r"paths\[0\].points\[1\] is"),
        ({}, {"path": "west"}, r"line 2: path 'west' is not one of those in run.json"),
        ({}, {"width": 0}, r"line 2: width is 0. Expected `float` > 0"),
        ({}, {"id": None}, r"line 2: id is None"),
        ({}, {"pieces": []}, r"line 2: pieces is \[\]. Expected `array` of length >= 1"),
        ({}, {"safety_stops": [1, 2]}, r"line 2: safety_stops\[0\] is 1. Expected `array`"),
        ({}, piece(duration=-1), r"pieces\[0\].duration is -1. Expected `float` >= 0"),
        ({}, piece(start=math.inf), r"pieces\[0\].start is inf"),
        ({}, piece(coefficients=[0, math.nan]), r"coefficients\[1\] is nan"),
        ({}, piece(coefficients=[0] * 17), r"coefficients is .* of length <= 16"),
    ],
)
def test_a_bad_value_is_named(tmp_path, run, trip, message):
    write(tmp_path, [drive("a", "east", 0), drive("b", "east", 5) | trip], **run)
    with pytest.raises(InputError, match=message):
        read_record(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", None, "holds no run.json"),
        ("run.json", b"[" * 100_000, "nested too deeply"),
        ("trips.jsonl", None, "trips.jsonl: cannot be read"),
        ("trips.jsonl", b'{"id": \n{}\n', "line 1: is not valid JSON"),
        ("trips.jsonl", b"[\n{}\n]\n", "line 1: begins a list"),
        ("trips.jsonl", b"id,path", "line 1: is not valid JSON"),
        ("trips.jsonl", b'{"id": "caf\xe9"}\n', "Save it as UTF-8"),
        ("poses.csv", b"time,id,x,y,yaw\n0,a,nan,0,0\n", "poses.csv, line 2: x"),
        ("poses.csv", b"time,id,x,y\n0,a,0,0\n", "'yaw' is missing"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, content, message):
    file = write(tmp_path, [drive("a", "east", 0)]) / name
    file.write_bytes(content) if content else file.unlink()
    with pytest.raises(InputError, match=message):
        read_record(tmp_path)
