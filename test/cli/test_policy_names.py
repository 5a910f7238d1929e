"""Nothing names a policy that did not drive."""

import csv
import json
from dataclasses import replace

import pytest
from planted_records import write
from scenes import traffic

from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.format import describe_run
from cav_coordination.analysis.record.policies import policies_in, policy_note
from cav_coordination.analysis.report import page_data
from cav_coordination.analysis.report.view import RunView
from cav_coordination.analysis.sweep.plots import sweep_figure
from cav_coordination.analysis.sweep.store import Store
from cav_coordination.analysis.sweep.tables import estimates_of
from cav_coordination.cli.main import main
from cav_coordination.errors import InputError
from cav_coordination.importers.sumo.comparison.comparison import comparable, own_result
from cav_coordination.simulation.engine import Simulation

NAMES = {"Policy": "first_come", "Ordered": "ordered", "Slots": "rhythm"}
# A slot would have to suit every turn of its lane, so no pattern pays.
TURNS = "layout: four_way\npolicy: rhythm\ndemand: {volume: 600, duration: 5}\n"


@pytest.mark.parametrize(
    ("layout", "planner", "asked", "drove"),
    [
        ("paper", "auto", "ordered", "ordered"),
        ("paper", "auto", "rhythm", "rhythm"),
        ("four_way", "auto", "rhythm", "ordered"),
        ("four_way", "cubic", "rhythm", "first_come"),
        ("corridor", "auto", "rhythm", "ordered+rhythm"),
    ],
)
def test_the_record_names_the_policy_of_each_coordinator(layout, planner, asked, drove):
    scenario = traffic(layout, 600, 5, planner, asked)
    run, cells = describe_run(scenario, None), Simulation(scenario, print).world.cells
    built = {name: NAMES[type(cell.coordinator._policy).__name__] for name, cell in cells.items()}
    assert run.get("policy_by_area", dict.fromkeys(cells, run["policy"])) == built
    assert run["policy"] == max(built.values(), key=list(built.values()).count)
    assert policies_in(run) == drove
    assert run.get("policy_asked") == (None if drove == asked else asked)
    assert bool(policy_note(run)) == (drove != asked)


def test_cav_sim_says_so_and_its_trips_are_those_of_that_policy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.yaml").write_text(TURNS)
    assert main(["sim", "x.yaml", "--out", "asked"]) == 0
    assert "The policy was ordered, as rhythm runs only where" in capsys.readouterr().out
    assert main(["sim", "x.yaml", "--out", "named", "--policy", "ordered"]) == 0
    assert "The policy was" not in capsys.readouterr().out
    asked, named = read_record("asked"), read_record("named")
    assert asked.trips == named.trips != []
    assert asked.run == named.run | {"policy_asked": "rhythm"}


def test_a_report_names_all_that_drove_and_refuses_what_is_no_name(tmp_path):
    write(tmp_path, [], policy="rhythm", policy_by_area={"a": "rhythm", "b": "ordered"})
    settings = page_data._facts(RunView(read_record(tmp_path)))["settings"]
    assert settings == {"policy": "ordered+rhythm"}
    with pytest.raises(InputError, match=r"run\.json: policy_by_area is \['rhythm'\]"):
        read_record(write(tmp_path, [], policy="rhythm", policy_by_area=["rhythm"]))


def test_a_comparison_names_the_policy_that_drove():
    pytest.importorskip("libsumo", reason="needs the sumo extra")
    scenario = comparable(traffic("four_way", 600, 5, policy="rhythm"))
    trips = []
    Simulation(scenario, trips.append).run()
    assert own_result(scenario, trips, 0).control == "auto, ordered"
    assert own_result(replace(scenario, planner="cubic"), trips, 0).control == "cubic, first_come"


def test_a_sweep_names_both_and_resumes_by_the_one_asked_for(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    (tmp_path / "x.yaml").write_text(TURNS)
    command = [
        "sweep",
        "x.yaml",
        "--out",
        "s",
        "--volumes",
        "600",
        "--planners",
        "auto",
        "--jobs",
        "1",
    ]
    assert main([*command, "--seeds", "1"]) == 0
    first = tmp_path / "s" / "results" / "600-auto-rhythm-0.json"
    stored = json.loads(first.read_text())
    assert main([*command, "--seeds", "2"]) == 0
    assert json.loads(first.read_text()) == stored, "a second run would have another CPU time"
    assert "auto     ordered (asked: rhythm)  600" in capsys.readouterr().out
    for table in ("sweep.csv", "means.csv"):
        rows = csv.DictReader((tmp_path / "s" / table).read_text("utf-8-sig").splitlines())
        assert {(row["policy"], row["policy_drove"]) for row in rows} == {("rhythm", "ordered")}
    figure = sweep_figure("x", estimates_of(Store(tmp_path / "s").rows()))
    assert figure.axes[-1].get_legend().texts[0].get_text() == "auto, ordered\n(asked: rhythm)"
