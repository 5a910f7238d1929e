"""The comparison and fuel, from Python."""

import json
from dataclasses import replace

import pytest
from scenes import builtin

from cav_coordination import api

pytest.importorskip("libsumo", reason="needs the sumo extra")

SHORT = "layout: four_way\npolicy: ordered\ndemand: {volume: 500, duration: 10}\n"


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.yaml").write_text(SHORT)
    return api.load_scenario("short.yaml")


def test_the_comparison_and_the_fuel_are_those_of_the_record(scenario, tmp_path):
    rows = api.compare(scenario, "api")
    summary = json.loads((tmp_path / "api" / "run.json").read_text())["summary"]
    assert (rows[0]["control"], rows[0]["served"]) == ("auto, ordered", summary["vehicles"])
    assert rows[0]["delay_mean"] == pytest.approx(summary["delay_mean"], abs=0.02)
    assert {row["kind"] for row in rows} == {"cav", "signal", "right of way"}
    used = api.fuel(scenario, "api")
    assert used == pytest.approx({"fuel": rows[0]["fuel"], "energy": 0.0}, abs=1e-3)
    assert 5 < used["fuel"] < 50  # Some 200 m, at 3 to 30 litres in 100 km.
    with pytest.raises(api.InputError, match="no whole run of that scenario"):
        api.fuel(replace(scenario, seed=5), "api")


def test_the_table_does_not_name_a_policy_that_failed(scenario):
    assert (
        api.compare(scenario, "out", policy=lambda view: 1 / 0)[0]["control"] == "auto, first_come"
    )


def test_a_map_that_only_its_file_can_give_is_asked_for(tmp_path):
    corridor = builtin("corridor")
    lanes = replace(corridor, network=replace(corridor.network, drawing=None))
    with pytest.raises(api.InputError, match=r"^corridor: sumo: .* give its `file`"):
        api.compare(lanes, tmp_path)
