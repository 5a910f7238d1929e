"""The keys, the column and the faults that put human drivers into a scenario."""

from dataclasses import replace

import pytest

from cav_coordination.errors import InputError
from cav_coordination.scenario.demand import arrivals_of
from cav_coordination.scenario.humans import assumptions_of, has_humans
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.reading.yaml_fields import Override
from cav_coordination.scenario.scenario import Drivers, Sensors

ROAD = "layout: {paths: [{id: east, points: [[-130, 0], [40, 0]], zone_start: 70}]}\n"
DEMAND = "demand: {volume: 900, duration: 200}\n"
LISTED = "arrivals: a.csv\n"
TABLE = "time,path,speed,id,driver\n0,east,10,ann,Human\n3,east,10,bot,\n6,east,10,cab,automated\n"
EVERY_KEY = """\
humans: 0.4
drivers: {v_max: 17, u_min: -4, u_max: 2.8, reaction: 1.2, gap: 4.5}
sensors: {noise: 0, range: 140, delay: 0.15, dropout: 0.05}
faults: [{at: 1, blind: all, duration: 2}, {at: 5, run_red: east}]
"""


@pytest.fixture
def load(tmp_path):
    def read(text, table=TABLE, overrides=()):
        (tmp_path / "a.csv").write_text(table)
        (tmp_path / "s.yaml").write_text(ROAD + text)
        return load_scenario(tmp_path / "s.yaml", overrides)

    return read


def humans_of(scenario):
    return [arrival.id for arrival in arrivals_of(scenario) if arrival.driver == "human"]


def test_every_key_is_read(load):
    scenario = load(DEMAND + EVERY_KEY)
    assert scenario.drivers == Drivers(v_max=17, u_min=-4, u_max=2.8, reaction=1.2, gap=4.5)
    assert scenario.sensors == Sensors(noise=0, range=140, delay=0.15, dropout=0.05)
    assert [fault.kind.value for fault in scenario.faults] == ["blind", "run_red"]
    assert len(humans_of(scenario)) / len(arrivals_of(scenario)) == pytest.approx(0.4, abs=0.15)


def test_the_column_names_humans_one_by_one(load):
    assert humans_of(load(LISTED)) == ["ann"]


@pytest.mark.parametrize("text", [DEMAND + EVERY_KEY, LISTED + EVERY_KEY, LISTED])
@pytest.mark.parametrize("is_drawn", [False, True])
def test_a_saved_scenario_has_the_same_humans_and_assumptions(load, tmp_path, text, is_drawn):
    scenario = load(text)
    saved = replace(scenario, arrivals=arrivals_of(scenario)) if is_drawn else scenario
    save_scenario(saved, tmp_path / "saved.yaml")
    again = load_scenario(tmp_path / "saved.yaml")
    assert arrivals_of(again) == arrivals_of(scenario)
    assert assumptions_of(again) == assumptions_of(scenario)
    assert has_humans(again)
    assert again.faults == scenario.faults


def test_an_option_may_take_the_humans_out_and_what_is_left_can_be_saved(load, tmp_path):
    scenario = load(DEMAND + EVERY_KEY, overrides=[Override("humans", "0", "--humans 0")])
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert not has_humans(load_scenario(tmp_path / "saved.yaml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEMAND + "humans: 25", "line 3: humans: must be at most 1"),
        (DEMAND + "drivers: {gap: 4}", "drivers: no human drives.*humans: 0.25"),
        (DEMAND + "humans: 0\nsensors: {delay: 0.2}", "sensors: no human drives"),
        (DEMAND + "faults: [{at: 1, blind: all}]", r"faults\[0\]: no human drives"),
        (DEMAND + "faults: [{at: 1, run_red: all}]", r"faults\[0\]: no human drives"),
        (LISTED + "drivers: {v_max: 14}", r"drivers.v_max: 14 m/s is below limits.v_max \(15\)"),
        (LISTED + "drivers: {u_min: 3}", "drivers.u_min: .* must be negative"),
        (LISTED + "drivers: {v_max: 20, u_min: -4}\nsensors: {range: 99}", "range to 100.1 or"),
        (LISTED + "drivers: {v_max: 20, u_min: -0.5}", "drivers: a range of .* to 800.8 or"),
        (LISTED + "sensors: {dropout: 1}", "sensors.dropout: .* blind fault"),
        (LISTED + "sensors: {noise: 20}", "sensors.noise: .* in metres"),
        (LISTED + "faults: [{at: 1, run_red: bot}]", "'bot' is no human driver"),
        (LISTED + "faults: [{at: 1, silence: ann}]", "'ann' is a human driver, who has no radio"),
        (LISTED + "faults: [{at: 1, blind: ann}]", "write 'blind: all'"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("cells", "message"),
    [("humna,0", "driver: .*did you mean 'human'"), ("human,1", "priority: a human has no radio")],
)
def test_a_wrong_driver_is_refused_with_its_line(load, cells, message):
    with pytest.raises(InputError, match=f"a.csv, line 2: {message}"):
        load(LISTED, f"time,path,speed,driver,priority\n0,east,10,{cells}\n")
