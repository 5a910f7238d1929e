"""Route files become the vehicles that SUMO itself would make of them."""

import gzip
import xml.etree.ElementTree as ET
from collections import Counter

import pytest
from sumo_fixtures import build_network

from cav_coordination.errors import InputError
from cav_coordination.importers.sumo.importer import import_junction
from cav_coordination.importers.sumo.network import read_network
from cav_coordination.importers.sumo.tools import run_program, sumo_module
from cav_coordination.importers.sumo.vehicle_classes import MOTOR_CLASSES, OLD_NAMES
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
    def imported(demand, **options):
        content = f"<routes>{demand}</routes>".encode() if isinstance(demand, str) else demand
        (tmp_path / "r.rou.xml").write_bytes(content)
        return import_junction(network, "c", [tmp_path / "r.rou.xml"], **options)

    return imported


def turns(result):
    """Return each vehicle's entry and exit edge."""
    links = result.site.links
    return {
        each.id: f"{links[each.path].source[:-2]} {links[each.path].target[:-2]}"
        for each in result.scenario.arrivals
    }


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
    result = imported(demand, additional_files=[tmp_path / "taz.xml"])
    run_program(
        "sumo", tmp_path, "-n", network.file, "-r", "r.rou.xml", "-a", "taz.xml", "--junction-taz",
        "--vehroute-output", "driven.xml", "--vehroute-output.intended-depart",
        "--vehroute-output.last-route",
    )  # fmt: skip
    driven = {each.get("id"): each for each in ET.parse(tmp_path / "driven.xml").iter("vehicle")}
    assert len(driven) == 32
    assert turns(result) == {
        name: " ".join(each.find("route").get("edges").split()[:2]) for name, each in driven.items()
    }
    assert {each.id: each.time for each in result.scenario.arrivals} == pytest.approx(
        {name: float(each.get("depart")) for name, each in driven.items()}, abs=0.011
    )
    assert "1 vehicles have scheduled stops; they do not halt for them." in result.notes


@pytest.mark.parametrize("via", ['via="e_out"', 'viaJunctions="e"', 'viaXY="1050,1995"'])
def test_a_trip_passes_where_it_is_told_to(imported, via):
    result = imported(f'<trip id="t" depart="0" {TRIP} {via}/>')
    assert turns(result) == {"t": "n_in e_out", "t|2": "e_in s_out"}


def test_class_default_sizes_are_sumos(network, tmp_path):
    names = {name: name for name in MOTOR_CLASSES} | OLD_NAMES
    types = "".join(f'<vType id="{name}" vClass="{name}"/>' for name in names)
    (tmp_path / "t.xml").write_text(f"<additional>{types}</additional>")
    sumo = sumo_module("libsumo")
    sumo.start(["sumo", "-n", str(network.file), "-a", str(tmp_path / "t.xml"), "-W"])
    sizes = {n: (sumo.vehicletype.getLength(n), sumo.vehicletype.getWidth(n)) for n in names}
    sumo.close()
    assert sizes == {name: MOTOR_CLASSES[current] for name, current in names.items()}


def test_random_flows_and_distributions_keep_their_odds(imported):
    demand = """
        <vType id="lorry" vClass="trailer"/><vType id="small" length="3"/>
        <vTypeDistribution id="listed" vTypes="lorry small" probabilities="1 3"/>
        <vTypeDistribution id="inline">
            <vType id="bus" vClass="bus" probability="0.1"/><vType id="car" probability="0.9"/>
        </vTypeDistribution>
        <route id="left" edges="n_in e_out"/>
        <routeDistribution id="mix">
            <route refId="left" probability="1"/><route edges="n_in s_out" probability="4"/>
        </routeDistribution>
        <flow id="poisson" type="listed" route="mix" end="4000" period="exp(1)"/>
        <flow id="coin" type="inline" from="e_in" to="w_out" end="8000" probability="0.5"/>
    """
    result = imported(demand)
    assert Counter(turns(result).values()) == pytest.approx(
        {"n_in e_out": 800, "n_in s_out": 3200, "e_in w_out": 4000}, rel=0.08
    )
    assert Counter(each.body.length for each in result.scenario.arrivals) == pytest.approx(
        {16.5: 1000, 3: 3000, 12: 400, 5: 3600}, rel=0.12
    )
    coins = [each.time for each in result.scenario.arrivals if each.id.startswith("coin")]
    assert len(set(coins)) == len(coins)
    assert all(time.is_integer() for time in coins)
    assert imported(demand, end=99).scenario == imported(demand, end=99).scenario
    assert turns(imported(demand, end=99)) != turns(imported(demand, end=99, seed=1))


