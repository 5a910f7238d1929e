"""`cav sim` and `cav plan`, as a user calls them."""

import json

import pytest

from cav_coordination.cli.main import main

SCENARIO = """
layout:
  paths:
    - {id: east, points: [[-180, 0], [20, 0]], zone_start: 100}
    - {id: north, points: [[0, -80], [0, 20]], zone_start: 0}
limits: {v_min: 2, v_max: 15, u_min: -4, u_max: 3}
headway: {rear_end: 2.0, lateral: 1.0}
vehicle: {length: 4.5, width: 1.8}
arrivals: arrivals.csv
radio: {loss: 0.1, delay: 0.02, jitter: 0.02}
faults: [{at: 3, restart: coordinator}]
"""


@pytest.fixture
def cav(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.yaml").write_text(SCENARIO)
    (tmp_path / "arrivals.csv").write_text("time,path,speed\n0,east,12\n0,north,10\n6,north,14\n")

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_sim_writes_the_same_clean_record_for_one_seed(cav, tmp_path):
    for out in ("one", "two"):
        code, printed, _ = cav(f"sim x.yaml --seed 4 --policy rhythm --out {out}")
        assert code == 0
        assert f"cav report {out}" in printed
    for name in ("run.json", "trips.jsonl"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    assert len((tmp_path / "one" / "trips.jsonl").read_text().splitlines()) == 3
    assert cav("check one")[0] == 0


@pytest.mark.parametrize("time", [0.0, 1.8e9 + 0.25])
def test_plan_prints_a_trip_from_the_zones_entry(cav, time):
    code, printed, _ = cav(f"plan x.yaml --path east --time {time} --speed 10")
    trip = json.loads(printed)
    (piece,) = trip["pieces"]
    assert (code, trip["method"], trip["arrival"], piece["start"]) == (0, "cubic", time, time)
    assert piece["coefficients"][:2] == [100, 10]
    assert piece["duration"] == pytest.approx(7.5)


def test_plan_yields_to_given_trips_or_says_what_blocks(cav, tmp_path):
    (tmp_path / "trips.jsonl").write_text(cav("plan x.yaml --path east --time 0 --speed 15")[1])
    code, printed, _ = cav("plan x.yaml --against trips.jsonl --path north --time 0 --speed 15")
    (piece,) = json.loads(printed)["pieces"]
    a_second_later = sum(c * (80 / 15 + 1) ** k for k, c in enumerate(piece["coefficients"]))
    assert (code, a_second_later) == (0, pytest.approx(80, abs=1e-4))
    code, printed, said = cav("plan x.yaml --against trips.jsonl --path east --time 1 --speed 15")
    assert (code, printed) == (1, "")
    assert "rear-end headway" in said


def test_plan_draws_its_snapshot(cav, tmp_path):
    assert cav("plan x.yaml --path east --time 0 --speed 10 --plot a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan x.yaml --path west --time 0 --speed 10", "east, north"),
        ("plan x.yaml --path east --time 0 --speed 16", "from 2 to 15"),
        ("plan x.yaml --path east --time nan --speed 10", "finite"),
        ("plan x.yaml --path east --time 1e300 --speed 10", "time"),
        ("plan x.yaml --path east --time 0 --speed 10 --length 1e9", "10 times"),
        ("plan x.yaml --path east --time 0 --speed 10 --against none.jsonl", "none.jsonl"),
        ("plan x.yaml --path east --time 0 --speed 10 --plot a.doc", "a.doc"),
        ("sim x.yaml --planner splin --out o", "Did you mean 'spline'"),
        ("sim papr --out o", "paper"),
        ("sim x.yaml --out x.yaml", "x.yaml"),
    ],
)
def test_bad_input_exits_2_with_the_fix(cav, line, words):
    code, printed, said = cav(line)
    assert (code, printed) == (2, "")
    assert words in said


def test_a_planned_line_does_not_claim_to_have_been_refused_a_grant(capsys):
    assert main(["plan", "paper", "--path", "east_2", "--time", "0", "--speed", "15"]) == 0
    assert "granted" not in json.loads(capsys.readouterr().out)
