"""What a scenario file means, and what is refused by name."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from cav_coordination.api import simulate
from cav_coordination.errors import Gridlock, InputError
from cav_coordination.motion.limits import Body, Limits
from cav_coordination.scenario.demand import arrivals_of
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.reading.scenario_file import builtin_names, load_scenario
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Headway, Margins
from cav_coordination.simulation.engine import Simulation

ROAD = "layout: {paths: [{id: east, points: [[-180, 0], [20, 0]], zone_start: 100}]}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, rows=None):
        if rows is not None:
            (tmp_path / "a.csv").write_text("time,path,speed,id,length\n" + rows)
            text += "arrivals: a.csv\n"
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return load_scenario(tmp_path / "s.yaml")

    return load


def road(**keys):
    keys = {"id": "east", "points": "[[0, 0], [200, 0]]", **keys}
    return "layout: {paths: [{" + ", ".join(f"{k}: {v}" for k, v in keys.items()) + "}]}\n"


@pytest.mark.parametrize("name", builtin_names())
def test_builtin_scenarios_survive_saving(name, tmp_path):
    scenario = load_scenario(name)
    save_scenario(scenario, tmp_path / "copy.yaml")
    assert load_scenario(tmp_path / "copy.yaml") == scenario


def test_awkward_names_survive_saving_and_are_no_formulas(tmp_path):
    base = load_scenario("paper")
    names = ["no", "010", "1e3", "=1+1", "'=x", 'a,"b";c', "null", "-5.5", "süd", "<script>"]
    paths = tuple(replace(base.paths[0], id=name) for name in names)
    arrivals = tuple(Arrival(n, i + 0.125, n, 10.0, Body(4.125, 2.0)) for i, n in enumerate(names))
    faults = (Fault(3.0, FaultKind.CLOCK, "no", 2.0, -0.5),)
    scenario = replace(base, paths=paths, arrivals=arrivals, demand=None, faults=faults)
    save_scenario(scenario, tmp_path / "s.yaml")
    assert load_scenario(tmp_path / "s.yaml") == scenario
    assert not re.search(r"(^|,)[=+\-@]", (tmp_path / "s.arrivals.csv").read_text("utf-8"), re.M)


def test_a_named_layout_passes_on_its_rules_but_not_its_traffic(load):
    scenario, original = load("layout: four_way\nlimits: {v_max: 12}\n"), load_scenario("four_way")
    assert scenario.paths == original.paths
    assert scenario.limits == replace(original.limits, v_max=12)
    assert arrivals_of(scenario) == ()


def test_a_layout_can_be_another_file(load, tmp_path):
    (tmp_path / "road.yaml").write_text(ROAD + "headway: {rear_end: 3}\n")
    assert load("layout: road.yaml\n").headway == Headway(3, 1)


def test_one_volume_is_for_each_lane(load):
    scenario = load("layout: four_way\ndemand: {volume: 600, duration: 60}\n")
    assert list(scenario.demand.volumes.values()) == [200] * 12


def test_the_default_entry_speed_suits_a_short_approach(load):
    demand = load(road(zone_start=8) + "demand: {volume: 600, duration: 60}\n").demand
    assert 2 <= demand.speed[0] < demand.speed[1] <= 8


def test_what_the_format_allows_is_accepted(load):
    scenario = load(road(id=7, zone_start=28.125), "0,7,0\n0,7,15\n0.1,7,15,v1\n")
    assert [(each.id, each.speed) for each in scenario.arrivals] == [
        ("v2", 0),
        ("v3", 15),
        ("v1", 15),
    ]
    assert scenario.limits == Limits()
    assert load(road(), "0,east,15\n").paths[0].zone_start == 0


def test_breaking_proposition_1_is_a_warning(load, caplog):
    load(ROAD + "headway: {rear_end: 2, lateral: 1}\n")
    assert not caplog.text
    assert load(ROAD + "headway: {rear_end: 1.9}\n").headway.rear_end == 1.9
    assert "Proposition 1" in caplog.text


@pytest.mark.parametrize(("margin", "warned"), [(0, False), (0.125, True), (0.15, False)])
def test_a_clock_margin_that_some_messages_meet_runs(load, tmp_path, caplog, margin, warned):
    radio = "radio: {delay: 0.1, jitter: 0.05}\n"
    scenario = load(f"{ROAD}{radio}margins: {{clock: {margin}}}\n", "1,east,10\n")
    assert ("proposals that take over" in caplog.text) == warned
    assert simulate(scenario, tmp_path / "run").vehicles == 1


def test_a_clock_margin_that_no_message_meets_would_never_run(load):
    scenario = load(ROAD + "radio: {delay: 0.1, jitter: 0.05}\n", "1,east,10\n")
    with pytest.raises(Gridlock, match=r"margins\.clock"):
        Simulation(replace(scenario, margins=Margins(clock=0.1)), lambda _: None).run()


CORNER = road(points="[[0, 0], [100, 0], [100, 50]]", zone_start=50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROAD + "limts: {}", "line 2: limts: unknown key; did you mean 'limits'"),
        (ROAD + "limits: {vmax: 3}", "limits.vmax: unknown key; did you mean 'v_max'"),
        (ROAD + "limits: {v_max:3}", "space after the colon"),
        (road(zonestart=1), r"paths\[0\].zonestart: unknown key; did you mean 'zone_start'"),
        (ROAD + "policy: rythm", "did you mean 'rhythm'"),
        ("layout: papr", "did you mean 'paper'"),
        ("layout: s.yaml", "in a circle"),
        ("limits: {}", "'layout' is missing"),
        ("", "empty"),
        ("- a", "expected keys"),
        (ROAD + "seed: 1\nseed: 2", "line 3: the key 'seed' appears twice"),
        (ROAD + "---\n" + ROAD, "second document"),
        ("layout:\n\tpaths: []", "spaces, not tabs"),
        (ROAD + "seed: 1.5", "whole number"),
        (ROAD + "limits: {u_min: 4}", "u_min: .*must be negative"),
        (ROAD + "limits: {v_min: 0}", "v_min: must be above 0, as no vehicle stops"),
        (ROAD + "margins: {tracking: 70}", "margins.tracking: .*is it in metres"),
        (
            ROAD + "margins: {clock: 0.1}\nradio: {delay: 0.1}",
            "margins.clock: no vehicle can prove",
        ),
        (ROAD + "protocol: {lead: 0}", "protocol.lead: must be at least 0.001"),
        (ROAD + "protocol: {silence: 0.2}", "protocol.silence: must be longer than the heartbeat"),
        (ROAD + "limits: {v_min: 20}", "below v_max"),
        (ROAD + "limits: {v_max: .nan}", "not a number"),
        (ROAD + "limits: {v_max: 50 km/h}", "SI units"),
        (ROAD + "limits: {v_max: }", "has no value"),
        (ROAD + "headway: {rear_end: 2,5}", "decimal comma"),
        (ROAD + "vehicle: {length: 0}", "vehicle.length: must be above 0"),
        (ROAD + "radio: {loss: 20}", "radio.loss: must be at most 1"),
        (road(points="[[0, 0]]"), "two points"),
        (road(points="[[0, 0], [0, 0]]"), "0 m long"),
        (road(points="[[0, 0], [1,5, 0]]"), r"points\[1\]: expected \[x, y\]"),
        (road(points="[[0, 0], [9, 0], [3, 0]]"), r"doubles back at \[9, 0\]"),
        (road(zone_start=200), "no control zone"),
        (road(next="est"), "did you mean 'east'"),
        (road(next="east"), "begins 200 m from"),
        (road(speed_limits="[[5, 1, 9]]"), "begin < end"),
        (road(speed_limits="[[50, 60, 1]]"), "allows only 1 m/s at s = 50 m, below v_min"),
        (CORNER + "limits: {lateral_acceleration: 0.5}", "below v_min"),
        (ROAD + "demand: {volume: {est: 1}, duration: 9}", "did you mean 'east'"),
        (ROAD + "demand: {volume: 1.200, duration: 9}", "ambiguous; write 1200"),
        (ROAD + "demand:\n  volume: 1,200\n  duration: 9", "ambiguous"),
        (ROAD + "demand: {volume: 9, duration: 9, speed: [10, 16]}", "above the limit v_max"),
        (ROAD + "demand: {volume: 9, duration: 9, speed: [10,5]}", "10 is above 5"),
        (ROAD + "demand: {volume: 1e9, duration: 3600}", "the limit is 1,000,000"),
        (ROAD + "demand: {volume: 9, duration: 9}\narrivals: a.csv", "not both"),
        (ROAD + "arrivals: none.csv", "no file 'none.csv' beside"),
        (ROAD + "faults: [{at: 1}]", "exactly one of"),
        (ROAD + "faults: [{at: 1, restart: east}]", "only the coordinator"),
        (ROAD + "faults: [{at: 1, stall: v9}]", "'v9' is no vehicle"),
        (ROAD + "faults: [{at: 1, clock: all}]", "needs an offset"),
    ],
)
def test_refusals_name_the_file_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=r"s\.yaml.*" + message):
        load(text)


@pytest.mark.parametrize(
    ("layout", "rows", "message"),
    [
        (ROAD, "0,east,16", "speed: .*above the limit v_max = 15"),
        (ROAD, "0,east,-1", "speed: .*negative"),
        (road(zone_start=9), "0,east,12", "too short to stop in: zone_start is 9 m.*takes 18 m"),
        (road(), "0,east,1", "below v_min"),
        (road(speed_limits="[[4.5, 50, 8]]"), "0,east,11", "limit of 8 m/s.*lower it to 10 "),
        (ROAD, "-1,east,10", "time: -1 is outside"),
        (ROAD, "1.8e9,east,10", "count from the run's start"),
        (ROAD, "0,East,10", "did you mean 'east'"),
        (ROAD, "0,east,10,a,4500", "length: .*must be"),
        (ROAD, "0,east,10,a\n5,east,10,a", "'a' is already used on line 2"),
    ],
)
def test_impossible_arrivals_are_refused(load, layout, rows, message):
    with pytest.raises(InputError, match=r"a\.csv, line \d: .*" + message):
        load(layout, rows)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'four_way'"):
        load_scenario("fourway")


def test_the_manuals_examples_load(load, tmp_path):
    page = Path(__file__).parents[2] / "docs" / "scenarios.md"
    blocks = re.findall(r"```(yaml|csv)\n(.*?)```", page.read_text("utf-8"), re.S)
    (tmp_path / "arrivals.csv").write_text(next(text for kind, text in blocks if kind == "csv"))
    examples = [text for kind, text in blocks if kind == "yaml"]
    assert len(examples) >= 3
    assert all(arrivals_of(load(text)) for text in examples)
