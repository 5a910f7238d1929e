"""What a map says of speeds and users, and what the importer may pass over."""

from dataclasses import replace

import pytest
from drawn_maps import along, cav, imported, osm, road, runs_clean, speeds, tags, xml

for _module in ("commonroad", "lanelet2"):
    pytest.importorskip(_module, reason="needs the maps extra")


def signed(signs, count=4, **header):
    """A road of lanelets, each 50 m long. A sign is its id, its value, and perhaps its x."""
    pieces, extra = road(*range(0, 50 * count + 1, 50)), ""
    for number, (kind, value, *x) in signs.items():
        pieces[number].xml += f'<trafficSignRef ref="{100 + number}"/>'
        value = f"<additionalValue>{value}</additionalValue>" * (value is not None)
        place = "".join(f"<position><point><x>{at}</x><y>-3</y></point></position>" for at in x)
        extra += (
            f'<trafficSign id="{100 + number}"><trafficSignElement><trafficSignID>{kind}'
            f"</trafficSignID>{value}</trafficSignElement>{place}</trafficSign>"
        )
    return xml(pieces, extra, **header)


def rule(number, subtype, **more):
    kind = tags(type="regulatory_element", subtype=subtype, **more)
    return f'<relation id="{number}">{kind}</relation>'


def test_every_countrys_speed_sign_is_read(tmp_path):
    from commonroad.scenario.traffic_sign import TrafficSignIDCountries

    for country, ids in [*TrafficSignIDCountries.items(), ("JPN", TrafficSignIDCountries["USA"])]:
        for kind in {"274", getattr(ids, "MAX_SPEED", ids.UNKNOWN).value or "274"}:
            scenario, _ = imported(tmp_path, signed({1: (kind, 7.5)}, 1, country=country))
            assert speeds(scenario) == {"1": 7.5}, country


@pytest.mark.parametrize(
    ("value", "speed"),
    [
        ("30 km/h", 8.33),
        ("30kmh", 8.33),
        ("25 MPH", 11.18),
        ("8.5 m/s", 8.5),
        (" 9 ", 9),
        ("1e1", 10),
    ],
)
def test_a_sign_may_have_a_unit(tmp_path, value, speed):
    assert speeds(imported(tmp_path, signed({1: ("274", value)}, 1))[0]) == {"1": speed}


@pytest.mark.parametrize("value", ["fast", "0", "-3", "nan", "", None])
def test_a_sign_that_cannot_be_read_is_named(tmp_path, value):
    scenario, said = imported(tmp_path, signed({1: ("274", 5), 2: ("274", value)}, 2))
    assert speeds(scenario) == {"1": 5, "2": 5} and "cannot be read, and are ignored: 102" in said


@pytest.mark.parametrize(
    ("version", "country"), [("2018b", "DEU"), ("2018b", "FRA"), ("2020a", "AUS")]
)
def test_a_lanelets_own_speed_limit_holds(tmp_path, version, country):
    pieces = road(0, 70, 140, xml="<speedLimit>8.33</speedLimit>")
    scenario, _ = imported(tmp_path, xml(pieces, version=version, country=country))
    assert speeds(scenario) == {"1": 8.33, "2": 8.33} and scenario.limits.v_max == 8.33
    pieces[1].xml, pieces[2].xml = (
        "<speedLimit>36 km/h</speedLimit>",
        "<speedLimit>inf</speedLimit>",
    )
    scenario, said = imported(tmp_path, xml(pieces, version=version, country=country))
    assert speeds(scenario) == {"1": 10, "2": 10} and "cannot be read, and is ignored: 2." in said


@pytest.mark.parametrize(
    ("signs", "expected"),
    [
        ({1: ("274", 27.78), 2: ("274", 8.33)}, [27.78, 8.33, 8.33, 8.33]),
        ({3: ("274", 27.78)}, [13.89, 13.89, 27.78, 27.78]),
        ({1: ("274.1", None), 3: ("274.2", None)}, [8.33, 8.33, 8.33, 13.89]),
        ({1: ("274.1", "20 km/h"), 3: ("274.2", None, 100)}, [5.56, 5.56, 13.89, 13.89]),
        ({1: ("274.1", 8), 2: ("274", 3), 3: ("278", None)}, [8, 3, 3, 8]),
        (
            {1: ("274", 27.78), 2: ("310", "Aachen"), 4: ("325.1", None)},
            [27.78, 13.89, 13.89, 1.94],
        ),
        ({1: ("274", 5), 2: ("282", None)}, [5, 5, 13.89, 13.89]),
    ],
)
def test_a_limit_holds_on_until_a_sign_ends_it(tmp_path, signs, expected):
    assert list(speeds(imported(tmp_path, signed(signs))[0]).values()) == expected


