"""Edges of a SUMO network that cross without a junction."""

import json

import pytest
from drawn_maps import cav, runs_clean

from cav_coordination.api import load_scenario
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.importers.sumo.tools import run_program

for _module in ("sumo", "sumolib", "libsumo"):
    pytest.importorskip(_module, reason="needs the sumo extra")

EAST = {"w": (-200, 0), "e": (200, 0)}


def whole(folder, nodes, ways, period=3):
    """Each way is a row of nodes, with a flow along it."""
    places = (
        " ".join(f'{k}="{v}"' for k, v in zip("xyz", at, strict=False)) for at in nodes.values()
    )
    roads = [f'<node id="{name}" {place}/>' for name, place in zip(nodes, places, strict=True)]
    edges = [[way[k : k + 2] for k in range(len(way) - 1)] for way in ways]
    names = sorted({name for way in edges for name in way})
    roads += (f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13.89"/>' for a, b in names)
    (folder / "n.xml").write_text(f"<roads>{''.join(roads)}</roads>")
    run_program(
        "netconvert", folder, "-n", "n.xml", "-e", "n.xml", "--no-turnarounds", "-o", "x.net.xml"
    )
    flows = (
        f'<flow id="f{k}" end="15" period="{period}" departSpeed="max">'
        f'<route edges="{" ".join(way)}"/></flow>'
        for k, way in enumerate(edges)
    )
    (folder / "r.xml").write_text(f"<routes>{''.join(flows)}</routes>")
    words = "--whole", "--routes", folder / "r.xml", "--out", folder / "s.yaml"
    status, said = cav("import-sumo", folder / "x.net.xml", *words)
    assert status == 0, said
    return load_scenario(folder / "s.yaml"), said


@pytest.mark.parametrize(
    ("nodes", "ways", "is_guessed"),
    [
        ({"s": (0, -200), "n": (0, 200)}, ["we", "ew", "sn", "ns"], True),
        (
            {"s": (0, -200, 0), "a": (0, -20, 6), "b": (0, 20, 6), "n": (0, 200, 0)},
            ["we", "sabn"],
            False,
        ),
        ({"s": (0, -200), "a": (0, -6), "b": (0, 6), "n": (0, 200)}, ["we", "sabn"], True),
        ({"s": (-200, -30), "n": (200, 30)}, ["we", "sn"], True),
        (
            {"s": (0, -200), "n": (0, 200), "a": (-141, -141), "b": (141, 141)},
            ["we", "sn", "ab"],
            True,
        ),
    ],
    ids=["flat", "heights", "short bridge", "shallow", "three levels"],
)
def test_roads_that_cross_without_a_junction_never_meet(tmp_path, nodes, ways, is_guessed):
    scenario, said = whole(tmp_path, EAST | nodes, ways)
    assert len(district_of(scenario).areas) == len(ways)
    assert ("taken to pass over" in said) == is_guessed and "count as a crossing" not in said
    summary = json.loads((runs_clean(tmp_path) / "run.json").read_text())["summary"]
    assert summary["delay_max"] < 0.05


def test_a_junction_under_a_bridge_stays_a_junction(tmp_path):
    nodes = EAST | {"c": (0, 0), "s": (0, -200), "n": (0, 200), "a": (-141, -141), "b": (141, 141)}
    scenario, _ = whole(tmp_path, nodes, ["wce", "scn", "ab"])
    areas = district_of(scenario).areas.values()
    assert sorted(len(area.paths) for area in areas) == [1, 2]
    assert sorted(any(area.points.values()) for area in areas) == [False, True]
    assert cav("referee", runs_clean(tmp_path))[0] == 0


def test_a_network_without_a_bridge_stays_flat_whatever_its_heights(tmp_path):
    nodes = {
        "w": (-200, 0, 0),
        "c": (0, 0, 9),
        "e": (200, 0, 20),
        "s": (0, -200, 3),
        "n": (0, 200, 5),
    }
    scenario, _ = whole(tmp_path, nodes, ["wce", "scn"])
    assert not any(path.heights for path in scenario.paths)
