"""What the record of a real run says of comfort, and that its vehicles keep to it."""

import json
from dataclasses import replace

import pytest
from scenes import recorded, traffic

from cav_coordination import api
from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.record.format import describe_run
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main
from cav_coordination.motion.limits import Comfort

DEFAULT = {"u_min": -3.5, "u_max": 2, "jerk": 2.5}
REFUSING = """
from cav_coordination.api import Constraint, Refusal

def plan(problem):
    return Refusal(Constraint.WORK, "on principle")
"""


@pytest.mark.parametrize(
    ("changes", "stated"),
    [
        ({}, DEFAULT),
        ({"planner": "quartic", "comfort": Comfort(jerk=1)}, DEFAULT | {"jerk": 1}),
        ({"planner": "paper"}, DEFAULT | {"in_zones": False}),
        ({"planner": "cubic"}, DEFAULT | {"in_zones": False}),
        ({"comfort": None}, "nothing"),
    ],
)
def test_what_a_record_states(changes, stated):
    run = describe_run(traffic("paper", 600, 5, **changes), None)
    assert run.get("comfort", "nothing") == stated


@pytest.mark.parametrize("planner", ["auto", "paper"])
@pytest.mark.parametrize("name", ["four_way", "corridor"])
def test_a_run_keeps_to_its_comfort_and_names_each_crossing(name, planner):
    record = recorded(traffic(name, 600, 12, planner))
    assert record.run["comfort"] and record.trips and audit(record).violations == []
    summary = summarize(record)
    assert sum(summary.crossings.values()) >= summary.vehicles and summary.danger_stops == 0


def test_a_run_without_comfort_would_fail_the_check():
    record = recorded(traffic("four_way", 900, 10, "paper", comfort=None))
    assert audit(record).violations == []
    claimed = replace(record, run=record.run | {"comfort": DEFAULT})
    assert {"comfort-step", "comfort-u_max"} <= {found.kind for found in audit(claimed).violations}


def test_a_plug_in_that_always_refuses_is_named(tmp_path, monkeypatch, capsys):
    (metadata := tmp_path / "refusing-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: refusing\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[cav_coordination.planners]\nnever = refusing:plan")
    (tmp_path / "refusing.py").write_text(REFUSING)
    (tmp_path / "s.yaml").write_text("layout: corridor\ndemand: {volume: 400, duration: 10}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["sim", "s.yaml", "--planner", "never", "--out", "run"]) == 0
    assert "comfort" not in json.loads((tmp_path / "run" / "run.json").read_text())
    count = sum(len(trip.methods) for trip in api.read_trips("run/trips.jsonl"))
    assert f"'never' found no plan for {count} of {count} crossings" in capsys.readouterr().out