def test_after_a_merge_the_lower_limit_holds(tmp_path):
    pieces = road(0, 50, 100) | {3: along([-20j, 30, 50])}
    pieces[1].xml, pieces[3].xml = "<speedLimit>20</speedLimit>", "<speedLimit>9</speedLimit>"
    assert speeds(imported(tmp_path, xml(pieces))[0]) == {"1": 20, "2": 9, "3": 9}


@pytest.mark.parametrize(
    ("given", "sign", "speed"),
    [
        ({"speed_limit": "40"}, None, 11.11),
        ({"speed_limit": "25 mph"}, None, 11.18),
        ({"speed_limit": "80", "speed_limit:vehicle:car": "5 m/s"}, None, 5),
        ({"location": "nonurban"}, None, 27.78),
        ({"subtype": "play_street"}, None, 1.94),
        ({"location": "private"}, None, 13.89),
        ({"speed_limit": "0"}, None, 13.89),
        ({}, "de274_1", 8.33),
        ({"speed_limit": "60"}, "20 km/h", 5.56),
        ({"speed_limit": "60"}, "jp323", 16.67),
    ],
)
def test_lanelet2_gives_the_speed(tmp_path, given, sign, speed):
    pieces = road(0, 50, tags=given, rules=(70,) * bool(sign))
    scenario, said = imported(tmp_path, osm(pieces, rule(70, "speed_limit", sign_type=sign or "5")))
    assert speeds(scenario) == {"1": speed}
    assert ("cannot be read" in said) == (sign == "jp323")
    assert ("without a speed limit" in said) == (speed == 13.89)


def users(kind, one_way=(), both=()):
    text = f"<laneletType>{kind}</laneletType>"
    text += "".join(f"<userOneWay>{user}</userOneWay>" for user in one_way)
    return {
        "xml": text + "".join(f"<userBidirectional>{user}</userBidirectional>" for user in both)
    }


@pytest.mark.parametrize(
    ("form", "given", "directions"),
    [
        *((xml, users(kind), 0) for kind in ("busLane", "parking", "restricted", "shoulder")),
        (xml, users("urban", ["bus", "taxi"]), 0),
        (xml, users("busLane", ["bus", "car"]), 1),
        (xml, users("urban", ["car"], ["bicycle"]), 1),
        (xml, users("urban", both=["vehicle"]), 2),
        (osm, {"tags": {"subtype": "road_shoulder"}}, 0),
        (osm, {"tags": {"participant:vehicle:bus": "yes"}}, 0),
        (osm, {"tags": {"participant:vehicle:car": "yes"}}, 1),
        (osm, {"tags": {"one_way": "no"}}, 2),
    ],
)
def test_cars_use_the_lanes_and_directions_that_they_may(tmp_path, form, given, directions):
    scenario, said = imported(tmp_path, form(road(0, 50, y=20) | road(0, 40, 80, first=2, **given)))
    starts = sorted(path.points[0] for path in scenario.paths)
    assert starts == sorted([(0, 20), (0, 0), (80, 0)][: 1 + directions])
    assert ("not for cars: 2 (" in said) == (directions == 0)


def test_two_way_lanelets_may_be_drawn_towards_each_other(tmp_path):
    both = users("urban", both=["car"])
    pieces = {1: along([0, 40], **both), 2: along([80, 40], **both)}
    pieces[1].xml += '<successor ref="2"/>'
    scenario, _ = imported(tmp_path, xml(pieces), "--volume", 600, "--duration", 15)
    assert {path.id for path in scenario.paths} == {"1-2 reversed", "2-1 reversed"}
    runs_clean(tmp_path)


@pytest.mark.parametrize(("kind", "country"), [("267", "DEU"), ("R5-1", "USA"), ("r100", "ESP")])
def test_a_sign_closes_a_lanelet_and_others_are_named(tmp_path, kind, country):
    signs = {3: (kind, None), 1: ("206", None), 2: ("X9", None)}
    scenario, said = imported(tmp_path, signed(signs, 3, country=country))
    assert [path.id for path in scenario.paths] == ["1-2"]
    assert "3 (by a sign)" in said and "signs: stop" in said and "X9" in said


