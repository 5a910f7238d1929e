"""A bridge is no crossing: for the planners, the record, the checker and SUMO's referee."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
import yaml
from drawn_maps import along, cav, imported, osm, road, runs_clean, xml

from cav_coordination.api import load_scenario
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.refusal import Constraint
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Scenario

HUMP = [[0, 0], [40, 6], [80, 6], [120, 0]]


def write(folder, upper, line=((0, -60), (0, 60)), form="paths", **layout):
    """Two vehicles that would be at the origin together."""
    lines = [
        {"id": "low", "points": [[-60, 0], [60, 0]], "heights": [[0, 0]]},
        {"id": "high", "points": [list(point) for point in line], "heights": upper},
    ]
    if form == "paths":
        layout["paths"] = [each | {"zone_start": 35} for each in lines]
    else:
        layout |= {"lanes": lines, "routes": {"low": ["low"], "high": ["high"]}}
    (folder / "a.csv").write_text("time,path,speed\n0,low,10\n0,high,10\n")
    (folder / "s.yaml").write_text(yaml.safe_dump({"layout": layout, "arrivals": "a.csv"}))


def run_of(record):
    return json.loads((record / "run.json").read_text())


def flatten(record):
    run = run_of(record)
    for path in run["paths"]:
        del path["heights"]
    (record / "run.json").write_text(json.dumps(run))


@pytest.mark.parametrize("form", ["paths", "lanes"])
@pytest.mark.parametrize(
    ("upper", "line"),
    [(HUMP, ((0, -60), (0, 60))), ([[0, 3]], ((-60, 0), (60, 0)))],
    ids=["bridge", "deck"],
)
def test_vehicles_pass_over_each_other_and_only_the_heights_excuse_that(
    tmp_path, form, upper, line
):
    write(tmp_path, upper, line, form)
    record = runs_clean(tmp_path)
    summary = run_of(record)["summary"]
    # From 10 to 15 m/s: at 2 m/s^2 and 2.5 m/s^3, against the 3 m/s^2 by which delay is measured.
    for_comfort = (5 / 2 + 2 / 2.5 - 5 / 3) * 5 / 2 / 15
    assert summary["delay_max"] == pytest.approx(for_comfort, abs=0.05)
    assert (summary["clearance_min"] or 99) > 20
    flatten(record)
    status, said = cav("check", record)
    assert status == 1 and "overlap" in said


@pytest.mark.parametrize("form", ["paths", "lanes"])
@pytest.mark.parametrize("upper", [[[0, 2.5]], [[0, 6], [50, 0], [70, 0], [120, 6]]])
def test_a_road_that_does_not_clear_the_other_where_they_meet_is_a_crossing(tmp_path, form, upper):
    write(tmp_path, upper, form=form)
    assert run_of(runs_clean(tmp_path))["summary"]["delay_max"] > 0.5


def test_sumos_referee_knows_the_levels(tmp_path):
    pytest.importorskip("libsumo", reason="needs the sumo extra")
    write(tmp_path, HUMP)
    record = runs_clean(tmp_path)
    assert cav("referee", record)[0] == 0
    flatten(record)
    assert cav("referee", record)[0] == 1
    status, said = cav("compare", tmp_path / "s.yaml", "--out", tmp_path / "compared")
    assert status == 2 and "has a bridge" in said


@pytest.mark.parametrize("seed", range(12))
def test_every_pair_of_places_that_bodies_could_share_has_a_rule(seed):
    draw = random.Random(seed)
    ramps = (tuple((at, draw.uniform(0, 7)) for at in (0, 15, 20, 25, 40)) for _ in "ab")
    lines = ((-20, 0), (20, 0)), ((0, -20), (0, 20))
    paths = tuple(
        Path(name, line, heights=up) for name, line, up in zip("ab", lines, ramps, strict=True)
    )
    scenario = Scenario("", paths)
    (length, width), body = scenario.vehicle, scenario.vehicle
    rules = [
        rule
        for rule in Intersection(scenario).rules("a", body, "b", body)
        if rule.constraint is Constraint.BODY
    ]
    touching = np.linspace(20 - length - width / 2, 20 + width / 2, 25)
    for here, there in ((a, b) for a in touching for b in touching):
        one, two = (
            np.interp(np.linspace(at, at + length, 9), *np.array(path.heights).T)
            for at, path in zip((here, there), paths, strict=True)
        )
        if np.abs(one[:, None] - two).min() < 1.5 * width:
            assert any(
                r.begin <= here <= r.end and r.other_begin <= there <= r.other_end for r in rules
            )


def test_heights_are_part_of_the_fingerprint(tmp_path):
    write(tmp_path, HUMP)
    scenario = load_scenario(tmp_path / "s.yaml")
    flat = replace(scenario, paths=tuple(replace(path, heights=()) for path in scenario.paths))
    assert Intersection(scenario).fingerprint != Intersection(flat).fingerprint


@pytest.mark.parametrize(
    ("upper", "message"),
    [
        ([], "has no `heights`"),
        ([[5, 0], [5, 1]], "beyond the one before"),
        ([0, 6], "[position, height]"),
    ],
)
def test_wrong_heights_are_refused(tmp_path, upper, message):
    write(tmp_path, upper)
    status, said = cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run")
    assert status == 2 and message in said


def flyover(top, ground=0.0):
    ends = [-120j, -20j, 20j, 120j]
    heights = ground + np.array([0, top, top, 0])
    upper = {4 + k: along(ends[k : k + 2], heights=heights[k : k + 2]) for k in range(3)}
    return road(-120, -20, 20, 120, heights=ground) | upper


@pytest.fixture
def maps():
    for module in ("commonroad", "lanelet2"):
        pytest.importorskip(module, reason="needs the maps extra")


@pytest.mark.parametrize("form", [osm, xml])
@pytest.mark.parametrize(("top", "areas"), [(6, 2), (-5, 2), (1.5, 1)])
def test_a_maps_bridge_or_tunnel_is_no_crossing(maps, tmp_path, form, top, areas):
    scenario, said = imported(tmp_path, form(flyover(top, 310.0)))
    assert len(district_of(scenario).areas) == areas and ("pass over" in said) == (areas == 2)
    assert all(bool(path.heights) == (areas == 2) for path in scenario.paths)


def test_a_node_without_its_height_makes_no_bridge(maps, tmp_path):
    pieces = flyover(0, 40.0) | {5: along([-20j, -10j, 10j, 20j], heights=np.array([40, 0, 0, 40]))}
    scenario, said = imported(tmp_path, osm(pieces))
    assert len(district_of(scenario).areas) == 1 and "height jumps" in said


def test_people_under_a_bridge_hold_up_only_their_own_road(maps, tmp_path):
    pieces = flyover(6) | {7: along([-4j, 4j], tags={"subtype": "crosswalk"})}
    imported(tmp_path, osm(pieces), "--volume", 1200, "--duration", 20, "--pedestrians", 1500)
    record = runs_clean(tmp_path)
    trips = list(map(json.loads, (record / "trips.jsonl").read_text().splitlines()))
    longest = {
        path: max(
            sum(piece["duration"] for piece in trip["pieces"])
            for trip in trips
            if trip["path"] == path
        )
        for path in ("1-3", "4-6")
    }
    assert longest["4-6"] < 19 < 21 < longest["1-3"]
    run = run_of(record)
    del run["crossings"][0]["height"]
    (record / "run.json").write_text(json.dumps(run))
    status, said = cav("check", record)
    assert status == 1 and "on crossing 7" in said


def test_cars_circulate_on_a_figure_of_eight_with_a_bridge(maps, tmp_path):
    turn = np.linspace(0, 2 * np.pi, 97) - np.pi / 2
    line, heights = 2 * np.sin(turn) + 0.9j * np.sin(2 * turn), 0.12 * (1 + np.cos(turn))
    halves = slice(0, 49), slice(48, 97)
    pieces = {
        k: along(line[part], 0.2, heights[part], (-1j, -1j)) for k, part in enumerate(halves, 1)
    }
    options = "--cars", 4, "--duration", 10, "--like", "scale_1_18", "--pose-noise", 0.002
    scenario, said = imported(tmp_path, xml(pieces), *options)
    (area,) = district_of(scenario).areas.values()
    assert "1 over 2" in said and not any(area.points.values())
    runs_clean(tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_traffic_on_roads_that_rise_and_fall_through_each_other_is_clean(tmp_path, seed):
    draw, lanes = random.Random(seed), []
    for name in "abcd":
        heading, middle = (
            np.exp(1j * draw.uniform(0, 7)),
            complex(draw.gauss(0, 5), draw.gauss(0, 5)),
        )
        ends = (middle + heading * np.array([-70, 70])).view(float).reshape(2, 2)
        heights = [[at, draw.choice([0, 2.7, draw.uniform(0, 8)])] for at in (0, 55, 70, 85, 140)]
        lanes.append({"id": name, "points": ends.round(3).tolist(), "heights": heights})
    layout = {"lanes": lanes, "routes": {name: [name] for name in "abcd"}}
    demand = {"volume": 1000, "duration": 15}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump({"layout": layout, "demand": demand}))
    assert run_of(runs_clean(tmp_path))["summary"]["violations"] == 0
