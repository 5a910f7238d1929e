"""`cav import-sumo` on networks with the oddities of real ones."""

import gzip
import re
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
import shapely
from sumo_fixtures import ARMS, build_network, cav, flows, import_scenario

from cav_coordination.importers.sumo.site import read_site
from cav_coordination.importers.sumo.tools import sumo_module
from cav_coordination.road.speed_limits import turn_angles
from cav_coordination.scenario.reading.scenario_file import load_scenario

ONE_TRIP = '<trip id="a" depart="0" from="n_in" to="s_out"/>'
MIXED = """
    <vTypeDistribution id="mix">
        <vType id="car" probability="5"/><vType id="bus" vClass="bus"/>
        <vType id="lorry" vClass="trailer"/><vType id="bike" vClass="motorcycle"/>
    </vTypeDistribution>
    <trip id="u" depart="0" type="mix" from="n_in" to="n_out"/>
"""
SHORT_ARMS = {name: (x / 10, y / 10) for name, (x, y) in ARMS.items()}
ODDITIES = {
    "plain": ((), {}),
    "left-hand": (("--lefthand",), {}),
    "no internal lanes": (("--no-internal-links",), {}),
    "footways and cycle lanes": (
        ("--sidewalks.guess", "--bikelanes.guess", "--crossings.guess"),
        {},
    ),
    "short approaches": ((), {"arms": SHORT_ARMS}),
    "stated lengths": ((), {"edge": 'length="500"'}),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return build_network(tmp_path_factory.mktemp("net"))


@pytest.mark.parametrize("oddity", ODDITIES)
def test_paths_are_the_lane_connections_and_run_clean(oddity, tmp_path):
    options, keywords = ODDITIES[oddity]
    network = build_network(tmp_path, *options, **keywords)
    scenario = import_scenario(network, tmp_path, MIXED + flows(150, 40, extra='type="mix"'))
    site = read_site(tmp_path / "s.yaml", scenario)
    net = sumo_module("sumolib").net.readNet(str(network), withInternal=True)
    assert site.lefthand == (oddity == "left-hand")
    assert len(scenario.paths) == 20  # from each arm: right, two straight, left and a U-turn
    for path in scenario.paths:
        link = site.links[path.id]
        source, target = net.getLane(link.source), net.getLane(link.target)
        assert source.allows("passenger")
        ends = path.locate(np.array([link.enters, link.leaves])) + site.origin
        assert ends == pytest.approx(
            np.array([source.getShape()[-1], target.getShape()[0]]), abs=0.01
        )
        assert (link.enters, path.length - link.leaves) == pytest.approx((150, 50), abs=0.01)
        assert turn_angles(path).max(initial=0) < 1.2
        line, via = shapely.LineString(path.vertices + site.origin), source.getConnection(target)
        while via.getViaLaneID():
            lane = net.getLane(via.getViaLaneID())
            assert line.distance(shapely.points(lane.getShape())).max() < 0.1
            assert min([s.speed for s in path.speed_limits] or [13.89]) <= lane.getSpeed()
            via = lane.getOutgoing()[0]
    assert {each.body.length for each in scenario.arrivals} == {2.2, 5, 12, 16.5}
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    assert cav("check", tmp_path / "run") == 0
    assert (tmp_path / "run" / "trips.jsonl").read_text().count("\n") == len(scenario.arrivals)


def test_it_says_what_it_changed_and_left_out(tmp_path, capsys):
    options = "--bikelanes.guess", "--no-internal-links"
    network = build_network(tmp_path, *options, arms=SHORT_ARMS, edge='length="50"')
    bicycle = '<trip id="b" type="DEFAULT_BIKETYPE" depart="0" from="n_in" to="s_out"/>'
    import_scenario(network, tmp_path, ONE_TRIP + bicycle)
    said = capsys.readouterr().out
    for phrase in (
        "20 paths, 1 vehicles",
        r"8 entry lanes \(the shortest \d+\.\d m\) were extended",
        "16 lanes state a length unlike their shape's",
        "20 connections have no internal lane",
        "1 vehicles of class bicycle",
        r"\d+ connections of footways, cycle lanes",
    ):
        assert re.search(phrase, said)


def test_turns_without_a_speed_limit_get_netconverts(plain, tmp_path):
    unlimited = build_network(tmp_path, "--junctions.limit-turn-speed", -1)
    speeds = [
        {path.id: path.speed_limits[0].speed for path in scenario.paths if path.speed_limits}
        for scenario in (import_scenario(each, tmp_path, ONE_TRIP) for each in (plain, unlimited))
    ]
    assert len(speeds[0]) == 12
    assert speeds[1] == pytest.approx(speeds[0], rel=0.03)


@pytest.mark.parametrize(
    ("x", "y", "straightened"),
    [(940, 2030, False), (950, 1950, True)],
    ids=["its extension would cut the western arm", "it bridges the western arm"],
)
def test_a_road_keeps_clear_of_the_others(tmp_path, capsys, x, y, straightened):
    nodes = f'<node id="x" x="{x}" y="{y}"/>'
    edges = f'<edge id="x_in" from="x" to="c" shape="{x},{y} 965,2038 1000,2000"/>'
    network = build_network(tmp_path, nodes=nodes, edges=edges)
    scenario = import_scenario(network, tmp_path, ONE_TRIP)
    assert ("Straightened" in capsys.readouterr().out) == straightened
    approaches = {
        path.points[0]: shapely.LineString(path.locate(np.linspace(0, path.zone_start, 50)))
        for path in scenario.paths
    }
    assert len(approaches) == 9
    assert min(a.distance(b) for a, b in combinations(approaches.values(), 2)) >= 3


def test_demand_spreads_over_the_lanes_open_to_it(plain, tmp_path):
    demand = """
        <flow id="on" from="n_in" to="s_out" end="3600" vehsPerHour="600"/>
        <flow id="right" from="n_in" to="w_out" begin="3" end="3600" vehsPerHour="300"/>
    """
    counts = Counter(each.path for each in import_scenario(plain, tmp_path, demand).arrivals)
    assert counts == pytest.approx({"n0-w0": 300, "n0-s0": 150, "n1-s1": 450}, abs=3)

    network = tmp_path / "bus.net.xml"
    network.write_text(plain.read_text().replace('id="n_in_0"', 'id="n_in_0" allow="bus"'))
    demand = demand.replace('id="right"', 'id="right" type="bus"')
    scenario = import_scenario(network, tmp_path, '<vType id="bus" vClass="bus"/>' + demand)
    assert Counter(each.path for each in scenario.arrivals) == {"n0-w0": 300, "n1-s1": 600}


def test_a_fast_road_gets_a_longer_approach_and_its_limit(plain, tmp_path):
    network = tmp_path / "fast.net.xml"
    network.write_text(
        re.sub(r'(id="n_in_." index="." speed=)"13.89"', r'\1"30"', plain.read_text())
    )
    scenario = import_scenario(network, tmp_path, ONE_TRIP)
    assert scenario.limits.v_max == scenario.arrivals[0].speed == 30
    assert scenario.paths[0].zone_start == 2 * 30**2 / (2 * 4.5)
    assert {part.speed for path in scenario.paths for part in path.speed_limits} > {13.89}


def test_a_turn_a_little_slower_than_its_road_can_be_driven(plain, tmp_path):
    network = tmp_path / "slow.net.xml"
    network.write_text(
        re.sub(r'(id=":c_\d+_." index="." speed=)"[\d.]+"', r'\1"13"', plain.read_text())
    )
    network.write_text(
        re.sub(r'(id="e_in_." index="." speed=)"13.89"', r'\1"20"', network.read_text())
    )
    import_scenario(network, tmp_path, ONE_TRIP)
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0


def test_packed_resaved_and_old_networks_give_the_same(plain, tmp_path):
    text, clean = plain.read_text(), import_scenario(plain, tmp_path, ONE_TRIP)
    old = re.sub(r'<net version="[\d.]+"[^>]*>', '<net version="0.13">', text)
    for content in (gzip.compress(text.encode()), text.encode("utf-16"), old.encode()):
        (tmp_path / "other.net.xml").write_bytes(content)
        assert import_scenario(tmp_path / "other.net.xml", tmp_path, ONE_TRIP) == clean


def test_a_signal_in_an_additional_file_wins(plain, tmp_path):
    phases = f'<phase duration="7" state="{"g" * 20}"/>'
    (tmp_path / "t.xml").write_text(f'<additional><tlLogic id="c">{phases}</tlLogic></additional>')
    scenario = import_scenario(plain, tmp_path, ONE_TRIP, "--additional", tmp_path / "t.xml")
    assert read_site(tmp_path / "s.yaml", scenario).signal == ((7, "g" * 20),)


def test_without_a_junction_the_candidates_are_listed(plain, capsys):
    assert cav("import-sumo", plain) == 0
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [row.split()[:4] for row in rows] == [["c", "traffic_light", "4", "20"]]


def test_a_layout_alone_can_be_imported_and_is_not_overwritten(plain, tmp_path, capsys):
    command = "import-sumo", plain, "--junction", "c", "--out", tmp_path / "s.yaml"
    assert cav(*command) == 0
    assert load_scenario(tmp_path / "s.yaml").arrivals == ()
    assert cav(*command) == 0  # the same again loses nothing
    (tmp_path / "s.yaml").write_text("mine")
    assert cav(*command) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "s.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("", "", ("--junction", "C"), "did you mean 'c'"),
        ("", "", ("--approach", "10"), "too short to stop in"),
        ("", "", ("--begin", "9", "--end", "5"), "must be after"),
        ("", "", ("--routes", "none.xml"), "none.xml: no such file"),
        ('speed="13.89"', 'speed="13,89"', (), r"line \d+: <lane> cannot be read"),
        ('speed="13.89"', 'speed="0"', (), "has speed 0"),
        ('via=":c_0_0"', 'via=":gone_0_0"', (), "gone_0"),
        ("</net>", "", (), "not valid XML"),
    ],
)
def test_bad_input_is_refused(plain, tmp_path, capsys, old, new, options, message):
    (tmp_path / "n.xml").write_text(plain.read_text().replace(old, new))
    out = tmp_path / "s.yaml"
    assert cav("import-sumo", tmp_path / "n.xml", "--junction", "c", "--out", out, *options) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not out.exists()
