"""Route files become the vehicles that SUMO itself would make of them."""

import gzip
import xml.etree.ElementTree as ET
from collections import Counter

import pytest
from sumo_fixtures import build_network, import_scenario

from cav_coordination.errors import InputError
from cav_coordination.importers.sumo.comparison.comparison import today_result
from cav_coordination.importers.sumo.configuration import Configuration
from cav_coordination.importers.sumo.importer import import_junction
from cav_coordination.importers.sumo.network import read_network
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.motion.limits import Body

TRIP = 'from="n_in" to="s_out"'


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    arms = {"n": (0, 100), "e": (100, 0), "s": (0, -100), "w": (-100, 0)}
    nodes = '<node id="far" x="-100" y="2000"/>'
    edges = '<edge id="feeder" from="far" to="w" speed="10"/>'
    directory = tmp_path_factory.mktemp("net")
    return read_network(build_network(directory, arms=arms, nodes=nodes, edges=edges))


@pytest.fixture
def imported(network, tmp_path):
    def imported(demand, seed=0, **given):
        content = f"<routes>{demand}</routes>".encode() if isinstance(demand, str) else demand
        (tmp_path / "r.rou.xml").write_bytes(content)
        given = Configuration(network.file, (tmp_path / "r.rou.xml",), **given)
        return import_junction(network, "c", given, seed=seed)

    return imported


def turns(result):
    """Return each vehicle's entry and exit edge."""
    ways = {each.id: result.origin.routes[each.path].edges for each in result.scenario.arrivals}
    return {name: " ".join(it for it in way if it != "feeder") for name, way in ways.items()}


def test_vehicles_trips_and_regular_flows_match_a_run_of_sumo(imported, network, tmp_path):
    (tmp_path / "taz.xml").write_text("""<additional>
        <taz id="north"><tazSource id="n_in" weight="1"/><tazSink id="n_out" weight="1"/></taz>
        <taz id="east" edges="e_in e_out"/>
    </additional>""")
    demand = f"""
        <route id="ew" edges="e_in w_out"/>
        <flow id="hourly" route="ew" begin="0" end="100" vehsPerHour="350"/>
        <flow id="period" {TRIP} begin="0" end="60" period="20"/>
        <flow id="spread" from="s_in" to="e_out" begin="1" end="0:01:41" number="8"/>
        <flow id="counted" from="s_in" to="w_out" begin="2" perHour="200" number="3"/>
        <vehicle id="inline" depart="3.25"><route edges="w_in n_out"/></vehicle>
        <trip id="via" depart="4" from="n_in" to="w_in" via="w_out"/>
        <trip id="taz" depart="5" fromTaz="north" toTaz="east"/>
        <trip id="junctions" depart="6" fromJunction="e" toJunction="s"/>
        <trip id="xy" depart="7" fromXY="1005,1950" toXY="1005,2050"/>
        <trip id="stop" depart="8" from="s_in"><stop lane="e_out_0" duration="1"/></trip>
        <interval begin="10" end="50"><flow id="nested" route="ew" number="2"/></interval>
    """
    result = imported(demand, additional=[tmp_path / "taz.xml"])
    run_program(
        "sumo", tmp_path, "-n", network.file, "-r", "r.rou.xml", "-a", "taz.xml", "--junction-taz",
        "--vehroute-output", "driven.xml", "--vehroute-output.intended-depart",
        "--vehroute-output.last-route",
    )  # fmt: skip
    driven = {each.get("id"): each for each in ET.parse(tmp_path / "driven.xml").iter("vehicle")}
    assert len(driven) == 32
    assert {name: way.split()[:2] for name, way in turns(result).items()} == {
        name: each.find("route").get("edges").split()[:2] for name, each in driven.items()
    }
    assert {each.id: each.time for each in result.scenario.arrivals} == pytest.approx(
        {name: float(each.get("depart")) for name, each in driven.items()}, abs=0.02
    )
    assert any("scheduled stops" in cause for cause in result.left_out)


@pytest.mark.parametrize("via", ['via="e_out"', 'viaJunctions="e"', 'viaXY="1050,1995"'])
def test_a_trip_passes_where_it_is_told_to(imported, via):
    result = imported(f'<trip id="t" depart="0" {TRIP} {via}/>')
    assert turns(result) == {"t": "n_in e_out e_in s_out"}


def test_a_vehicle_that_comes_back_later_arrives_twice(tmp_path):
    trip = f'<trip id="t" depart="0" {TRIP} via="e_out"/>'
    first, second = import_scenario(build_network(tmp_path), tmp_path, trip).arrivals
    assert (first.id, first.path, second.id, second.path[0]) == ("t", "n1-e1", "t|2", "e")


def test_types_keep_their_size_and_limits(imported):
    result = imported(f"""
        <vType id="bus" vClass="public_transport"/><vType id="slow" maxSpeed="3" decel="2"/>
        <trip id="bus" type="bus" depart="0" {TRIP}/><trip id="car" depart="9" {TRIP}/>
        <trip id="slow" type="slow" depart="19" {TRIP}/>
    """)
    assert [(it.body, it.limits, it.speed) for it in result.scenario.arrivals] == [
        ((12, 2.5), (None, -4, 1.2), 13.89),
        ((5, 1.8), (None, None, None), 13.89),
        ((5, 1.8), (3, -2, None), 3),
    ]


