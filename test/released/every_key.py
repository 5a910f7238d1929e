"""Scenarios that give every key a value that is not its default. Add each new key here."""

import math
from dataclasses import replace

from cav_coordination import api
from cav_coordination.importers.sumo.site import Connection, SignalPhase, Site
from cav_coordination.motion.limits import Limits, OwnLimits, SpeedLimit
from cav_coordination.motion.walk import Walk
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.road.graph import Lane, LaneGraph, Route
from cav_coordination.road.path import Path as Road
from cav_coordination.scenario.scenario import (
    Arrival,
    Demand,
    Drivers,
    Fault,
    FaultKind,
    Headway,
    Margins,
    Protocol,
    Radio,
    Sensors,
)
from cav_coordination.scenario.testbed import Car, Chassis, Control, Outage, Physics, Testbed


def arc(x, y, radius, begin, end, steps):
    angles = (math.radians(begin + (end - begin) * k / steps) for k in range(steps + 1))
    points = ((x + radius * math.cos(a), y + radius * math.sin(a)) for a in angles)
    return [(round(x, 4) + 0.0, round(y, 4) + 0.0) for x, y in points]


CAR = api.Body(4.2, 1.7)
ROADS = (
    Road("east", ((-130.0, 0.0), (40.0, 0.0)), 70.0, (SpeedLimit(150.0, 165.0, 9.0),)),
    Road("left", ((-130.0, 0.0), *arc(-15, 15, 15, -90, 0, 12), (0.0, 40.0)), 70.0),
    Road("süd", ((0.0, -120.0), (0.0, 40.0)), 60.0, zone_end=140.0),
)
ARRIVALS = api.Scenario(
    "Every key",
    ROADS,
    Limits(1.5, 14.0, -4.5, 2.5, 3.5),
    Headway(2.2, 1.1),
    CAR,
    planner="spline",
    policy="ordered",
    seed=7,
    arrivals=(
        Arrival("v1", 0.0, "east", 12.0, CAR),
        Arrival("bus", 0.5, "süd", 10.0, api.Body(12.0, 2.5), OwnLimits(12.5, -3.5, 1.5)),
        Arrival("no", 3.0, "left", 11.5, CAR),
        Arrival("=2+2", 4.25, "süd", 9.0, CAR),
        Arrival("010", 7.0, "east", 13.0, api.Body(3.0, 1.5), priority=1),
        Arrival("Zoë, jr", 12.0, "left", 8.0, CAR),
    ),
    margins=Margins(0.2, 0.08, 0.1),
    protocol=Protocol(0.25, 2.5, 0.4, 2.0, 0.35, 25.0, 40.0),
    radio=Radio(0.02, 0.03, 0.01, 0.04, 0.015),
    faults=(
        Fault(1.0, FaultKind.RESTART, "coordinator", 0.5),
        Fault(2.0, FaultKind.PARTITION, "bus", 0.75),
        Fault(3.0, FaultKind.SILENCE, "east", 0.25),
        Fault(9.0, FaultKind.CLOCK, "Zoë, jr", 2.0, 0.5),
        Fault(13.0, FaultKind.STALL, "no", 3.0),
        Fault(22.0, FaultKind.STOP, "all", 4.0),
        Fault(28.0, FaultKind.STOP_NOW, "all", 1.5),
    ),
    crossings=(Crosswalk("zebra", ((25.0, -4.0), (25.0, 0.0), (26.0, 4.0)), 3.5),),
    pedestrians=(
        Walk("Åsa", "zebra", 5.0, 1.4, pause=1.5),
        Walk("Åsa", "zebra", 45.0, 1.1, backwards=True),
        Walk("-1", "zebra", 60.0, 1.8, jaywalks=True),
    ),
)
SITE = Site(
    {
        "east": Connection("w_0", "e_0", 110.0, 140.0, 0),
        "left": Connection("w_0", "n_0", 110.0, 142.0, 1),
        "süd": Connection("s_0", "n_0", 110.0, 138.0, 2),
    },
    (SignalPhase(30.0, "GGr"), SignalPhase(20.0, "rrG")),
    lefthand=True,
    junction="J1",
    origin=(250.0, -75.5),
)
DEMAND = api.Scenario(
    "Random demand",
    (ROADS[0], ROADS[2]),
    policy="rhythm",
    demand=Demand({"east": 500.0, "süd": 250.0}, 45.0, (8.0, 12.5)),
)
HUMANS = api.Scenario(
    "Human drivers",
    (ROADS[0], ROADS[2]),
    arrivals=(
        Arrival("Ann", 0.0, "east", 12.0, CAR, driver="human"),
        Arrival("v1", 1.0, "süd", 10.0, CAR),
        Arrival("v2", 4.0, "süd", 9.0, CAR),
    ),
    faults=(Fault(2.0, FaultKind.BLIND, "all", 0.5), Fault(60.0, FaultKind.RUN_RED, "Ann", 3.0)),
    humans=0.4,
    drivers=Drivers(17.0, -4.0, 2.8, 1.2, 4.5),
    sensors=Sensors(0.3, 140.0, 0.15, 0.05),
)
_LOOP = ((0.0, 1.45), *arc(-2.6, 2.6, 2.6, 0, 270, 30), (1.45, 0.0))
TESTBED = api.Scenario(
    "Two cars",
    (
        Road("east", _LOOP, 11.4, next="north"),
        Road("north", tuple((y, x) for x, y in _LOOP), 11.4, next="east"),
    ),
    Limits(0.25, 2.0, -3.0, 1.5, 2.0),
    Headway(2.4, 1.2),
    api.Body(0.58, 0.31),
    margins=Margins(0.15, 0.05),
    testbed=Testbed(
        (Car("red", "east", 8.0), Car("blue", "north", 7.0)),
        Chassis(0.33, 0.12, 0.42),
        laps=1,
        control=Control(40.0, 0.11, 0.09, 0.01, 3.5, 2.2, 0.8, 0.25, 0.02, 0.015, 0.2, 0.4, False),
        physics=Physics(0.12, 0.005, 0.3, 0.05, 0.01, 5.0, 5.5, 25.0, 0.03, 0.004, 0.006),
        outages=(Outage("blue", 3.0, 0.05),),
    ),
)

