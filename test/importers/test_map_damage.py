"""A damaged map imports, or gets a message. It never gives a traceback."""

import random
import xml.etree.ElementTree as ET
from copy import deepcopy

import pytest
from drawn_maps import along, cav, imported, osm, road, tags, xml

from cav_coordination.api import load_scenario

for _module in ("commonroad", "lanelet2"):
    pytest.importorskip(_module, reason="needs the maps extra")

WORDS = "", "0", "-1", "1", "2", "11", "30", "5000", "10001", "x", "nan", "1e7", "1e99", "no", "1.5"


def whole(form):
    sign = '<trafficSignRef ref="70"/><userBidirectional>car</userBidirectional>'
    pieces = road(0, 30, 60) | road(0, 30, y=3.5, first=11)
    pieces[4] = along([60, 90], tags={"one_way": "no"}, xml=sign, rules=(70,))
    pieces[2].centre = [(30, 0, 0), (45, 0, 0), (60, 0, 0)]
    pieces[5] = along(
        [40 - 4j, 40 + 4j],
        tags={"subtype": "crosswalk"},
        xml="<laneletType>crosswalk</laneletType>",
    )
    pieces[6] = along([20 - 15j, 20 + 15j], heights=6)
    if form is osm:
        kind = tags(type="regulatory_element", subtype="speed_limit", sign_type="30")
        return osm(pieces, f'<relation id="70">{kind}</relation>')
    element = "<trafficSignID>274</trafficSignID><additionalValue>9</additionalValue>"
    return xml(
        pieces,
        f'<trafficSign id="70"><trafficSignElement>{element}</trafficSignElement></trafficSign>',
    )


def damaged(text, draw):
    root = ET.fromstring(text)
    for _ in range(draw.randint(1, 3)):
        parent, child = draw.choice([(parent, child) for parent in root.iter() for child in parent])
        harm = draw.random()
        if harm < 0.2:
            parent.remove(child)
        elif harm < 0.3:
            parent.append(deepcopy(child))
        elif child.attrib:
            child.set(draw.choice(sorted(child.attrib)), draw.choice(WORDS))
        else:
            child.text = draw.choice(WORDS)
    return ET.tostring(root)


@pytest.mark.parametrize("form", [osm, xml])
@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_map_gives_a_scenario_that_opens_or_a_message(tmp_path, form, seed):
    (tmp_path / "map.txt").write_bytes(damaged(whole(form), random.Random(seed)))
    status, said = cav("import-map", tmp_path / "map.txt", "--out", tmp_path / "s.yaml")
    if status:
        assert status == 2 and "map.txt" in said and not (tmp_path / "s.yaml").exists()
    else:
        assert load_scenario(tmp_path / "s.yaml").paths


def test_a_crosswalk_with_a_stray_point_is_left_out(tmp_path):
    stripes = along([20 - 4j, 20 + 4j, 20 + 2e5j], xml="<laneletType>crosswalk</laneletType>")
    scenario, said = imported(tmp_path, xml(road(0, 50) | {5: stripes}))
    assert not scenario.crossings and "span over 200 m: 5." in said


@pytest.mark.parametrize("form", [osm, xml])
def test_a_lanelet_that_is_far_too_long_is_refused_at_once(tmp_path, form):
    (tmp_path / "map.txt").write_text(form(road(0, 200_000)))
    status, said = cav("import-map", tmp_path / "map.txt", "--out", tmp_path / "s.yaml")
    assert status == 2 and "lanelet '1' is 200000 m long" in said