def test_times_count_from_the_beginning_and_include_the_way_to_the_map(imported, network):
    demand = f"""
        <flow id="f" {TRIP} begin="57600" end="58600" period="100"/>
        <trip id="far" depart="57700" from="feeder" to="e_out"/>
    """
    assert imported(demand).begin == 57600
    result = imported(demand, begin=57650, end=57900)
    road = sum(network.net.getEdge(name).getLength() for name in ("feeder", "w_in"))
    assert {each.id: each.time for each in result.scenario.arrivals} == pytest.approx(
        {"f.1": 50, "f.2": 150, "far": 50 + (road - 150) / 10}, abs=0.01
    )
    assert result.left_out == {"vehicles that depart outside the period": 8}


def test_what_is_left_out_is_counted(imported):
    result = imported(f"""
        <vType id="bike" vClass="bicycle"/>
        <trip id="kept" depart="0" {TRIP}/>
        <vehicle id="twice" depart="0"><route edges="n_in e_out e_in s_out"/></vehicle>
        <flow id="bikes" type="bike" {TRIP} end="30" period="10"/>
        <person id="p" depart="0"><walk from="n_in" to="s_out"/></person>
        <trip id="elsewhere" depart="0" from="feeder" to="w_in"/>
        <trip id="unknown" depart="0" from="n_in" to="moon"/>
        <trip id="cut off" depart="0" from="n_in" to="feeder"/>
        <vehicle id="gap" depart="0"><route edges="n_in s_in"/></vehicle>
        <trip id="taxi" depart="triggered" {TRIP}/>
        <calibrator id="c"/>
    """)
    assert turns(result) == {"kept": "n_in s_out", "twice": "n_in e_out", "twice|2": "e_in s_out"}
    assert result.left_out == {
        "vehicles of class bicycle": 3,
        "persons": 1,
        "vehicles that do not cross this junction": 1,
        "vehicles on edges that the network lacks": 1,
        "vehicles for which there is no route": 1,
        "vehicles whose route has a gap": 1,
        "vehicles that wait for a passenger or a load": 1,
        "<calibrator> elements, which are not applied": 1,
    }


def test_types_come_from_additional_files(imported, tmp_path):
    def define(name, length):
        (tmp_path / name).write_text(f'<additional><vType id="t" length="{length}"/></additional>')
        return tmp_path / name

    trip = f'<trip id="a" depart="0" type="t" {TRIP}/>'
    with pytest.raises(InputError, match="'t' is not defined; name its file with --additional"):
        imported(trip)
    define("types.xml", 6)
    assert imported('<include href="types.xml"/>' + trip).scenario.vehicle == Body(6, 1.8)
    define("one.add.xml", 7)
    assert imported(trip).scenario.vehicle.length == 7
    assert "one.add.xml" in imported(trip).notes[0]
    other = define("two.add.xml", 8)
    with pytest.raises(InputError, match="defined in both"):
        imported(trip)
    assert imported(trip, additional_files=[other]).scenario.vehicle.length == 8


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
        (f'<flow id="f" {TRIP} number="1e11"/>', "limit of 1,000,000 vehicles"),
        (f'<flow id="f" {TRIP} period="exp(1e9)"/>', "limit of 1,000,000 vehicles"),
        (f'<flow id="f" {TRIP} period="0"/>', "above 0"),
        (f'<flow id="f" {TRIP} end="9"/>', "needs number"),
        (f'<flow id="f" {TRIP} begin="9" end="1" period="1"/>', "before it begins"),
        (f'<trip id="t" depart="1,5" {TRIP}/>', "id='t'>: depart='1,5' is not a number"),
        ('<vType id="lorry" lenght="16"/>', "attribute 'lenght'; did you mean 'length'"),
        (f'<trip id="t" depart="0" vType="bus" {TRIP}/>', "did you mean 'type'"),
        (f'<vType id="b" vClass="Bus"/><trip id="t" depart="0" type="b" {TRIP}/>', "mean 'bus'"),
        (f'<trip id="t" {TRIP}/>', "depart is missing"),
        (f'<trip id="t" depart="0" {TRIP}/>' * 2, "used twice"),
        ('<trip id="t" depart="0"/>', "has no route"),
        ('<route id="ns" edges="n_in"/><vehicle id="v" depart="0" route="nss"/>', "mean 'ns'"),
        (
            f'<vTypeDistribution id="d" vTypes="d"/><trip id="t" depart="0" type="d" {TRIP}/>',
            "each",
        ),
        ('<trip id="t" depart="0" from="n_in" to="n_in"/>', "no motor vehicle crosses"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_demand_is_refused(imported, demand, message):
    with pytest.raises(InputError, match=r"r\.rou\.xml.*" + message):
        imported(demand)