_SIZE = 0.8
_EIGHT = LaneGraph(
    (
        Lane("across", ((-_SIZE, 0.0), (_SIZE, 0.0)), 0.7),
        Lane("east", tuple(arc(_SIZE, _SIZE, _SIZE, -90, 180, 24))),
        Lane("down", ((0.0, _SIZE), (0.0, -_SIZE))),
        Lane("west", tuple(arc(-_SIZE, -_SIZE, _SIZE, 0, -270, 24))),
    ),
    (Route("eight", ("across", "east", "down", "west")),),
    api.Body(0.22, 0.107),
)
CIRCUIT = api.Scenario(
    "Two cars on a network",
    _EIGHT.paths(),
    Limits(0.15, 0.8, -2.0, 1.2, 2.0),
    Headway(1.0, 0.5),
    api.Body(0.22, 0.107),
    margins=Margins(0.07, 0.05, 0.05),
    protocol=Protocol(0.1, 0.5, 0.2, reaction=0.15),
    testbed=Testbed(
        (Car("red", "eight", 2.5), Car("blue", "eight", 8.8)),
        Chassis(0.15, 0.035),
        laps=None,
        physics=Physics(pose_rate=20.0),
        outages=(Outage("blue", 3.0, 0.05, "frozen"),),
        duration=5.0,
    ),
    network=_EIGHT,
)
SAVED = {
    "scenario.yaml": ARRIVALS,
    "demand.yaml": DEMAND,
    "humans.yaml": HUMANS,
    "testbed.yaml": TESTBED,
    "circuit.yaml": CIRCUIT,
}

