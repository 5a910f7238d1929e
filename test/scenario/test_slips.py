"""What a newcomer gets wrong in a scenario, and what they are told."""

import pytest

from cav_coordination.api import InputError, load_scenario, simulate
from cav_coordination.cli.main import main
from cav_coordination.scenario.reading.scenario_file import builtin_names

ROADS = """layout:
  nodes: {w: [-120, 0], x: [0, 0], y: [130, 0], e: [250, 0], n: [0, 99], s: [0, -99], f: [130, -99]}
  roads: [[w, x, y, e], {through: [n, x, s], speed: 10}, [y, f]]
  crossings: [{id: zebra, points: [[-40, -4], [-40, 4]], width: 3}]
"""
PATHS = """layout:
  paths:
    - {id: we, points: [[-120, 0], [60, 0]], zone_start: 70}
    - {id: sn, points: [[0, -120], [0, 60]], zone_start: 60}
"""
LANES = """layout:
  lanes: [{id: a, points: [[-120, 0], [60, 0]]}, {id: b, points: [[0, -120], [0, 60]]}]
  routes: {we: {lanes: [a], zone_start: 70}, sn: [b]}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cars.csv").write_text("time,path,speed\n0,f-n,8\n")

    def write_and_load(text):
        (tmp_path / "x.yaml").write_text(text)
        return load_scenario("x.yaml")

    return write_and_load


@pytest.mark.parametrize(
    ("text", "right", "wrong", "words"),
    [
        (PATHS, "70", "130", "line 3: layout.paths[0].zone_start: 130 m is beyond the conflict"),
        (LANES, "70", "130", "line 3: layout.routes.we.zone_start: 130 m is beyond the conflict"),
        (ROADS, "[-40, 4]", "[-40, -1]", "layout.crossings[0]: ends on a lane, at [-40, -1]"),
        (ROADS, "n, x, s", "n, s", "roads[1]: meets roads[0] at [0, 0] without a shared node"),
        (ROADS, "speed: 10", "speed: 50", "50 m/s is above v_max = 15"),
    ],
)
def test_a_slip_opens_with_one_warning(load, caplog, text, right, wrong, words):
    load(text)
    assert not caplog.messages
    load(text.replace(right, wrong))
    (warning,) = caplog.messages
    assert words in warning


def test_bridges_fast_lanes_and_built_in_scenarios_are_no_slips(load, caplog):
    late = PATHS.replace("70}", "130, heights: [[0, 6]]}")
    load(late.replace("60}", "60, heights: [[0, 0]]}"))
    load(LANES.replace("id: a,", "id: a, speed: 30,"))
    for name in builtin_names():
        load_scenario(name)
    assert not caplog.messages


def test_a_demand_that_draws_no_vehicle_with_the_given_seed_gets_a_warning(load, capsys):
    load(PATHS + "demand: {volume: 200, duration: 10}")
    drawn = set()
    for seed in range(8):
        main(f"sim x.yaml --seed {seed} --out run{seed}".split())
        with open(f"run{seed}/trips.jsonl") as trips:
            is_empty = not trips.read()
        assert ("it draws no vehicle" in capsys.readouterr().err) == is_empty
        drawn.add(is_empty)
    assert drawn == {False, True}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROADS.replace("speed: 10", "one_way: true"), "no way leads from 'f' to 'n'; check `one_"),
        (ROADS.replace("n, x, s", "n, s"), "that roads share a node"),
        (ROADS + "  routes: {main: [w, e]}\n", "add it to layout.routes"),
        (ROADS.replace("  crossings", "crossings"), "line 4: crossings: this key goes under `lay"),
    ],
)
def test_a_refusal_names_the_real_cause(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text + "arrivals: cars.csv")


def test_a_zone_start_among_several_junctions_is_refused_with_its_line(load):
    routes = "  routes: {a: [n, s], b: [f, w], c: {through: [w, e], zone_start: 60}}\n"
    scenario = load(ROADS + routes + "demand: {volume: 200, duration: 20}")
    with pytest.raises(InputError, match=r"^x.yaml, line 5: layout.routes.c.zone_start: this is"):
        simulate(scenario, "run")