def test_random_flows_follow_the_seed(imported):
    demand = """
        <routeDistribution id="mix">
            <route edges="n_in e_out" probability="1"/><route edges="n_in s_out" probability="4"/>
        </routeDistribution>
        <flow id="poisson" route="mix" end="3000" period="exp(0.1)"/>
    """
    result = imported(demand)
    assert Counter(turns(result).values()) == pytest.approx(
        {"n_in e_out": 60, "n_in s_out": 240}, rel=0.3
    )
    assert imported(demand).scenario == result.scenario
    assert turns(imported(demand, seed=1)) != turns(result)


def test_trips_that_begin_anywhere_share_a_few_places(imported):
    result = imported(f'<flow id="f" {TRIP} end="600" period="10" departPos="random"/>')
    used = {result.origin.routes[it.path].skip for it in result.scenario.arrivals}
    assert len(used) == 3 and any("moves some by" in note for note in result.notes)


def test_a_delay_at_a_signal_upstream_is_not_this_junctions(tmp_path):
    nodes, edges = '<node id="x" x="500" y="2000"/>', '<edge id="far" from="x" to="w"/>'
    network = read_network(build_network(tmp_path, "--tls.set", "w", nodes=nodes, edges=edges))
    lights = len(network.net.getTLS("w").getConnections())
    phases = "".join(f'<phase duration="200" state="{it * lights}"/>' for it in "rG")
    red = f'<tlLogic id="w" type="static" programID="r">{phases}</tlLogic>'
    green = f'<phase duration="9" state="{"g" * 20}"/>'
    green = f'<tlLogic id="c" type="static" programID="g">{green}</tlLogic>'
    (tmp_path / "a.xml").write_text(f"<additional>{red}{green}</additional>")
    (tmp_path / "r.xml").write_text(
        '<routes><trip id="a" depart="0" from="far" to="e_out"/></routes>'
    )
    given = Configuration(network.file, (tmp_path / "r.xml",), (tmp_path / "a.xml",))
    scenario, origin, *_ = import_junction(network, "c", given)
    assert 200 < scenario.arrivals[0].time < 210
    assert today_result(scenario, origin.today, "signal").measures.delay_mean < 5


def test_a_scheduled_stop_is_no_delay(imported):
    def delay(stop):
        halt = f'<stop lane="s_out_0" endPos="20" duration="{stop}"/>'
        trip = f'<trip id="a" depart="0" {TRIP}>{halt}</trip>'
        scenario, origin, *_ = imported(trip)
        return today_result(scenario, origin.today, "signal").measures.delay_mean

    assert delay(300) == pytest.approx(delay(2), abs=1.5)


def test_turning_ratios_and_matrices_go_through_sumos_tools(imported, tmp_path):
    (tmp_path / "ratios.xml").write_text("""<edgeRelations><interval begin="0" end="999">
        <edgeRelation from="n_in" to="e_out" probability="1"/></interval></edgeRelations>""")
    flow = '<flow id="f" from="n_in" begin="0" end="50" number="5"/>'
    ratios = imported(flow, additional=[tmp_path / "ratios.xml"])
    assert [way.split()[:2] for name, way in turns(ratios).items() if "|" not in name] == [
        ["n_in", "e_out"]
    ] * 5
    typed = '<vType id="van" length="6"/>' + flow.replace("from=", 'type="van" from=')
    assert imported(typed, additional=[tmp_path / "ratios.xml"]).scenario.vehicle.length == 6
    matrix = b"""<data><interval begin="0" end="90">
        <tazRelation from="a" to="b" count="7"/></interval></data>"""
    with pytest.raises(InputError, match="give the districts with --additional"):
        imported(matrix)
    (tmp_path / "taz.xml").write_text(
        '<tazs><taz id="a" edges="s_in"/><taz id="b" edges="w_out"/></tazs>'
    )
    assert [*turns(imported(matrix, additional=[tmp_path / "taz.xml"])).values()] == [
        "s_in w_out"
    ] * 7


def test_the_users_detectors_write_nothing(imported, tmp_path):
    (tmp_path / "mine.xml").write_text("mine")
    loop = f'<inductionLoop id="d" lane="n_in_0" pos="9" period="9" file="{tmp_path}/mine.xml"/>'
    (tmp_path / "a.xml").write_text(f"<additional>{loop}</additional>")
    result = imported(f'<trip id="a" depart="0" {TRIP}/>', additional=[tmp_path / "a.xml"])
    assert (
        tmp_path / "mine.xml"
    ).read_text() == "mine" and b"mine.xml" not in result.origin.signals


