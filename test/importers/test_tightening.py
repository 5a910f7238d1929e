"""An import keeps bodies apart, and runs under tighter limits than it was made for."""

import logging
import shutil
from pathlib import Path

import pytest
import yaml
from sumo_fixtures import build_network, cav, flows

from cav_coordination.api import load_scenario, read_trips, simulate
from cav_coordination.errors import InputError
from cav_coordination.road.speed_limits import speed_sections

# The trips begin just before the junction, at full speed.
NEAR = flows(300, 15, extra='departSpeed="max" departPos="150" departLane="best"')
TIGHTER = [
    ("limits", {"lateral_acceleration": 0.3}),
    ("limits", {"v_max": 6}),
    ("limits", {"u_min": -1}),
    ("limits", {"u_max": 0.2}),
    ("limits", {"v_min": 9}),
    ("margins", {"tracking": 0.8}),
]


def imported(folder, network, demand, *part):
    (folder / "r.xml").write_text(f"<routes>{demand}</routes>")
    files = "--routes", folder / "r.xml", "--out", folder / "s.yaml"
    assert cav("import-sumo", network, *part, *files) == 0
    return folder / "s.yaml"


@pytest.fixture(scope="module", params=[("--junction", "c"), ("--whole",)], ids=lambda it: it[0])
def file(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("import")
    return imported(folder, build_network(folder), NEAR, *request.param)


def rewritten(file, change):
    document = yaml.safe_load(file.read_text())
    change(document)
    (other := file.with_name("other.yaml")).write_text(yaml.safe_dump(document))
    return other


def test_an_import_corners_gently_and_keeps_bodies_apart(file, tmp_path, caplog):
    summary = simulate(load_scenario(file), tmp_path)
    assert 3 < summary.lateral_max < 4.001 and summary.clearance_min >= 0.5
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(("section", "values"), TIGHTER, ids=str)
def test_a_tighter_limit_runs_clean(file, tmp_path, section, values):
    scenario = load_scenario(rewritten(file, lambda document: document[section].update(values)))
    assert simulate(scenario, tmp_path).violations == 0
    assert len(read_trips(tmp_path / "trips.jsonl")) == len(load_scenario(file).arrivals)


def test_speeds_are_lowered_no_further_than_needed_and_only_in_an_import(file, caplog):
    (named := file.with_name("named.yaml")).write_text(
        "{layout: s.yaml, arrivals: s.arrivals.csv, limits: {v_max: 6}}"
    )
    listed = {each.id: min(each.speed, 6) for each in load_scenario(file).arrivals}
    assert {each.id: each.speed for each in load_scenario(named).arrivals} == listed
    assert "entry speeds are lowered" in caplog.text

    def by_hand(document):
        document["limits"]["v_max"] = 6
        del document["sumo"]

    with pytest.raises(InputError, match="is it in km/h"):
        load_scenario(rewritten(file, by_hand))


def test_a_corner_in_a_roads_shape_hardly_slows_a_car(tmp_path):
    edges = (
        '<edge id="bent" from="n" to="far" speed="13.89" shape="1000,2200 1000,2300 1018,2400"/>'
    )
    network = build_network(tmp_path, nodes='<node id="far" x="1018" y="2400"/>', edges=edges)
    trip = '<trip id="t" depart="0" from="bent" to="bent"/>'
    scenario = load_scenario(imported(tmp_path, network, trip, "--whole"))
    # Ten degrees within a car's length would allow 10.6 m/s.
    sections = speed_sections(scenario.paths[0], scenario.limits, scenario.vehicle)
    assert min((part.speed for part in sections), default=13.89) > 13


def test_an_earlier_releases_import_can_be_tightened(tmp_path):
    released = shutil.copytree(Path(__file__).parents[1] / "released" / "c779279", tmp_path / "old")
    tighter = {"lateral_acceleration": 2, "v_max": 5, "u_min": -2}
    file = rewritten(
        released / "imported.yaml", lambda document: document["limits"].update(tighter)
    )
    assert max(each.speed for each in load_scenario(released / "imported.yaml").arrivals) > 5
    assert simulate(load_scenario(file), tmp_path / "run").violations == 0
