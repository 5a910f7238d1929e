"""`cav plan` and `cav feasibility` among a run's pedestrians, judged by `cav check`."""

import csv
import json
from pathlib import Path

import pytest

from cav_coordination import api
from cav_coordination.cli.main import main

CROSSING = """
  crossings: [{id: zebra, points: [[-20, -4], [-20, 4]], width: 3}]
pedestrians: people.csv
"""
PATHS = """layout:
  paths: [{id: w-e, points: [[-150, 0], [40, 0]], zone_start: 80, speed_limits: [[0, 190, 10]]}]"""
ROADS = """layout:
  nodes: {w: [-150, 0], x: [-10, 0], y: [130, 0], e: [250, 0], s: [-10, -99], f: [130, -99]}
  roads: [{through: [w, x, y, e], speed: 10}, [x, s], [y, f]]"""


@pytest.fixture(params=[PATHS, ROADS], ids=["paths", "roads"])
def cav(request, tmp_path, monkeypatch, capsys):
    """One person walks for 10 s, from about t = 10 s."""
    monkeypatch.chdir(tmp_path)
    Path("x.yaml").write_text(request.param + CROSSING)
    Path("people.csv").write_text("time,crossing,speed,pause\n10,zebra,1,2\n")
    api.simulate(api.load_scenario("x.yaml"), "run")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_plan_keeps_off_a_crossing_while_people_have_it(cav):
    def faults(line):
        Path("run/unfinished.jsonl").write_text(line)
        return {finding.kind for finding in api.check_record("run")}

    avoided, served = set(), []
    for time in (1, 9, 14, 17, 19, 25):
        plan = f"plan x.yaml --path w-e --time {time} --speed 8"
        code, printed, said = cav(f"{plan} --against run")
        assert cav(f"{plan} --against run/trips.jsonl") == (code, printed, said)
        assert not faults(printed)
        avoided |= faults(cav(plan)[1])
        served.append(code == 0)
    assert "crossing" in avoided
    assert served[0]
    assert served[-1]


def test_feasibility_heeds_people_and_the_roads_speed_limit(cav, monkeypatch):
    monkeypatch.setattr("cav_coordination.cli.feasibility.draw_domain", lambda *_: None)
    Path("run/walks.jsonl").write_text(
        json.dumps(json.loads(Path("run/walks.jsonl").read_text()) | {"pause": 60})
    )
    grid = "--begin 15 --end 85 --times 2 --speeds 2"
    assert cav(f"feasibility x.yaml --against run --path w-e {grid} --out map")[0] == 0
    rows = list(csv.DictReader(Path("map/feasibility.csv").read_text().splitlines()))
    assert [row["exists"] + row["auto"] for row in rows] == ["00", "00", "11", "11"]
    assert 9.8 < max(float(row["speed"]) for row in rows) <= 10


def test_the_walks_of_another_scenario_are_refused(cav):
    code, _, said = cav("plan paper --against run --path east_1 --time 0 --speed 9")
    assert code == 2
    assert "walk p1: crossing: paper has no 'zebra'" in said
