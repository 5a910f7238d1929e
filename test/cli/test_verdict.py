"""A run that breaks a rule says so, however it was started."""

import json

import pytest

from cav_coordination import api
from cav_coordination.cli.main import main
from cav_coordination.cli.verdict import report_violations

JAYWALKER = """
layout:
  paths: four_way
  crossings: [{id: z, points: [[-30, -4], [-30, 4]], width: 3}]
arrivals: cars.csv
pedestrians: people.csv
"""


@pytest.fixture
def crash(tmp_path, monkeypatch):
    """Somebody steps out in front of a car, too late for its brakes."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(JAYWALKER)
    (tmp_path / "cars.csv").write_text("time,path,speed\n0,west_straight,15\n2,west_straight,15\n")
    (tmp_path / "people.csv").write_text("time,crossing,speed,jaywalks\n9,z,1.3,1\n")
    return tmp_path


def test_sim_names_the_person_who_was_hit_and_exits_1(crash, capsys):
    assert main(["sim", "s.yaml", "--out", "run"]) == 1
    printed, said = capsys.readouterr()
    assert "1 collision" in said and "v1 touches p1 on crossing z" in said
    assert "collisions         1" in printed
    summary = json.loads((crash / "run" / "run.json").read_text())["summary"]
    assert (summary["violations"], summary["collisions"]) == (1, 1)


def test_the_same_cars_without_the_jaywalker_exit_0(crash, capsys):
    (crash / "people.csv").write_text("time,crossing,speed\n9,z,1.3\n")
    assert main(["sim", "s.yaml", "--out", "run"]) == 0
    printed, said = capsys.readouterr()
    assert "violations         0" in printed and not said
    assert report_violations("run") == 0


def test_simulate_counts_the_collision_and_warns(crash, caplog):
    summary = api.simulate(api.load_scenario("s.yaml"), "run")
    assert (summary.violations, summary.collisions) == (1, 1)
    assert "collisions: 1" in caplog.text


def test_a_sweep_counts_the_runs_with_a_collision(crash, capsys, monkeypatch):
    monkeypatch.setattr("cav_coordination.analysis.sweep.plots.write_plots", lambda *_: None)
    # People run out every few seconds, and so the cars get going again in between.
    people = "".join(f"{time},z,4,1\n" for time in range(8, 30, 5))
    (crash / "people.csv").write_text("time,crossing,speed,jaywalks\n" + people)
    (crash / "cars.csv").write_text("time,path,speed\n0,west_straight,15\n28,west_straight,15\n")
    line = "sweep s.yaml --out sweep --volumes 1500 --planners auto --seeds 1"
    assert main(line.split()) == 1
    printed, said = capsys.readouterr()
    assert printed.splitlines()[1].split()[-6:] == ["1", "of", "1"] * 2
    assert "collision" in said and "cav check sweep/records/1500-auto" in said
    assert report_violations("sweep/records/1500-auto-first_come-0") == 1


def test_a_collision_is_shown_among_many_other_violations(tmp_path, capsys):
    run = {
        "format": 1,
        "limits": {"v_min": 2, "v_max": 15, "u_min": -4, "u_max": 3},
        "headway": {"rear_end": 2.0, "lateral": 1.0},
        "paths": [{"id": "east", "points": [[0, 0], [100, 0]]}],
    }
    trips = [
        {"id": f"v{k}", "path": "east", "length": 4.5, "width": 1.8, "arrival": 0, "method": "own"}
        | {"pieces": [{"start": start, "duration": 10, "coefficients": [0, 10]}]}
        for k, start in enumerate([*range(20), 19.2])
    ]
    (tmp_path / "run.json").write_text(json.dumps(run))
    (tmp_path / "trips.jsonl").write_text("\n".join(map(json.dumps, trips)))
    assert report_violations(tmp_path) == 1
    heading, first, *_, last = capsys.readouterr().err.splitlines()
    assert "with 1 collision:" in heading and "v19 and v20 overlap" in first
    assert "lists them all" in last
