"""Human drivers over DDS: their tracks and lights, a hand-driven car, and whole runs."""

import json
import math
import random
import time

import pytest
from ros_cases import CROSSING, NETWORK, assert_clean, recorded_trips, write_crossing

from cav_coordination.control.pose import Pose
from cav_coordination.motion.limits import Body
from cav_coordination.ros.cars.sightings import Sightings
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from cav_coordination.ros import topics
from cav_coordination.ros.cars.wiring import stamped_pose
from cav_coordination.ros.conversions.standard import stamp_of
from cav_coordination.ros.nodes.markers import LIGHT_COLOURS, colour

pytestmark = pytest.mark.ros

# The drivers alternate on each lane, and come faster than they fit.
ARRIVALS = """time,path,speed,driver
0,east,10,human
0.1,east,10,automated
0.2,east,10,human
0,north,10,automated
0.1,north,10,human
0.2,north,10,automated
"""


def test_a_track_gets_a_green_that_lapses_once_the_tracks_stop(ros, tmp_path):
    scenario, now = write_crossing(tmp_path), 100.0
    ros.start("coordinator", scenario=scenario, humans=0.5, discovery_time=0, use_sim_time=True)
    told, health = ros.listen(msg.Signals, "/intersection/lights"), ros.health()
    clock = ros.publisher(Clock, "/clock")
    sensor = ros.publisher(msg.Tracks, "/intersection/tracks")

    def run_until(condition, *tracks):
        def tick():
            nonlocal now
            if tracks:
                sensor.publish(msg.Tracks(stamp=now, tracks=tracks))
            now += 0.4
            clock.publish(Clock(clock=stamp_of(now)))

        return ros.until(condition, tick)

    def complaint():
        return health["/coordinator"].message if health else ""

    waiting = msg.Track(id="h", x=-12.0)
    run_until(lambda: "two tracks have one id" in complaint(), waiting, waiting)
    assert not any(each.signals for each in told)
    (green,) = run_until(lambda: told and told[-1].signals, waiting)
    assert green.end - green.begin >= 5
    assert told[-1].yellow >= 3
    run_until(lambda: told[-1].signals[0].end > green.end, waiting)

    stopped_at = now
    run_until(lambda: told[-1].stamp > stopped_at + 4 and "sensors do not report" in complaint())
    assert max(signal.end for each in told for signal in each.signals) < stopped_at + 2.5
    assert ros.log.count("two tracks have one id") == 1


def test_the_speed_of_a_braking_car_is_fitted_without_lag_and_not_across_a_gap():
    car, draw, errors = Sightings("h", Body()), random.Random(0), []
    for stamp in (0.01 * k for k in (*range(30), *range(60, 100))):
        x, y, yaw = Pose(1.0, 2.0, 2.5).shifted(2 * stamp - stamp**2)
        car.add(Pose(x + draw.gauss(0, 3e-4), y + draw.gauss(0, 3e-4), yaw), stamp)
        if track := car.track():
            errors.append(abs(track.speed - (2 - 2 * track.stamp)))
            assert not 0.3 < track.stamp < 0.62
    assert len(errors) > 60
    assert max(errors) < 0.025


def test_a_hand_driven_car_is_tracked_and_shown_its_light(ros):
    lab = {"scenario": "scale_1_18", "humans": 1}
    ros.start("coordinator", discovery_time=0, journal="none", **lab)
    ros.start("tracker", poses="/hand/pose, /parked/pose", **{"pose_offset.x": 0.1}, **lab)
    ros.start("visualizer", **lab)
    ros.start("pedestrians", **lab)  # Among real cars it must report nothing.
    reports, health = ros.listen(msg.Tracks, "/intersection/tracks"), ros.health()
    pictures = ros.listen(MarkerArray, "/intersection/markers", topics.kept(2))
    places = {"/hand/pose": Pose(-0.8, 0.0, 0.0), "/parked/pose": Pose(30.0, 30.0, 0.0)}
    senders = {topic: ros.publisher(PoseStamped, topic) for topic in places}

    def seeing(condition):
        def capture():
            for topic, pose in places.items():
                senders[topic].publish(stamped_pose(pose, time.time(), "map"))
            return condition()

        return ros.until(capture)

    def drawn(namespace):
        return [each for all_ in pictures[-1:] for each in all_.markers if each.ns == namespace]

    def greens():
        green = next(colour(code) for key, code in LIGHT_COLOURS.items() if key.value == "green")
        return [each.pose.position for each in drawn("lights") if each.color.r == green.r]

    ros.until(lambda: {"/coordinator", "/pedestrians", "/visualizer"} <= set(health))
    seeing(lambda: any(math.hypot(at.x + 0.5, at.y) < 0.05 for at in greens()))
    assert min(each.pose.position.x for each in drawn("humans")) == pytest.approx(-0.9 + 0.11)
    seeing(lambda: "/tracker" in health)
    assert {len(report.tracks) for report in reports} == {2}

    del places["/parked/pose"]
    seeing(lambda: "no poses come on /parked/pose" in health["/tracker"].message)
    seeing(lambda: "sensors do not report" in health["/coordinator"].message)
    assert "two nodes" not in ros.log
    ros.publisher(msg.Tracks, "/intersection/tracks")
    ros.until(lambda: "two nodes report tracks" in health["/coordinator"].message)


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [({"poses": "/a"}, "Set `humans`"), ({"humans": 1}, "-p poses:=")],
)
def test_a_tracker_says_what_it_lacks(ros, parameters, advice):
    assert ros.exit_code(ros.start("tracker", scenario="scale_1_18", **parameters)) == 2
    assert advice in ros.log


@pytest.mark.parametrize("layout", [CROSSING, NETWORK], ids=["junction", "network"])
def test_a_run_with_humans_is_clean_and_keeps_each_lanes_order(ros, tmp_path, layout):
    (tmp_path / "mixed.csv").write_text(ARRIVALS)
    scenario = write_crossing(tmp_path, extra="arrivals: mixed.csv", layout=layout)
    out, options = tmp_path / "out", RunOptions(speed=20, processes=1)
    processes = intersection_processes(ScenarioChoice(scenario), out, tmp_path, options)
    children = {each.label: ros.supervisor.start(each) for each in processes}

    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(out, 6)
    trips = sorted(recorded_trips(out), key=lambda trip: trip["pieces"][0]["start"])
    for path, order in ("east", "hah"), ("north", "aha"):
        drivers = (trip.get("driver", "automated") for trip in trips if trip["path"] == path)
        assert "".join(driver[0] for driver in drivers) == order
    showings = map(json.loads, (out / "lights.jsonl").read_text().splitlines())
    assert len({showing["light"] for showing in showings}) >= 2
    assert "WARN" not in ros.log


def test_only_a_scenario_with_people_starts_their_node(tmp_path):
    def started(humans):
        choice = ScenarioChoice("four_way", humans=humans)
        return {
            each.name for each in intersection_processes(choice, tmp_path, tmp_path, RunOptions())
        }

    assert started(0.1) - started(-1) == {"pedestrians"}
