"""`cav plan` and `cav feasibility` in one area of a network, judged by the independent checker."""

import csv
import json
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scenes import builtin, record_in_memory, simulate, traffic

from cav_coordination import api
from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.record.writer import trip_line
from cav_coordination.cli.main import main

ROUTE, AREA = "west-east", "area3"  # the third of its four
NETWORK = """
layout:
  nodes: {w: [-150, 0], c: [0, 0], e: [40, 0], s: [0, -150], n: [0, 40]}
  roads: [{through: [w, c, e], one_way: true}, {through: [s, c, n], one_way: true}]
  routes: {east: {through: [w, e], zone_start: 80}, north: {through: [s, n], zone_start: 80}}
  largest: {length: 6, width: 2}
"""
PATHS = """
layout:
  paths:
    - {id: east, points: [[-150, 0], [40, 0]], zone_start: 80}
    - {id: north, points: [[0, -150], [0, 40]], zone_start: 80}
"""


@cache
def corridor():
    scenario = traffic("corridor", 300, 30)
    return scenario, simulate(scenario)


@pytest.fixture
def cav(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def faults_of(plan):
    """Leave comfort aside, since `plan` gives it up where only a rougher motion exists."""
    scenario, trips = corridor()
    scenario = replace(scenario, comfort=None)
    motion = plan.trajectory
    trip = api.Trip("new", ROUTE, scenario.vehicle, motion.start, plan.method, motion, partial=True)
    record = replace(record_in_memory(scenario, trips), unfinished=[json.loads(trip_line(trip))])
    return {finding.kind for finding in audit(record).violations}


def test_a_plan_in_a_middle_area_keeps_every_rule_with_the_given_trips():
    scenario, trips = corridor()
    avoided = set()
    for time, speed in product(range(20, 60), (6.0, 14.0)):
        entry = ROUTE, float(time), speed
        plan, alone = (api.plan(scenario, given, *entry, area=AREA) for given in (trips, ()))
        if isinstance(plan, api.Plan) and plan.trajectory.end != alone.trajectory.end:
            assert not faults_of(plan)
            avoided |= faults_of(alone)
    assert {"overlap", "rear-end"} <= avoided


def test_a_cubic_that_would_be_late_is_said_to_be_so():
    reasons = {trip.cubic_failure for trip in corridor()[1]}
    assert "limit on delay (another motion exits much sooner)" in reasons


def test_a_plan_runs_through_the_zone_that_the_record_states(cav):
    (route,) = (p for p in record_in_memory(*corridor()).run["paths"] if p["id"] == ROUTE)
    options = ["", *(f"--area {area['name']}" for area in route["areas"][1:])]
    for option, area in zip(options, route["areas"], strict=True):
        code, printed, said = cav(f"plan corridor --path {ROUTE} --time 5 --speed 6 {option}")
        (piece,) = json.loads(printed)["pieces"]
        ends = np.polynomial.polynomial.polyval([0, piece["duration"]], piece["coefficients"])
        assert (code, *ends) == pytest.approx((0, area["zone"]["begin"], area["zone"]["end"]))
        assert f"{ROUTE} in {area['name']} alone, from s = {ends[0]:.4g} to {ends[1]:.4g} m" in said


def test_a_crossroads_gives_the_same_plan_as_roads_and_as_paths(cav, tmp_path):
    plans = []
    for text in (NETWORK, PATHS):
        (tmp_path / "x.yaml").write_text(text)
        (tmp_path / "t.jsonl").write_text(cav("plan x.yaml --path east --time 0 --speed 12")[1])
        entry = "--path north --time 0 --speed 12 --length 5"
        code, printed, said = cav(f"plan x.yaml --against t.jsonl {entry}")
        assert (code, said) == (0, "")
        (piece,) = json.loads(printed)["pieces"]
        plans.append([piece["duration"], *piece["coefficients"]])
    assert plans[0] == pytest.approx(plans[1])
    assert plans[0][0] > 110 / 12, "it gives way"


def test_a_plan_on_a_test_bed_ends_with_its_path():
    scenario = builtin("scale_1_18")
    path = scenario.paths[0]
    motion = api.plan(scenario, (), path.id, 0.0, 0.3).trajectory
    span = motion.start_position, motion.end_position
    assert span == pytest.approx((path.zone_start, path.length))


def test_the_feasibility_of_an_area_is_what_cav_plan_says_there(cav, tmp_path, monkeypatch):
    monkeypatch.setattr("cav_coordination.cli.feasibility.draw_domain", lambda *_: None)
    scenario, trips = corridor()
    (tmp_path / "t.jsonl").write_text("\n".join(map(trip_line, trips)))
    where = f"corridor --against t.jsonl --path {ROUTE} --area {AREA}"
    code, printed, _ = cav(
        f"feasibility {where} --begin 24 --end 40 --times 6 --speeds 2 --out map"
    )
    assert (code, printed.partition(":")[0]) == (0, f"{ROUTE} in {AREA}")
    rows = list(csv.DictReader((tmp_path / "map" / "feasibility.csv").read_text().splitlines()))
    assert {row["exists"] for row in rows} == {"0", "1"}
    for row in rows:
        plan = api.plan(scenario, trips, ROUTE, float(row["time"]), float(row["speed"]), area=AREA)
        assert row["exists"] == row["auto"] == str(int(isinstance(plan, api.Plan)))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("corridor --path west-north1 --area area2", "in 'area2'. Choose from area1 (s = 135.7 to"),
        ("corridor --path west", "there is no 'west'. Choose from west-east, "),
        ("paper --path east_1 --area area1", "Leave the area out"),
        (
            "corridor --path west-east --against t.jsonl",
            "t.jsonl: trip planned: path: corridor has",
        ),
    ],
)
def test_a_wrong_area_route_or_trip_is_refused_with_the_fix(cav, tmp_path, line, words):
    (tmp_path / "t.jsonl").write_text(cav("plan paper --path east_1 --time 0 --speed 9")[1])
    for command in (f"plan {line} --time 0 --speed 9", f"feasibility {line} --out map"):
        code, printed, said = cav(command)
        assert (code, printed) == (2, "")
        assert words in said
    assert not (tmp_path / "map").exists()