def test_times_count_from_the_beginning_and_include_the_way_to_the_map(imported, network):
    demand = f"""
        <flow id="f" {TRIP} begin="57600" end="58600" period="100"/>
        <trip id="far" depart="57700" from="feeder" to="e_out"/>
    """
    assert imported(demand).origin.begin == 57600
    result = imported(demand, begin=57650, end=57900)
    arrivals = {each.id: each.time for each in result.scenario.arrivals}
    # The road gains a lane at the feeder's end, so the 150 m count from there.
    way = result.origin.routes[next(it.path for it in result.scenario.arrivals if it.id == "far")]
    assert arrivals == pytest.approx({"f.0": 50, "f.1": 150, "far": 50 + way.skip / 10}, abs=0.02)
    assert network.net.getEdge("feeder").getLength() - way.skip == pytest.approx(150)


def test_what_is_left_out_is_named(imported):
    result = imported(f"""
        <vType id="bike" vClass="bicycle"/>
        <trip id="kept" depart="0" {TRIP}/>
        <flow id="bikes" type="bike" {TRIP} end="30" period="10"/>
        <person id="p" depart="0"><walk from="n_in" to="s_out"/></person>
        <trip id="elsewhere" depart="0" from="feeder" to="w_in"/>
        <trip id="cut" depart="0" from="n_in" to="feeder"/>
        <trip id="later" depart="20" {TRIP}/>
        <trip id="unsorted" depart="10" {TRIP}/>
    """)
    assert turns(result) == {"kept": "n_in s_out", "later": "n_in s_out"}
    counted = {
        "vehicles of class bicycle": 3,
        "persons who use no marked crossing of these roads": 1,
    }
    assert counted.items() <= result.left_out.items()
    said = " ".join(result.left_out)
    assert all(it in said for it in ("do not cross this junction", "'cut'", "'unsorted'"))


def test_types_come_from_additional_files(imported, tmp_path):
    def define(name, length):
        (tmp_path / name).write_text(f'<additional><vType id="t" length="{length}"/></additional>')
        return tmp_path / name

    trip = f'<trip id="a" depart="0" type="t" {TRIP}/>'
    with pytest.raises(
        InputError, match=r"'t' .* is not known. Name the type's file with --additional"
    ):
        imported(trip)
    define("types.xml", 6)
    assert imported('<include href="types.xml"/>' + trip).scenario.vehicle == Body(6, 1.8)
    define("one.add.xml", 7)
    assert imported(trip).scenario.vehicle.length == 7
    assert "one.add.xml" in imported(trip).notes[0]
    other = define("two.add.xml", 8)
    with pytest.raises(InputError, match="defined in both"):
        imported(trip)
    assert imported(trip, additional=[other]).scenario.vehicle.length == 8


def document(encoding):
    declaration = f'<?xml version="1.0" encoding="{encoding}"?>\n'
    return f'{declaration}<routes>\n<trip id="Жук" depart="1e1" {TRIP}/>\n</routes>\n'


@pytest.mark.parametrize(
    "content",
    [
        document("UTF-8").encode("utf-8-sig"),
        document("UTF-8").encode("utf-16"),
        document("UTF-16").encode(),
        document("windows-1251").encode("cp1251"),
        ("\n" + document("UTF-8")).replace("\n", "\r\n").encode(),
        gzip.compress(document("UTF-8").encode(), mtime=0),
    ],
    ids=["bom", "resaved as utf-16", "resaved as utf-8", "code page", "crlf", "gzip"],
)
def test_xml_as_saved(imported, content):
    assert [(a.id, a.time) for a in imported(content, begin=0).scenario.arrivals] == [("Жук", 10)]


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (f'<!DOCTYPE r [<!ENTITY e0 "x">{ENTITIES}]><routes>&e9;</routes>'.encode(), "entities"),
        ("<a>" * 100 + "</a>" * 100, "deeper than the limit"),
        (b"<routes>\n<trip", "line 2: not valid XML"),
        (b"<net/>", "give a route file"),
        (f'<flow id="f" {TRIP} end="9" number="3000000"/>', "more than any road carries"),
        (f'<flow id="f" {TRIP} period="exp(1e9)"/>', "more than any road carries"),
        (f'<flow id="f" {TRIP} end="9"/>', "At least one of 'period'"),
        (f'<flow id="f" {TRIP} begin="9" end="1" period="1"/>', "ends before its begin"),
        (f'<trip id="t" depart="1,5" {TRIP}/>', "Invalid departure time for vehicle 't'"),
        ('<vType id="lorry" lenght="16"/>', "attribute 'lenght'; did you mean 'length'"),
        (f'<trip id="t" depart="0" vType="bus" {TRIP}/>', "did you mean 'type'"),
        (f'<vType id="car"/><trip id="t" depart="0" type="cr" {TRIP}/>', "mean 'car'"),
        (f'<trip id="t" depart="0" {TRIP}/>' * 2, "id 't' already exists"),
        ('<route id="ns" edges="n_in"/><vehicle id="v" depart="0" route="nss"/>', "'nss'"),
        ('<trip id="t" depart="0" from="n_in" to="moon"/>', "edge 'moon'"),
        ('<trip id="t" depart="0" from="n_in" to="n_in"/>', "no motor vehicle crosses"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_demand_is_refused(imported, demand, message):
    with pytest.raises(InputError, match=r"r\.rou\.xml.*" + message):
        imported(demand)
