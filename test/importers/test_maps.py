"""`cav import-map`: one small road in both formats, broken maps, and the public ones."""

from pathlib import Path

import numpy as np
import pytest
from lab_maps import commonroad

from cav_coordination.api import load_scenario, read_trips
from cav_coordination.cli.main import main

for _module in ("commonroad", "lanelet2"):
    pytest.importorskip(_module, reason="needs the maps extra")

PUBLIC = Path(__file__).parents[3] / "shared" / "maps"
# Two lanes run east for 100 m. The right one then bends off, and the left one goes straight on.
# Each lanelet has its left bound, its right bound, its successors and its left neighbour.
FORK = {
    1: ([(0, 0), (100, 0)], [(0, -4), (100, -4)], [3], 2),
    2: ([(0, 4), (100, 4)], [(0, 0), (100, 0)], [4], None),
    3: ([(100, 0), (140, -9)], [(100, -4), (140, -13)], [], None),
    4: ([(100, 4), (160, 4)], [(100, 0), (160, 0)], [], None),
}


def lanelet2(lanelets, crosswalk=None):
    lines = {tuple(line): 0 for left, right, *_ in lanelets.values() for line in (left, right)}
    lines = {line: number for number, line in enumerate(lines, 100)}
    nodes = {point: 0 for line in lines for point in line}
    nodes = {point: number for number, point in enumerate(nodes, 200)}

    def tags(**values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    text = [
        f'<node id="{number}" lat="" lon="">{tags(local_x=x, local_y=y)}</node>'
        for (x, y), number in nodes.items()
    ]
    for line, number in lines.items():
        points = "".join(f'<nd ref="{nodes[point]}"/>' for point in line)
        text.append(f'<way id="{number}">{points}{tags(type="line_thin", subtype="dashed")}</way>')
    for number, (left, right, *_) in lanelets.items():
        members = "".join(
            f'<member type="way" role="{role}" ref="{lines[tuple(line)]}"/>'
            for role, line in (("left", left), ("right", right))
        )
        subtype = "crosswalk" if number == crosswalk else "road"
        kind = tags(type="lanelet", subtype=subtype, location="urban", one_way="yes")
        text.append(f'<relation id="{number}">{members}{kind}</relation>')
    return f'<osm version="0.6">{"".join(text)}</osm>'


def cav(*arguments):
    return main(list(map(str, arguments)))


def imported(folder, text, *options):
    (folder / "map.txt").write_text(text)
    return cav("import-map", folder / "map.txt", "--out", folder / "s.yaml", *options)


@pytest.mark.parametrize("form", [commonroad, lanelet2])
def test_both_formats_give_the_same_roads_and_carry_traffic(tmp_path, form):
    assert imported(tmp_path, form(FORK), "--volume", 900, "--duration", 20) == 0
    scenario = load_scenario(tmp_path / "s.yaml")
    assert {
        path.id: (path.points[0], tuple(np.round(path.points[-1], 6))) for path in scenario.paths
    } == {
        "1-3": ((0, -2), (140, -11)),
        "1-4": ((0, -2), (160, 2)),
        "2-3": ((0, 2), (140, -11)),
        "2-4": ((0, 2), (160, 2)),
    }
    lengths = sorted(path.length for path in scenario.paths)
    assert lengths == pytest.approx([141, 141.2, 160, 160.2], abs=0.2)
    assert scenario.limits.v_max == pytest.approx(50 / 3.6, abs=0.01)
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    assert cav("check", tmp_path / "run") == 0
    assert len(read_trips(tmp_path / "run" / "trips.jsonl")) >= 5


@pytest.mark.parametrize("form", [commonroad, lanelet2])
def test_a_route_changes_lanes_where_it_must(tmp_path, form):
    one_way_in = {5: ([(-50, 0), (0, 0)], [(-50, -4), (0, -4)], [1], None)}
    assert imported(tmp_path, form(FORK | one_way_in)) == 0
    straight_on = next(it for it in load_scenario(tmp_path / "s.yaml").paths if it.id == "5-4")
    assert (straight_on.points[0], straight_on.points[-1]) == ((-50, -2), (160, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            commonroad(FORK | {3: (*FORK[3][:2], [9], None)}),
            "lanelet '3': its successor '9' is not",
        ),
        (
            commonroad(FORK | {3: (*FORK[3][:2], [1], None)}),
            "lanelet '3': its successor '1' begins",
        ),
        (commonroad(FORK).replace("<x>140</x>", "<x>140,5</x>"), "lanelet '3': its bounds"),
        (
            lanelet2(FORK).replace('role="right" ref="101"', 'role="right" ref="7"'),
            "lanelet '1': its right",
        ),
        (lanelet2(FORK).replace('v="140"', 'v="far"'), "give it numbers"),
        (commonroad({}), "no lanelet for motor vehicles"),
        ("<net/>", "give a CommonRoad .xml or a Lanelet2 .osm"),
    ],
    ids=["missing", "gap", "comma", "no bound", "no number", "empty", "other"],
)
def test_a_broken_map_is_named_and_nothing_is_written(tmp_path, capsys, text, message):
    assert imported(tmp_path, text) == 2
    error = capsys.readouterr().err
    assert "map.txt" in error and message in error
    assert not (tmp_path / "s.yaml").exists()


@pytest.mark.parametrize("form", [commonroad, lanelet2])
def test_a_crosswalk_is_imported_and_people_use_it(tmp_path, form):
    stripes = {**FORK, 5: ([(78, -5), (78, 5)], [(82, -5), (82, 5)], [], None)}
    if form is lanelet2:
        text = lanelet2(stripes, crosswalk=5)
    else:
        text = "crosswalk".join(commonroad(stripes).rsplit("urban", 1))
    assert imported(tmp_path, text, "--volume", 600, "--duration", 20, "--pedestrians", 500) == 0
    scenario = load_scenario(tmp_path / "s.yaml")
    ((points, width),) = ((it.points, it.width) for it in scenario.crossings)
    assert (points[0], points[-1], width) == ((80, -5), (80, 5), 4)
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    assert cav("check", tmp_path / "run") == 0
    walks = (tmp_path / "run" / "walks.jsonl").read_text().splitlines()
    assert len(walks) == len(scenario.pedestrians) > 0


def test_another_scenario_gives_the_rules_and_a_file_is_not_replaced(tmp_path, capsys):
    assert imported(tmp_path, commonroad(FORK), "--like", "paper") == 0
    assert load_scenario(tmp_path / "s.yaml").headway == load_scenario("paper").headway
    assert imported(tmp_path, commonroad(FORK)) == 2
    assert "--force" in capsys.readouterr().err


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs the public maps")
def test_public_maps(tmp_path, capsys):
    for name in ("FRA_Anglet-1_1_T-1.xml", "mapping_example.osm"):
        out = tmp_path / f"{name}.yaml"
        assert cav("import-map", PUBLIC / name, "--duration", 8, "--out", out) == 0
        assert cav("sim", out, "--out", tmp_path / name) == cav("check", tmp_path / name) == 0
    assert (
        cav("import-map", PUBLIC / "cpm.xml", "--like", "scale_1_18", "--out", out, "--force") == 0
    )
    assert "trips begin and end" in capsys.readouterr().out
