"""People in files, records, checks, exports and reports."""

import csv
import json
from dataclasses import replace

import pytest
from road_users import ZEBRA
from scenes import builtin, record_in_memory, simulate

from cav_coordination import api
from cav_coordination.analysis.check.checker import audit
from cav_coordination.cli.main import main
from cav_coordination.motion.limits import Body
from cav_coordination.motion.walk import Walk
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.scenario import Arrival

SCENARIO = """
layout:
  paths:
    - {id: east, points: [[-120, 0], [20, 0]], zone_start: 50}
  crossings:
    - {id: zebra, points: [[-30, -4], [-30, 4]], width: 3}
arrivals: arrivals.csv
pedestrians: people.csv
"""


def write(folder, people="time,crossing,speed,id\n1,zebra,2,<b>Ann\n30,zebra,1,\n"):
    (folder / "s.yaml").write_text(SCENARIO)
    (folder / "arrivals.csv").write_text("time,path,speed,priority\n2,east,12,0\n12,east,12,1\n")
    (folder / "people.csv").write_text(people)
    return folder / "s.yaml"


def cav(*arguments):
    return main(list(map(str, arguments)))


def test_a_scenario_is_read_and_saved(tmp_path):
    scenario = api.load_scenario(write(tmp_path))
    assert scenario.pedestrians == (Walk("<b>Ann", "zebra", 1, 2), Walk("p1", "zebra", 30, 1))
    assert [it.priority for it in scenario.arrivals] == [0, 1]
    (tmp_path / "copy").mkdir()
    save_scenario(scenario, tmp_path / "copy" / "s.yaml")
    assert api.load_scenario(tmp_path / "copy" / "s.yaml") == scenario


def borrowing(folder, name, more="", y=4):
    crossings = f"[{{id: zebra, points: [[-30, {y - 8}], [-30, {y}]], width: 3}}]"
    text = f"layout: {{paths: {name}, crossings: {crossings}}}\npedestrians: people.csv\n{more}"
    (folder / "s.yaml").write_text(text)
    return api.load_scenario(folder / "s.yaml")


@pytest.mark.parametrize("name", ["four_way", "corridor"])
def test_a_built_in_layout_can_be_given_crossings(tmp_path, name, caplog):
    write(tmp_path)
    scenario, plain = borrowing(tmp_path, name), builtin(name)
    assert (scenario.paths, scenario.limits) == (plain.paths, plain.limits)
    assert (scenario.crossings, caplog.text) == ((ZEBRA,), "")


def test_a_crossing_beside_the_road_gets_a_warning(tmp_path, caplog):
    write(tmp_path)
    borrowing(tmp_path, "four_way", y=24)
    assert "no path leads over 'zebra'" in caplog.text


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("demand: {volume: 100, duration: 9}", "'v70' is a vehicle's id too"),
        ("faults: [{at: 1, stall: zebra}]", "only a radio to fail"),
    ],
)
def test_people_and_vehicles_are_not_mixed_up(tmp_path, more, words):
    write(tmp_path, "time,crossing,speed,id\n1,zebra,2,v70\n")
    with pytest.raises(api.InputError, match=words):
        borrowing(tmp_path, "four_way", more)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,zebar,1,a", "did you mean"),
        ("1,zebra,0,a", "no walking speed"),
        ("1,zebra,nan,a", "speed"),
        ("-1,zebra,1,a", "time"),
        ("1,zebra,1,a\n2,zebra,1,a", "walks there until 9.00 s"),
        ("1,zebra,1,v1", "a vehicle's id too"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, words):
    with pytest.raises(api.InputError, match=f"(?i)people.csv.*{words}"):
        api.load_scenario(write(tmp_path, f"time,crossing,speed,id\n{row}\n"))


@pytest.mark.parametrize(
    ("start", "jaywalks", "kinds"),
    [
        (0.0, False, set()),  # across before the car comes
        (8.0, False, {"crossing"}),  # still on the other lane
        (9.0, False, {"crossing", "person"}),
        (8.0, True, set()),
        (9.0, True, {"person"}),
    ],
)
def test_the_checker_sees_a_planted_walk(start, jaywalks, kinds):
    """The car's body covers x = -30 from 9.7 to 10.0 s. Its middle is 0.85 s from the kerb."""
    road = builtin("four_way")
    x, y = next(it for it in road.paths if it.id == "west_straight").points[0]
    car = Arrival("car", 10 - (-30 - x) / 15, "west_straight", 15.0, Body())
    road = replace(road, demand=None, arrivals=(car,))
    walk = Walk("p", "zebra", 0.0, (y + 4) / 0.85, jaywalks=jaywalks, start=start)
    with_person = replace(road, crossings=(ZEBRA,), pedestrians=(walk,))
    record = record_in_memory(with_person, simulate(road), walks=[walk])
    assert {it.kind for it in audit(record).violations} == kinds
    assert [it.kind for it in audit(replace(record, walks=[])).violations] == ["missing"]


@pytest.fixture
def run(tmp_path):
    assert cav("sim", write(tmp_path), "--out", tmp_path / "run") == 0
    return tmp_path / "run"


def test_the_export_and_the_report_know_of_them(run):
    assert cav("check", run) == cav("report", run) == 0
    assert cav("export", run, run / "all.csv") == 0
    with (run / "all.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["id"] == "p1"]
    start = json.loads((run / "walks.jsonl").read_text().splitlines()[-1])["start"]
    assert {(row["kind"], float(row["x"])) for row in rows} == {("pedestrian", -30)}
    expected = [float(row["time"]) - start - 4 for row in rows]
    assert [float(row["y"]) for row in rows] == pytest.approx(expected, abs=1e-3)
    assert len(rows) in (80, 81)
    page = (run / "report.html").read_text("utf-8")
    assert "<b>Ann" not in page


def test_a_damaged_file_of_walks_is_named(run, capsys):
    file = run / "walks.jsonl"
    file.write_text(file.read_text().replace('"speed":2', '"speed":-2'))
    assert cav("check", run) == 2
    assert "walks.jsonl, line 1: speed" in capsys.readouterr().err
