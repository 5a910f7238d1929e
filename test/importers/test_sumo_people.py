"""SUMO's crossings and persons, and the same people for both sides of a comparison."""

import json
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from sumo_fixtures import build_network, cav, compared, flows, import_scenario

from cav_coordination.importers.sumo.comparison.baseline import drive, drivers_for
from cav_coordination.importers.sumo.comparison.controls import controls_for
from cav_coordination.importers.sumo.origin import read_origin

PERSON = """<vType id="walker" vClass="pedestrian" speedDev="0"/>
    <personFlow id="p" type="walker" end="{}" period="{}" departPos="-20">
    <walk from="n_in" to="s_out" arrivalPos="20" speed="1.25"/></personFlow>"""


def imported(folder, seconds, period):
    network = build_network(folder, "--sidewalks.guess", "--crossings.guess")
    return import_scenario(network, folder, flows(60, seconds) + PERSON.format(seconds, period))


def test_people_reach_the_crossing_that_lies_on_their_way(tmp_path):
    scenario = imported(tmp_path, seconds=60, period=20)
    assert len(scenario.crossings) == 4
    assert [it.line.length for it in scenario.crossings] == pytest.approx([4 * 3.2] * 4)
    (name,) = {it.crossing for it in scenario.pedestrians}
    (crossing,) = (it for it in scenario.crossings if it.id == name)
    assert all(x < -6 for x, _ in crossing.points)  # Going south, their pavement is the west one.
    # SUMO's people dawdle by up to a fifth.
    assert all(1.0 < it.speed <= 1.25 for it in scenario.pedestrians)
    times = [it.arrival for it in scenario.pedestrians]
    assert times == pytest.approx([k * 20 + 20 / 1.0 for k in range(3)], abs=4)


@pytest.mark.thorough
def test_both_sides_have_the_same_people(tmp_path, capsys):
    scenario = imported(tmp_path, seconds=180, period=9)
    rows = compared(tmp_path / "s.yaml", tmp_path / "out")
    (ours,) = (row["kerb_wait"] for row in rows if row["kind"] == "cav")
    assert "People's wait, against the best of all controls" in capsys.readouterr().out
    summary = json.loads((tmp_path / "out" / "run.json").read_text())["summary"]
    assert ours == pytest.approx(summary["kerb_wait_mean"], abs=0.01)
    assert cav("check", tmp_path / "out") == 0
    assert len((tmp_path / "out" / "walks.jsonl").read_text().splitlines()) == 20
    assert summary["kerb_wait_max"] <= 30
    assert all(row["kerb_wait"] > 0 for row in rows if row["kind"] == "signal")
    for trips in (tmp_path / "out" / "sumo").glob("*.trips.xml"):
        speeds = [float(it.get("maxSpeed")) for it in ET.parse(trips).iter("walk")]
        assert sorted(speeds) == pytest.approx(sorted(it.speed for it in scenario.pedestrians))


def test_a_person_who_never_gets_green_makes_the_wait_a_lower_bound(tmp_path):
    scenario = imported(tmp_path, seconds=40, period=20)
    origin = read_origin(tmp_path / "s.yaml", scenario)
    assert np.mean(origin.today.kerb_waits) == pytest.approx(origin.today.kerb_wait, abs=0.01)
    own, driver = next(controls_for(scenario, origin, tmp_path)), drivers_for(scenario)[0]
    waits = drive(scenario, own, driver, 900).waits
    assert len(waits.batches) == 2 and 0 < waits.mean < 60 and not waits.is_lower_bound
    lights = len(next(ET.fromstring(origin.net).iter("phase")).get("state"))
    red = '<tlLogic id="c" type="static" programID="red">'
    red += f'<phase duration="9" state="{"r" * lights}"/>'
    never = own._replace(signals=ET.fromstring(f"<additional>{red}</tlLogic></additional>"))
    assert drive(scenario, never, driver, 900).waits.is_lower_bound
