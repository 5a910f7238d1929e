"""A few minutes of each real network; benchmarks/sumo_junctions.py runs them whole."""

import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest
import sumo_junctions as benchmark
from sumo_fixtures import cav

from cav_coordination.api import read_trips
from cav_coordination.importers.sumo.comparison.baseline import drive, drivers_for
from cav_coordination.importers.sumo.comparison.comparison import today_result
from cav_coordination.importers.sumo.comparison.controls import controls_for
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.scenario.reading.scenario_file import load_scenario

pytestmark = pytest.mark.skipif(
    not benchmark.NETWORKS.is_dir(), reason="needs the real networks; set CAV_SUMO_NETWORKS"
)


def imported(name, seconds, out, *routes):
    assert cav(*benchmark.import_command(benchmark.JUNCTIONS[name], out, seconds, *routes)) == 0
    return load_scenario(out)


def assert_served_and_clean(scenario, record):
    assert (record / "trips.jsonl").read_text().count("\n") == len(scenario.arrivals) > 0
    assert cav("check", record) == 0
    assert cav("referee", record) == 0


@pytest.mark.parametrize(
    ("name", "vehicles", "loss"),
    [
        ("ingolstadt", 1545, 30.3),
        ("braunschweig", 2281, 26.9),
        ("lisbon", 96, 15.7),
    ],
)
def test_real_networks_import_and_run(name, vehicles, loss, tmp_path):
    """`vehicles` and `loss` are those of plain SUMO 1.28, with the wait to enter."""
    whole = imported(name, None, tmp_path / "whole.yaml")
    today = today_result(whole, read_origin(tmp_path / "whole.yaml", whole).today, "signal")
    assert today.measures.served == len(whole.arrivals) == vehicles
    assert today.measures.delay_mean == pytest.approx(loss, rel=0.15)
    scenario = imported(name, 90, tmp_path / "s.yaml")
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    assert_served_and_clean(scenario, tmp_path / "run")
    trips = read_trips(tmp_path / "run" / "trips.jsonl")
    assert benchmark.collisions(scenario, benchmark.broken(scenario, trips)) > 0


def test_nobody_in_sumo_walks_round_a_red_light(tmp_path):
    scenario = imported("braunschweig", 240, file := tmp_path / "s.yaml", benchmark.PEOPLE)
    own = next(controls_for(scenario, read_origin(file, scenario), tmp_path))
    drive(scenario, own, drivers_for(scenario)[0], 900)
    walks = ET.parse(tmp_path / "own-signals-default.trips.xml").iter("walk")
    assert 30 < max(float(it.get("routeLength")) for it in walks) < 60


@pytest.mark.ros
@pytest.mark.thorough
def test_a_real_network_runs_over_dds(tmp_path):
    scenario = imported("lisbon", 40, tmp_path / "s.yaml")
    command = ["run", tmp_path / "s.yaml", "--out", tmp_path / "run", "--speed", "20"]
    subprocess.run(
        [sys.executable, "-m", "cav_coordination.cli", *command], check=True, timeout=180
    )
    assert_served_and_clean(scenario, tmp_path / "run")
