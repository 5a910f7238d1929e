"""A whole SUMO network: importing it, and comparing it with its own signals."""

import random

import pytest
from scenes import builtin
from sumo_fixtures import build_network, cav, compared

from cav_coordination.api import Body, Trajectory, Trip, load_scenario
from cav_coordination.importers.sumo.comparison import tiles
from cav_coordination.importers.sumo.comparison.referee import replay

TRIPS = """<routes>
<vType id="bus" vClass="bus"/>
<trip id="early" depart="5" from="w_in" to="e_out"/>
<trip id="through" depart="100" from="w_in" to="on"/>
<trip id="bus" depart="160" type="bus" from="n_in" to="off"/>
<trip id="late" depart="300" from="s_in" to="n_out"/>
</routes>"""
CONFIGURATION = """<configuration>
<input><net-file value="n.net.xml"/><route-files value="r.rou.xml"/></input>
<time><begin value="0:01:30"/><end value="200"/></time>
<load-state value="gone.xml"/><fcd-output value="never.xml"/>
</configuration>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    nodes = '<node id="on" x="1350" y="2000"/><node id="off" x="1200" y="2150"/>'
    edges = '<edge id="on" from="e" to="on" numLanes="2"/><edge id="off" from="e" to="off"/>'
    edges += '<edge id="in" from="off" to="e"/>'
    build_network(folder, nodes=nodes, edges=edges)
    (folder / "r.rou.xml").write_text(TRIPS)
    (folder / "run.sumocfg").write_text(CONFIGURATION)
    return folder


def imported(folder, out, *options):
    assert cav("import-sumo", folder / "run.sumocfg", "--out", out, *options) == 0
    return load_scenario(out)


def test_a_configuration_gives_the_files_and_the_period(folder, tmp_path, capsys):
    scenario = imported(folder, tmp_path / "s.yaml", "--whole")
    assert [(it.id, it.time) for it in scenario.arrivals] == [("through", 10), ("bus", 70)]
    assert scenario.network.largest == (12, 2.5)
    through = next(path for path in scenario.paths if path.id == scenario.arrivals[0].path)
    assert [point[0] for point in (through.points[0], through.points[-1])] == pytest.approx(
        [800, 1345], abs=7
    )
    said = capsys.readouterr().out
    assert "<load-state> is not applied" in said and "fcd" not in said
    (folder / "twice.sumocfg").write_text(
        CONFIGURATION.replace("<time>", '<scale value="2"/><time>')
    )
    assert (
        cav("import-sumo", folder / "twice.sumocfg", "--whole", "--out", tmp_path / "2.yaml") == 0
    )
    assert len(load_scenario(tmp_path / "2.yaml").arrivals) == 4
    later = imported(folder, tmp_path / "later.yaml", "--whole", "--begin", 150, "--end", 400)
    assert [it.id for it in later.arrivals] == ["bus", "late"]
    assert len(imported(folder, tmp_path / "one.yaml", "--junction", "c").arrivals) == 2


def test_both_sides_of_a_comparison_are_measured_alike(folder, tmp_path):
    imported(folder, tmp_path / "s.yaml", "--whole")
    today, ours, *theirs = compared(tmp_path / "s.yaml", tmp_path / "run")
    assert {row["served"] for row in (today, ours, *theirs)} == {2}
    assert {"own signals", "rebuilt signals, actuated"} < {row["control"] for row in theirs}
    # Alone on the road, a vehicle loses time only at a red light, or where it must look round.
    # SUMO's drivers corner faster than the reference, and so may even gain some.
    assert 0 <= ours["delay_mean"] < 3 and -1 < min(row["delay_mean"] for row in theirs) < 0
    references = [row["travel_time"] - row["delay_mean"] for row in (today, ours, *theirs)]
    assert max(references) - min(references) < 0.01
    assert cav("check", tmp_path / "run") == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--begin", 900, "--end", 990], "no motor vehicle departs in the period"),
        (["--approach", 50], "--approach is for one junction"),
    ],
)
def test_bad_options_write_nothing(folder, tmp_path, capsys, options, message):
    assert (
        cav(
            "import-sumo", folder / "run.sumocfg", "--whole", "--out", tmp_path / "s.yaml", *options
        )
        == 2
    )
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_written_network_is_compared_on_a_map_built_from_it(tmp_path):
    (tmp_path / "cars.csv").write_text("time,path,speed\n0,on,10\n60,off,0\n")
    (tmp_path / "s.yaml").write_text("""
layout:
  nodes: {w: [-100, 0], x: [0, 0], e: [150, 0], s: [0, -100]}
  roads: [[w, x, e], [s, x]]
  routes: {"on": [w, e], "off": {through: [e, w], skip: 40, short: 30}}
arrivals: cars.csv
""")
    rows = compared(tmp_path / "s.yaml", tmp_path / "run")
    assert {row["kind"] for row in rows} == {"cav", "right of way", "signal"}
    assert {row["served"] for row in rows} == {2}
    # Both have the right of way, so a driver who does not dawdle loses next to nothing.
    (free,) = (row for row in rows if (row["control"], row["driver"]) == ("own rule", "steady"))
    assert abs(float(free["delay_mean"])) < 0.6


def test_a_list_of_lanes_without_a_sumo_map_is_not_compared(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("""
layout: {lanes: [{id: a, points: [[0, 0], [50, 0]]}], routes: {r: [a]}}
demand: {volume: 600, duration: 30}
""")
    assert cav("compare", tmp_path / "s.yaml", "--out", tmp_path / "run") == 2
    assert "import-sumo --whole" in capsys.readouterr().err


def test_the_referee_finds_on_tiles_just_what_it_finds_on_the_whole_map(monkeypatch):
    scenario, draw = builtin("grid"), random.Random(1)
    paths = {path.id: path for path in draw.sample(scenario.paths, 30)}
    # Each drives at a steady speed, blind to the others.
    trips = [
        Trip(name, name, Body(), 0.0, "", Trajectory(draw.uniform(0, 9), spans, ((0.0, 15.0),)))
        for name, path in paths.items()
        for spans in [(0.0, path.length / 15)]
    ]
    whole = replay(paths, trips)
    monkeypatch.setattr(tiles, "_MOST_PATHS", 6)
    assert len(list(tiles.tiles_of(paths, trips))) > 9
    assert len(whole.collisions) >= 5 and replay(paths, trips).collisions == whole.collisions
