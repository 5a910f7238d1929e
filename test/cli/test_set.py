"""`--set`, in single runs and in sweeps."""

import csv
import json
import shlex

import numpy as np
import pytest
from scipy import stats

from cav_coordination.analysis.sweep import plots, task
from cav_coordination.cli.main import main

SCENARIO = """
layout:
  paths:
    - {id: east, points: [[-130, 0], [20, 0]], zone_start: 50}
    - {id: north, points: [[0, -130], [0, 20]], zone_start: 50}
headway: {rear_end: 2, lateral: 0.7}
demand: {volume: 600, duration: 10, speed: [10, 14]}
faults: [{at: 100, silence: all}]
"""


@pytest.fixture
def cav(tmp_path, monkeypatch):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    monkeypatch.chdir(tmp_path)
    return lambda line: main(shlex.split(line))


@pytest.fixture
def figures(monkeypatch):
    """Keep each sweep's figure, as rendering it would take most of the time."""
    kept = []
    monkeypatch.setattr(plots, "save", lambda figure, _: kept.append(figure))
    return kept


@pytest.fixture
def without_fuel(monkeypatch):
    monkeypatch.setattr("cav_coordination.cli.sweep.fuel_meter", lambda *_: None)


def table(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_a_run_with_options_is_that_of_the_edited_file(cav, tmp_path):
    edited = SCENARIO.replace("rear_end: 2", "rear_end: 3").replace("[10, 14]", "[9, 11]")
    edited = edited.replace("at: 100", "at: 1") + "comfort: {jerk: 2}\nhumans: 0.5\nseed: 4\n"
    (tmp_path / "t.yaml").write_text(edited + "name: s\n")
    options = "--set headway.rear_end=3 --set 'demand.speed=[9, 11]' --set faults[0].at=1"
    assert cav(f"sim s.yaml --out a {options} --set comfort.jerk=2 --humans 0.5 --seed 4") == 0
    assert cav("sim t.yaml --out b") == 0
    for name in "run.json", "trips.jsonl", "lights.jsonl":
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text() != ""
    assert json.loads((tmp_path / "a/run.json").read_text())["headway"]["lateral"] == 0.7


@pytest.mark.parametrize("command", ["sim", "run", "compare", "sweep"])
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("headway.rearend=1", "--set headway.rearend=1: headway.rearend: unknown key; did you"),
        ("radio.loss=2", "--set radio.loss=2: radio.loss: must be at most 1"),
        ("radio.loss=", "--set radio.loss=: give one value"),
        ("radio.loss", "--set radio.loss: expected KEY=VALUE"),
        ("radio..loss=0", "--set radio..loss=0: expected KEY=VALUE"),
        ("demand.speed=[1", "--set demand.speed=[1: the value is not valid YAML"),
        ("faults[1].at=1", "before '[1]' the scenario has a list of 1, counted from [0]"),
        ("drivers.gap=3", "--set drivers.gap=3: drivers: no human drives"),
        ("limits.v_max=12", "(is it in km/h?) (with --set limits.v_max=12)"),
        ("seed=1 --set seed=2", "--set seed=2: --set seed=1 sets that key too"),
    ],
)
def test_a_bad_value_is_refused_by_its_option(cav, capsys, tmp_path, command, setting, message):
    assert cav(f"{command} s.yaml --out a --set {setting}") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "a").exists()


def test_a_warning_names_its_option_once(cav, capsys, figures, without_fuel):
    line = "sweep s.yaml --out o --set headway.rear_end=1 --set radio.loss=0,0.1 --seeds 1 --jobs 1"
    assert cav(line) == 0
    assert capsys.readouterr().err.count("warning: --set headway.rear_end=1: headway") == 1