def test_autowares_rules_and_faults_elsewhere_are_named_and_stop_nothing(tmp_path):
    kinds = ["crosswalk", "detection_area", "no_stopping_area", "right_of_way", "traffic_light"]
    extra = "".join(rule(70 + k, kind) for k, kind in enumerate(kinds))
    extra += '<node id="1" lat="" lon=""/><way id="2"><nd ref="1"/><nd ref="404"/></way>'
    for number, member in (8, '<member type="way" role="left" ref="2"/>'), (9, ""):
        extra += (
            f'<relation id="{number}">{member}{tags(type="lanelet", subtype="walkway")}</relation>'
        )
    extra += f'<relation id="7" action="delete">{tags(type="lanelet", subtype="road")}</relation>'
    pieces = road(0, 50, 100, rules=range(70, 76))
    pieces[3] = along([30 - 5j, 30 + 5j], tags={"subtype": "crosswalk"})
    scenario, said = imported(tmp_path, osm(pieces, extra))
    assert (len(scenario.paths), len(scenario.crossings)) == (1, 1)
    assert all(kind in said for kind in kinds) and "left out: 8, 9." in said


def test_commonroads_faults_elsewhere_stop_nothing(tmp_path):
    pieces, footway = road(0, 50, 100), along([-4j, 20 - 4j, 50 - 4j], **users("sidewalk"))
    pieces[9] = replace(footway, right=footway.right[::2])
    pieces[1].xml += '<predecessor ref="77"/><trafficSignRef ref="78"/><trafficLightRef ref="5"/>'
    extra = '<trafficLight id="5"/><trafficSign id="6"/><dynamicObstacle id="7"/><intersection/>'
    scenario, said = imported(tmp_path, xml(pieces, extra))
    assert len(scenario.paths) == 1 and "left out: 9." in said and "traffic lights" in said


def test_one_wrong_successor_among_many_is_named(tmp_path):
    pieces = road(*range(0, 260, 20))
    pieces[2].xml += '<successor ref="9"/>'
    scenario, said = imported(tmp_path, xml(pieces))
    assert [path.id for path in scenario.paths] == ["1-12"] and "ignored: 9 of 2." in said


def test_a_protobuf_map_reads_as_its_xml_does(tmp_path):
    from commonroad.common.file_reader import CommonRoadFileReader
    from commonroad.common.file_writer import CommonRoadFileWriter
    from commonroad.common.util import FileFormat

    place = "<geoNameId>1</geoNameId><gpsLatitude>1</gpsLatitude><gpsLongitude>1</gpsLongitude>"
    text = signed({2: ("B14", 9.0, 50)}, country="FRA")
    expected, _ = imported(tmp_path, text.replace("<location/>", f"<location>{place}</location>"))
    scenario, problems = CommonRoadFileReader(str(tmp_path / "map.txt")).open()
    writer = CommonRoadFileWriter(
        scenario, problems, "", "", "", set(), file_format=FileFormat.PROTOBUF
    )
    writer.write_map_to_file(str(tmp_path / "map.pb"))
    assert cav("import-map", tmp_path / "map.pb", "--out", tmp_path / "t" / "s.yaml")[0] == 0
    assert (tmp_path / "t" / "s.yaml").read_text() == (tmp_path / "s.yaml").read_text()
    assert speeds(expected)["4"] == 9


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xodr", b"<OpenDRIVE><header/></OpenDRIVE>", "is an OpenDRIVE map"),
        ("a.pb", b"\n\xcb\x01\n\x052020a", "CommonRoad's protobuf"),
        ("a.pb", b"", "CommonRoad's protobuf"),
        (
            "a.osm",
            b'<osm><way id="1"><tag k="highway" v="primary"/></way></osm>',
            "plain OpenStreetMap",
        ),
        ("a.bin", b"\x16\0\0\0", "save the map as .osm"),
        ("a.xml", b'<commonRoad commonRoadVersion="2017a"/>', "version '2017a'"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    status, said = cav("import-map", tmp_path / name, "--out", tmp_path / "s.yaml")
    assert status == 2 and name in said and message in said
