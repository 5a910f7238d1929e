"""`cav feasibility`, its shares, and the planners at the edge of the feasible domain."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from planted import BODY, layout
from scenes import fastest_run, simulate, traffic

from cav_coordination.analysis.feasibility.domain import Domain, percent
from cav_coordination.analysis.feasibility.figure import draw_domain
from cav_coordination.analysis.feasibility.grid import Grid
from cav_coordination.analysis.feasibility.mapping import map_domain
from cav_coordination.analysis.feasibility.summary import format_shares
from cav_coordination.api import Plan, Trajectory, Trip, plan, planner_named, problem_at_entry
from cav_coordination.cli.main import main
from cav_coordination.motion.limits import SpeedLimit
from cav_coordination.planning.bounds import hopeless
from cav_coordination.protocol import single_plan
from cav_coordination.scenario.scenario import Arrival

SCENARIO = """
layout:
  paths:
    - {id: "=$e^$", points: [[-80, 0], [20, 0]], zone_start: 0}
    - {id: north, points: [[0, -80], [0, 20]], zone_start: 0}
"""
COMMAND = "feasibility x.yaml --against first.jsonl --path =$e^$ --out map --times 9 --speeds 3"


@pytest.fixture
def cav(tmp_path, monkeypatch, capsys):
    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.yaml").write_text(SCENARIO)
    (tmp_path / "broken.jsonl").write_text("{}\n")
    (tmp_path / "first.jsonl").write_text(run("plan x.yaml --path =$e^$ --time 0 --speed 8")[1])
    return run


def test_the_table_says_what_cav_plan_says(cav, tmp_path):
    (tmp_path / "map").mkdir()
    (tmp_path / "map" / "feasibility.csv").write_text("mine")
    code, printed, _ = cav(COMMAND)
    assert code == 0
    assert (tmp_path / "map" / "earlier" / "1" / "feasibility.csv").read_text() == "mine"
    assert (tmp_path / "map" / "feasibility.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "map" / "feasibility.csv").read_text().splitlines()))
    feasible = sum(row["exists"] == "1" for row in rows)
    assert 0 < feasible < len(rows) == 27
    assert f"exists for {feasible} of these 27" in printed
    assert "not applicable" in printed
    for row in rows:
        assert (row["path"], row["paper"]) == ("'=$e^$", "")
        entry = f"--path =$e^$ --time={row['time']} --speed {row['speed']}"
        for name in ("cubic", "auto"):
            code = cav(f"plan x.yaml --against first.jsonl {entry} --planner {name}")[0]
            assert code == 1 - int(row[name])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{COMMAND} --path west", "there is no 'west'. Choose from"),
        (f"{COMMAND} --against absent.jsonl", "absent.jsonl"),
        (f"{COMMAND} --against broken.jsonl", "broken.jsonl"),
        (f"{COMMAND} --begin 5 --end 1", "--end: 1 s is before --begin"),
        (f"{COMMAND} --begin 0 --end 1e9", "too long for one sweep"),
        (f"{COMMAND} --begin 1e300", "too far off"),
        (f"{COMMAND} --times 0", "--times: '0' is not a whole number"),
        (f"{COMMAND} --out x.yaml", "x.yaml: cannot be written"),
        ("feasibility paper --against first.jsonl --path east_1 --out map", "first.jsonl: trip"),
    ],
)
def test_bad_input_gets_a_message(cav, line, message):
    code, _, complaint = cav(line)
    assert code == 2
    assert message in complaint


def test_the_short_cuts_give_the_answers_of_asking_every_planner():
    scenario = traffic("four_way", 300, 30, seed=1)
    state = scenario, simulate(scenario), "west_left", Grid(8, 20, 7, 3)
    quick, thorough = map_domain(*state), map_domain(*state, exhaustive=True)
    assert list(quick.rows()) == list(thorough.rows())
    assert 0 < quick.share("cubic") < quick.share("quartic") <= quick.share("auto") == 1
    assert not quick.exists.all()
    assert not quick.disputed.any()


def test_the_papers_problem_3_is_not_credited_with_the_qps_plans(monkeypatch):
    def with_the_qp(name):
        return planner_named("quartic" if name == "paper" else name)

    state = layout((76, 80, 84), "auto"), [steady(0.0, 8.0)], "own", Grid(3, 4, 2, 4)
    domain = map_domain(*state)
    assert domain.share("cubic") < domain.share("paper")
    monkeypatch.setattr(single_plan, "planner_named", with_the_qp)
    domain = map_domain(*state)
    assert domain.share("cubic") == domain.share("paper") < domain.share("quartic")


def test_a_plan_that_the_sweep_denies_is_reported_and_not_counted(tmp_path):
    exists, found = np.array([[True, True, False]]), np.array([[True, False, True]])
    domain = Domain("east", np.array([7.0]), np.array([2.0, 3, 4]), exists, {"auto": found}, [])
    assert domain.share("auto") == 0.5
    assert "Missed by auto: 1 (7 s at 3 m/s)" in format_shares(domain)
    assert "left out of the shares: 1 (7 s at 4 m/s)" in format_shares(domain)
    draw_domain(domain, tmp_path / "one_time.svg")
    assert "not counted" in (tmp_path / "one_time.svg").read_text("utf-8")


def test_only_the_whole_domain_reads_as_100_percent():
    assert [percent(9999, 10000), percent(3, 3), percent(0, 0)] == ["99.9%", "100.0%", "n/a"]


def steady(start, speed):
    motion = Trajectory(start, (0.0, 100 / speed), [(0.0, speed)])
    return Trip("other", "own", BODY, start, "cubic", motion)


@pytest.mark.parametrize(
    ("other", "speed", "edge", "room"),
    [(8.0, 12.0, 2 + 4**2 / 8 / 8, 0.001), (12.0, 6.0, -2 - 6**2 / 6 / 12, -0.001)],
)
def test_a_vehicle_is_hopeless_only_beyond_the_edge(other, speed, edge, room):
    def refusal(time):
        scenario = layout((), "auto")
        return hopeless(problem_at_entry(scenario, [steady(0.0, other)], "own", time, speed))

    assert refusal(edge + room) is None
    assert ("behind" if room > 0 else "ahead of") in str(refusal(edge - room))


def test_the_spline_comes_near_the_fastest_run_through_a_speed_limit():
    scenario = layout((), "spline")
    slow = replace(scenario.paths[0], speed_limits=(SpeedLimit(65.0, 100.0, 7.0),))
    scenario = replace(scenario, paths=(slow,))
    fastest = fastest_run(scenario, Arrival("own", 0.0, "own", 3.0, BODY))(100.0)
    # The follower leaves a headway after the fastest run would, and 0.03 s more.
    follower = steady(fastest + 2.03 - 100 / 14, 14.0)
    assert isinstance(plan(scenario, [follower], "own", 0.0, 3.0), Plan)


def test_auto_threads_the_gaps_that_cubics_at_full_speed_leave_without_any_room():
    scenario = traffic("paper", 600, 50, seed=1)
    domain = map_domain(scenario, simulate(scenario), "east_2", Grid(30.0, 34.6, 3, 7))
    assert domain.share("quartic") < domain.share("auto") == 1