def test_one_command_sweeps_humans_against_the_headway(cav, tmp_path, figures, without_fuel):
    line = "sweep s.yaml --out o --set humans=0,0.5 --set headway.rear_end=1.5,3 --seeds 2 --jobs 1"
    assert cav(line) == 0
    rows = table(tmp_path / "o/sweep.csv")
    delays = {
        (row["humans"], row["headway.rear_end"], row["seed"]): float(row["delay_mean"])
        for row in rows
    }
    assert len(delays) == len(rows) == 8
    assert cav("sim s.yaml --out a --humans 0.5 --set headway.rear_end=3 --seed 1") == 0
    alone = json.loads((tmp_path / "a/run.json").read_text())["summary"]
    assert alone["delay_human_mean"] is not None
    assert delays["0.5", "3", "1"] == pytest.approx(alone["delay_mean"], abs=1e-6)

    panel = figures[0].axes[1]
    assert (panel.get_title(loc="left") or panel.get_title()) == "Mean delay (s)"
    assert (panel.get_xlabel(), list(panel.get_xticks())) == ("humans", [0, 0.5])
    legend = [text.get_text() for text in figures[0].axes[-1].get_legend().texts]
    for headway, label, bars in zip(("1.5", "3"), legend, panel.collections, strict=True):
        assert label.endswith(f"headway.rear_end {headway}")
        for share, bar in zip(("0", "0.5"), bars.get_segments(), strict=True):
            own = [delays[share, headway, seed] for seed in "01"]
            interval = stats.t.interval(0.95, 1, np.mean(own), stats.sem(own))
            assert bar[:, 1] == pytest.approx(interval, abs=1e-4)
    means = [row for row in table(tmp_path / "o/means.csv") if row["figure"] == "delay_mean"]
    assert len({(row["humans"], row["headway.rear_end"]) for row in means}) == len(means) == 4


def test_more_values_run_only_what_is_new(cav, tmp_path, figures, without_fuel, monkeypatch):
    losses, simulate = [], task.record_simulation

    def counted(scenario, *rest, **keys):
        losses.append(scenario.radio.loss)
        return simulate(scenario, *rest, **keys)

    monkeypatch.setattr(task, "record_simulation", counted)
    line, comfort = (
        "sweep s.yaml --out o --seeds 1 --jobs 1",
        "--set 'comfort=none,{jerk: 2, u_max: 1}'",
    )
    assert cav(f"{line} --set radio.loss=0.1 {comfort}") == 0
    assert cav(f"{line} {comfort} --set radio.loss=0.10,0.2") == 0
    assert losses == [0.1, 0.1, 0.2, 0.2]
    assert cav("report o") == 0
    ticks = [tick.get_text() for tick in figures[-1].axes[0].get_xticklabels()]
    assert ticks == ["none", "{jerk: 2, u_max: 1}"]

    (tmp_path / "s.yaml").write_text(SCENARIO.replace("0.7", "0.8"))
    assert cav(f"{line} {comfort} --set radio.loss=0.3") == 0
    assert len(table(tmp_path / "o/earlier/1/sweep.csv")) == 4
    assert {row["radio.loss"] for row in table(tmp_path / "o/sweep.csv")} == {"0.3"}


def test_older_options_act_beside_it(cav, tmp_path, figures, without_fuel):
    line = "sweep s.yaml --out o --set planner=cubic,spline --set seed=7 --duration 30 --jobs 1"
    assert cav(line) == 0
    rows = table(tmp_path / "o/sweep.csv")
    assert [(row["planner"], row["seed"]) for row in rows] == [("cubic", "7"), ("spline", "7")]
    assert cav("sim s.yaml --out a --set demand.duration=30 --seed 7 --planner spline") == 0
    alone = json.loads((tmp_path / "a/run.json").read_text())["summary"]
    assert float(rows[1]["delay_mean"]) == pytest.approx(alone["delay_mean"], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set radio.loss=0.1,2", "--set radio.loss=2: radio.loss: must be at most 1"),
        ("--set demand.volume=1,200", "commas separate values"),
        ("--set demand.volume=300 --volumes 600", "--volumes would replace"),
        ("--set demand.duration=30 --duration 60", "--duration would replace"),
        ("--set planner=cubic --planners auto", "--set planner lists them too"),
    ],
)
def test_a_sweep_refuses_values_that_would_not_act(cav, capsys, options, message):
    assert cav(f"sweep s.yaml --out o {options}") == 2
    assert message in capsys.readouterr().err


def test_a_sweep_has_the_fuel_of_sumos_own_model(cav, tmp_path, figures):
    pytest.importorskip("sumo")
    (tmp_path / "a.csv").write_text("time,path,speed\n0,east,15\n")
    (tmp_path / "s.yaml").write_text(SCENARIO.partition("demand")[0])
    assert cav("sweep s.yaml --out o --set arrivals=a.csv --seeds 1") == 0
    (row,) = table(tmp_path / "o/sweep.csv")
    # A petrol car at a steady 54 km/h burns 4 to 7 litres in 100 km, of 742 g each.
    assert 4 < float(row["fuel"]) / 742 / 150e-5 < 7
    assert any("Fuel" in it.get_title(loc="left") + it.get_title() for it in figures[0].axes)
