"""`cav import-sumo` on networks with the oddities of real ones."""

import gzip
import math
import re
from collections import Counter

import networks
import numpy as np
import pytest
import shapely
from sumo_fixtures import ARMS, build_network, cav, compared, flows, import_scenario

from cav_coordination.importers.sumo.network import candidates, read_network
from cav_coordination.importers.sumo.origin import read_origin
from cav_coordination.importers.sumo.tools import run_program, sumo_module
from cav_coordination.road.speed_limits import turn_angles
from cav_coordination.scenario.reading.scenario_file import load_scenario

ONE_TRIP = '<trip id="a" depart="0" from="n_in" to="s_out"/>'
MIXED = """
    <vTypeDistribution id="mix">
        <vType id="car" probability="5"/><vType id="bus" vClass="bus"/>
        <vType id="lorry" vClass="trailer"/><vType id="bike" vClass="motorcycle"/>
    </vTypeDistribution>
    <trip id="u" depart="0" type="lorry" from="n_in" to="n_out"/>
"""
EASED = 0.5  # metres by which a line may leave its lane's middle, or twice that for a U-turn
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
    origin = read_origin(tmp_path / "s.yaml", scenario)
    net = sumo_module("sumolib").net.readNet(str(network), withInternal=True)
    lanes = [
        lane for edge in net.getEdges() for lane in edge.getLanes() if lane.allows("passenger")
    ]
    roads = shapely.MultiLineString([lane.getShape() for lane in lanes])
    direct = [path for path in scenario.paths if len(origin.routes[path.id].edges) == 2]
    assert len(direct) == 20  # from each arm: right, two straight, left and a U-turn
    for path in direct:
        entry, exit_ = map(net.getEdge, origin.routes[path.id].edges)
        source = entry.getLane(int(re.match(r"\D+(\d)", path.id)[1]))
        before, after = (
            shapely.LineString(it.getShape()).length for it in (source, exit_.getLane(0))
        )
        stop_line = np.add(path.point(min(before, 150)), origin.centre)
        assert source.allows("passenger") and math.dist(stop_line, source.getShape()[-1]) < EASED
        assert path.zone_start == pytest.approx(0.8 * min(before, 150), abs=0.02)
        beyond = shapely.LineString(path.vertices + origin.centre).intersection(
            shapely.MultiLineString([it.getShape() for it in exit_.getLanes()]).buffer(
                EASED, cap_style="flat"
            )
        )
        assert beyond.length == pytest.approx(min(50, after - min(5, after / 2)), abs=EASED)
        assert turn_angles(path).max(initial=0) < 1.2
        if oddity != "no internal lanes":  # Nothing is invented.
            assert roads.distance(shapely.points(path.vertices + origin.centre)).max() < 2 * EASED
    assert {each.body.length for each in scenario.arrivals} == {2.2, 5, 12, 16.5}
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    assert cav("check", tmp_path / "run") == 0
    assert (tmp_path / "run" / "trips.jsonl").read_text().count("\n") == len(scenario.arrivals)


@pytest.mark.parametrize("seed", range(3))
def test_any_junction_of_a_random_network_runs_clean(tmp_path, seed):
    run_program(
        "netgenerate", tmp_path, "--rand", "--rand.iterations", 12, "--rand.min-distance", 15,
        "--rand.max-distance", 120, "--random-lanenumber", "-L", 3, "--turn-lanes", seed % 2,
        "--tls.guess", "--seed", seed, "-o", "n.xml",
    )  # fmt: skip
    trips = "-n", "n.xml", "-e", 30, "--random-departpos", "--random-arrivalpos", "--seed", seed
    run_program("randomTrips.py", tmp_path, *trips, "-r", "r.xml")
    parts = [("--junction", it.id) for it in candidates(read_network(tmp_path / "n.xml"))[:2]]
    for part in (*parts, ("--whole",)):
        files = "--routes", tmp_path / "r.xml", "--out", tmp_path / "s.yaml", "--force"
        assert cav("import-sumo", tmp_path / "n.xml", *part, *files) == 0
        scenario = load_scenario(tmp_path / "s.yaml")
        outcome = networks.run(scenario)
        assert outcome.failures == [] and len(outcome.trips) == len(scenario.arrivals) > 0


def test_it_says_what_it_changed_and_left_out(tmp_path, capsys):
    options = "--bikelanes.guess", "--no-internal-links"
    network = build_network(tmp_path, *options, arms=SHORT_ARMS, edge='length="50"')
    bicycle = '<trip id="b" type="DEFAULT_BIKETYPE" depart="0" from="n_in" to="s_out"/>'
    import_scenario(network, tmp_path, ONE_TRIP + bicycle)
    said = capsys.readouterr().out
    for phrase in (
        "20 paths, 1 vehicles",
        "4 roads in are shorter than 150 m",
        "24 lanes state a length unlike their shape's",
        r"\d+ connections have no internal lane",
        "1 vehicles of class bicycle",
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


@pytest.mark.parametrize(("kind", "begins"), [("priority", 150), ("traffic_light", 90)])
def test_the_real_road_upstream_is_taken_as_far_as_the_signal_before(
    tmp_path, capsys, kind, begins
):
    arms = ARMS | {"w": (-100, 0)}
    nodes = '<node id="x" x="900" y="2300"/><node id="y" x="900" y="1700"/>'
    edges = '<edge id="bend" from="x" to="w"/><edge id="other" from="y" to="w"/>'
    network = build_network(
        tmp_path,
        *["--tls.set", "w"] * (kind != "priority"),
        arms=arms,
        nodes=nodes,
        edges=edges,
    )
    scenario = import_scenario(
        network, tmp_path, '<trip id="a" depart="0" from="bend" to="e_out"/>'
    )
    path = next(it for it in scenario.paths if it.id == scenario.arrivals[0].path)
    assert path.zone_start / 0.8 == pytest.approx(begins, abs=10)
    assert (
        (path.points[0][1] > 20)
        == (kind == "priority")
        == ("also pass w" in capsys.readouterr().out)
    )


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
    assert scenario.paths[0].zone_start == pytest.approx(189.6 - 30)  # all of the road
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
    phases = "".join(f'<phase duration="100" state="{light * 20}"/>' for light in "rg")
    logic = f'<tlLogic id="c" type="static" programID="late">{phases}</tlLogic>'
    (tmp_path / "t.xml").write_text(f"<additional>{logic}</additional>")
    import_scenario(plain, tmp_path, ONE_TRIP, "--additional", tmp_path / "t.xml")
    today, _, own, *_ = compared(tmp_path / "s.yaml", tmp_path / "run")
    assert [today["delay_mean"], own["delay_mean"]] == pytest.approx([90, 90], abs=3)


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