# Forms that people type and no release writes, each with what it states.
_ZEBRA = "crossings: [{id: zebra, points: [[-30, -8], [-30, 8]], width: 3}]"
_CROSSINGS = [{"id": "zebra", "points": [[-30, -8], [-30, 8]], "width": 3}]
_ROADS = f"""\
layout:
  nodes: {{w: [-90, 0], x: [0, 0], y: [110, 0], e: [190, 0], n: [110, 80], s: [0, -80]}}
  roads:
    - {{through: [w, x, y, e], lanes: 2, speed: 12}}
    - [y, n]
    - {{through: [s, x], one_way: true}}
  routes:
    main: {{through: [w, e], skip: 12, short: 8}}
    side: [s, n]
  largest: {{length: 7, width: 2.2}}
  lane_width: 3.75
  left_hand: true
  {_ZEBRA}
limits: {{lateral_acceleration: 3}}
"""
_NETWORK = {
    "routes": [{"id": "main", "skip": 12, "short": 8}, {"id": "side", "skip": 0, "short": 0}],
    "largest": {"length": 7, "width": 2.2},
    "drawing": {
        "nodes": {
            "w": [-90, 0], "x": [0, 0], "y": [110, 0], "e": [190, 0], "n": [110, 80], "s": [0, -80],
        },
        "roads": [
            {"through": ["w", "x", "y", "e"], "lanes": 2, "one_way": False, "speed": 12},
            {"through": ["y", "n"], "lanes": 1, "one_way": False, "speed": None},
            {"through": ["s", "x"], "lanes": 1, "one_way": True, "speed": None},
        ],
        "lane_width": 3.75,
        "left_hand": True,
    },
}  # fmt: skip
TYPED = {
    "roads.yaml": (_ROADS, {"network": _NETWORK, "crossings": _CROSSINGS}),
    "on_roads.yaml": (
        "layout: roads.yaml\ndemand: {volume: 400, duration: 12}\n",
        {"network": _NETWORK, "demand": {"volumes": {"main": 400, "side": 400}, "duration": 12}},
    ),
    "on_built_in.yaml": (
        f"layout:\n  paths: four_way\n  {_ZEBRA}\n",
        {"crossings": _CROSSINGS},
    ),
}


def with_traffic(roads):
    """Return the scenario of roads.yaml with vehicles, a person, and faults of an area."""
    usual = roads.vehicle
    return replace(
        roads,
        name="Lanes",
        arrivals=(
            Arrival("van", 0.0, "main", 11.0, api.Body(7.0, 2.2), OwnLimits(u_min=-3.0)),
            Arrival("side", 1.0, "side", 9.0, usual, priority=1),
            Arrival("held", 7.0, "main", 10.0, usual, OwnLimits(u_min=-5.0)),
            Arrival("behind", 9.5, "main", 10.0, usual),
        ),
        pedestrians=(Walk("p", "zebra", 6.0, 1.6),),
        faults=(Fault(2.0, FaultKind.RESTART, "area2", 0.5),),
    )


# SUMO's input for a signalled junction with a crossing, a programme of its own and traffic.
SUMO_FILES = {
    "n.nod.xml": """<nodes><node id="c" x="500" y="300" type="traffic_light"/>
        <node id="w" x="250" y="300"/><node id="e" x="750" y="300"/><node id="s" x="500" y="50"/>
        </nodes>""",
    "n.edg.xml": """<edges><edge id="w_in" from="w" to="c" speed="12" sidewalkWidth="2"/>
        <edge id="s_in" from="s" to="c" speed="12" sidewalkWidth="2"/>
        <edge id="e_out" from="c" to="e" speed="12" sidewalkWidth="2"/></edges>""",
    "n.con.xml": """<connections><crossing node="c" edges="s_in"/></connections>""",
    "n.add.xml": """<additional><tlLogic id="c" type="static" programID="own" offset="0">
        <phase duration="12" state="rGG"/><phase duration="3" state="ryr"/>
        <phase duration="10" state="Grr"/><phase duration="3" state="yrr"/>
        </tlLogic></additional>""",
    "n.rou.xml": """<routes><vType id="coach" vClass="bus"/>
        <person id="walker" depart="100" departPos="240">
        <walk from="w_in" to="e_out" arrivalPos="10"/></person>
        <trip id="car" depart="100" from="w_in" to="e_out"/>
        <trip id="coach" type="coach" depart="102" from="s_in" to="e_out"/></routes>""",
}
