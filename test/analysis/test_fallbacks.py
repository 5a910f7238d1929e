"""Crossings by method, and the warning that the fallback stood in for the planner."""

import csv
import json
import math
from dataclasses import asdict, replace

import pytest
from planted_records import drive, write
from scenes import traffic

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.format import describe_trip, trip_of
from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.analysis.summary.summary import format_summary, summarize
from cav_coordination.analysis.sweep.grid import Cell, Study
from cav_coordination.analysis.sweep.store import Store
from cav_coordination.cli.main import main


def summary_of(folder, methods, **keys):
    trips = [drive(f"v{k}", "east", 20 * k, methods=own) for k, own in enumerate(methods)]
    return summarize(read_record(write(folder, trips, **{"planner": "x"} | keys)))


def test_crossings_are_counted_by_method(tmp_path):
    methods = [["cubic", "sprint", "sprint"], ["cubic"], [], ["spline", "sprint"]]
    summary = summary_of(tmp_path, methods)
    assert summary.crossings == {"cubic": 2, "spline": 1, "sprint": 3}
    assert (summary.fallbacks, summary.fallback_trips, summary.methods) == (3, 2, {"cubic": 4})
    assert "cubic 2 (33.3%), spline 1 (16.7%), sprint 3 (50.0%)" in format_summary(summary)


@pytest.mark.parametrize(
    ("methods", "said"),
    [
        (
            [["sprint"]],
            "1 of 1 crossings; the fallback `sprint` drove them, so these figures do no",
        ),
        ([["sprint"] * 9] * 3 + [["own"]], None),
        ([["sprint"] + ["own"] * 49] * 4, None),
        ([["sprint"] + ["own"] * 48] * 4, "4 of 196 crossings; the fallback `sprint` drove them, "),
        ([["own"]], None),
        ([[]], None),
    ],
)
def test_the_fallback_is_named_when_it_drove_more_than_a_few_trips(tmp_path, methods, said):
    _, *note = format_summary(summary_of(tmp_path, methods)).split("\n\n")
    assert len(note) == bool(said)
    assert not said or note[0].startswith(f"The planner 'x' found no plan for {said}")


def test_the_sprints_of_an_old_record_are_no_failure(tmp_path):
    trips = [drive(f"v{k}", "east", 20 * k, method="sprint") for k in range(9)]
    summary = summarize(read_record(write(tmp_path, trips, planner="auto")))
    assert (summary.crossings, summary.fallbacks) == ({"sprint": 9}, None)
    assert "fallback" not in format_summary(summary)


def test_the_hardest_acceleration_and_braking_and_the_stops_for_danger(tmp_path):
    trips = [
        drive("a", "east", 0, steps=[(1, 2.5), (0, 9), (1, -1)], danger_stops=[[1, 2], [5, 6]]),
        drive("b", "east", 20, steps=[(1, -3.75)], safety_stops=[[20, 21]], methods=["sprint"]),
        drive("c", "east", 40, safety_stops=[[40, 41]], emergency=True),
    ]
    summary = summarize(read_record(write(tmp_path, trips)))
    assert (summary.acceleration_max, summary.braking_max, summary.danger_stops) == (2.5, 3.75, 3)
    assert main(["report", str(tmp_path), "--csv"]) == 0
    with (tmp_path / "trips.csv").open() as table:
        keys = "peak_acceleration", "peak_braking", "danger_stops", "fallbacks"
        rows = [" ".join(row[key] for key in keys) for row in csv.DictReader(table)]
    assert rows == ["2.5 1 2 0", "0 3.75 0 1", "0 0 1 0"]


def test_a_trip_keeps_its_methods_and_its_stops_for_danger():
    trip = trip_of(drive("a", "east", 100))
    trip = replace(trip, methods=("cubic", "sprint"), danger_stops=((101, 102), (103, math.inf)))
    line = json.loads(json.dumps(describe_trip(trip, origin=100), allow_nan=False))
    assert trip_of(line).danger_stops == ((1, 2), (3, 14))
    assert trip_of(line).methods == trip.methods


@pytest.fixture
def only_fallbacks(monkeypatch):
    """Record each simulated trip as one whose crossing the fallback drove."""
    add = RecordWriter.add
    monkeypatch.setattr(
        RecordWriter, "add", lambda record, trip: add(record, replace(trip, methods=("sprint",)))
    )


def test_each_way_to_simulate_says_so_once(tmp_path, capsys, caplog, monkeypatch, only_fallbacks):
    monkeypatch.setattr("cav_coordination.analysis.sweep.plots.write_plots", lambda *_: None)
    summary = api.simulate(traffic("paper", 600, 5, "spline"), tmp_path / "api")
    count = summary.vehicles
    assert caplog.text.count(f"'spline' found no plan for {count} of {count} crossings") == 1
    (tmp_path / "s.yaml").write_text("layout: paper\ndemand: {volume: 600, duration: 5}")
    sweep = "sweep --volumes 600 --planners auto --seeds 2 --jobs 1"
    for command, said in (("sim", "crossings; the"), (sweep, "crossings in 2 of its 2 runs; the")):
        name, *options = command.split()
        assert main([name, str(tmp_path / "s.yaml"), "--out", str(tmp_path / name), *options]) == 0
        printed = "".join(capsys.readouterr())
        assert printed.count("The planner 'auto' found no plan") == 1 and said in printed
    stored = json.loads((tmp_path / "sim" / "run.json").read_text())["summary"]
    assert stored["fallbacks"] == stored["crossings"]["sprint"] == stored["vehicles"]


def test_a_sweep_has_the_columns_and_names_only_the_planner_that_failed(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("cav_coordination.analysis.sweep.plots.write_plots", lambda *_: None)
    store = Store(tmp_path / "sweep")
    store.begin(Study(api.load_scenario("paper")), [])
    for planner, seed, method in ("x", 0, "sprint"), ("x", 1, "own"), ("y", 0, "own"):
        figures = asdict(summary_of(tmp_path, [[method, method]], planner=planner))
        del figures["extra"]
        cell = Cell(600, planner, "first_come", seed)
        store.add(cell, cell._asdict() | figures)
    assert main(["report", str(store.directory)]) == 0
    printed = capsys.readouterr().out
    assert "'x' found no plan for 2 of 2 crossings in 1 of its 2 runs" in printed
    assert "'y'" not in printed
    with (store.directory / "sweep.csv").open() as table:
        keys = "crossings_own", "crossings_sprint", "fallbacks", "fallback_trips", "danger_stops"
        rows = ["".join(row[key] for key in keys) for row in csv.DictReader(table)]
    assert rows == ["02210", "20000", "20000"]
