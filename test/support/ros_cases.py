"""A small crossing, and messages about it, for the tests of the nodes."""

import json

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.messages import Phase, Proposal, Status
from cav_coordination.scenario.reading.scenario_file import load_scenario

LENGTH = 85.0
CONFLICT = 70.0
_PHYSICS = """\
limits: {v_min: 2, v_max: 15, u_min: -4, u_max: 3}
headway: {rear_end: 2.0, lateral: 1.0}
vehicle: {length: 4.5, width: 1.8}
"""
CROSSING = f"""
layout:
  paths:
    - {{id: east, points: [[-70, 0], [15, 0]], zone_start: 40}}
    - {{id: north, points: [[0, -70], [0, 15]], zone_start: 40}}
{_PHYSICS}"""
# That crossing is area2 here, and `north` goes on through area1.
NETWORK = f"""
layout:
  lanes:
    - {{id: upper, points: [[-40, 50], [15, 50]]}}
    - {{id: east, points: [[-70, 0], [15, 0]]}}
    - {{id: north, points: [[0, -70], [0, 65]]}}
  routes: {{upper: [upper], east: [east], north: [north]}}
{_PHYSICS}"""
# The route crosses itself, so it comes through its area twice.
LOOP = f"""
layout:
  nodes: {{w: [-40, 0], a: [0, 0], b: [30, 0], c: [30, 30], d: [0, 30], s: [0, -20]}}
  roads: [{{through: [w, a, b, c, d, a, s], one_way: true}}]
  routes: {{loop: [w, c, s]}}
{_PHYSICS}"""
LAYOUTS = {"junction": CROSSING, "network": NETWORK}


def write_crossing(folder, arrivals=(), extra="", layout=CROSSING):
    """Write the scenario, with arrivals as (time, path, speed), and return the file's name."""
    text = layout + extra + "\n"
    if arrivals:
        rows = "".join(f"{time},{path},{speed}\n" for time, path, speed in arrivals)
        (folder / "arrivals.csv").write_text("time,path,speed\n" + rows)
        text += "arrivals: arrivals.csv\n"
    (folder / "crossing.yaml").write_text(text)
    return str(folder / "crossing.yaml")


def both_ways(pairs, gap):
    """Return arrivals in pairs that would reach the conflict point at the same instant."""
    return [(index * gap, path, 12) for index in range(pairs) for path in ("east", "north")]


def fingerprint_of(scenario):
    return Intersection(load_scenario(scenario)).fingerprint


def steady(start, speed=10.0):
    return Trajectory(start, (0.0, LENGTH / speed), ((0.0, speed),))


def proposal(vehicle, path, start, now, fingerprint, epoch=1):
    return Proposal(
        vehicle, 7, 1, 0, now, fingerprint, epoch, 0.0, path, Body(), "cubic", steady(start)
    )


def status(vehicle, path, start, now, fingerprint, method="cubic", phase=Phase.CROSSING):
    plan = steady(start)
    head = (vehicle, 7, 1, now, fingerprint, phase, 1, 1, 1, path, Body())
    return Status(*head, plan.position(now), method, plan)


def recorded_trips(folder):
    file = folder / "trips.jsonl"
    lines = file.read_text().split("\n")[:-1] if file.exists() else []
    return [json.loads(line) for line in lines]


def assert_clean(folder, trips):
    assert not check_record(folder)
    assert len(recorded_trips(folder)) == trips
