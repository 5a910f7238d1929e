"""Vehicle nodes that drive stand-in cars over DDS."""

import math
import re
import signal
from importlib.util import find_spec
from itertools import groupby

import pytest
import yaml
from cars_support import least_clearance, write_variant
from lab_maps import commonroad, rings, with_cars
from ros_cars import start_run

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.api import load_scenario, read_trips
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.protocol.messages import Phase
from cav_coordination.ros.launching.deployment import (
    CLOCK_START,
)
from cav_coordination.scenario.testbed import Car

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from std_srvs.srv import Trigger

from cav_coordination.ros.cars.wiring import pose_from, seconds_of

pytestmark = pytest.mark.ros

# A car that localises itself: odometry of its rear axle, in a frame that is not the layout's.
SELF_LOCALISING = {
    "pose_type": "odometry",
    "pose_topic": "ekf/odom",
    "pose_frame": "world",
    "pose_offset.x": 0.035,
    "layout_origin.x": 3,
    "layout_origin.yaw": 0.7,
    "command_type": "twist_stamped",
}


def shows_an_obstacle(broadcast):
    return any(map(math.isfinite, broadcast.reservations.stuck_at))


def test_a_car_whose_pose_freezes_stops_and_nobody_hits_it(ros, tmp_path):
    starts = [Car("car1", "east_1", 0.6), Car("car2", "east_1"), Car("car3", "north_3")]
    cars, lost_at = [car.id for car in starts], 4.5
    outage = {"car": "car1", "at": lost_at, "duration": 3, "kind": "frozen"}
    scenario = write_variant(tmp_path, starts, laps=1, outages=[outage])
    commands = ros.listen(TwistStamped, "/sim/car1/cmd_vel")
    statuses = ros.listen(msg.Status, "/sim/intersection/statuses")
    broadcasts = ros.listen(msg.Snapshot, "/sim/intersection/windows")
    truths = {car: ros.listen(PoseStamped, f"/sim/{car}/ground_truth") for car in cars}
    logging_imports = ("env", "PYTHONPROFILEIMPORTTIME=1")
    children = start_run(ros, scenario, tmp_path, SELF_LOCALISING, prefix=logging_imports)
    assert ros.exit_code(children["/recorder"]) == 0

    speeds = {seconds_of(each.header.stamp) - CLOCK_START: each.twist.linear.x for each in commands}
    assert speeds[max(time for time in speeds if time < lost_at)] > 0.2
    stopped_at = min(time for time, speed in speeds.items() if time > lost_at and not speed)
    assert stopped_at - lost_at <= 0.2
    braking = [speed for time, speed in speeds.items() if stopped_at <= time <= lost_at + 3]
    assert set(braking) == {0.0}
    # Each is on two legs for a while, and is still shown as one car on one trip.
    assert {each.vehicle for each in statuses} == set(cars)
    assert len({(each.vehicle, each.serial) for each in statuses}) == len(statuses)
    failures = [each for each in statuses if each.phase == Phase.FAILED]
    assert {each.vehicle for each in failures} == {"car1"}
    assert any(map(shows_an_obstacle, broadcasts))

    poses = {
        car: {round(seconds_of(each.header.stamp), 3): pose_from(each.pose) for each in heard}
        for car, heard in truths.items()
    }
    # The car behind held a grant through that place, and has had to give it up.
    reports = [each for each in statuses if each.vehicle == "car2"]
    phases = [phase for phase, _ in groupby(each.phase for each in reports)]
    assert phases.count(Phase.CROSSING) >= 2
    assert least_clearance(poses, load_scenario(scenario).vehicle) > 0
    assert not check_record(tmp_path / "out")
    assert sorted(trip.id for trip in read_trips(tmp_path / "out" / "trips.jsonl")) == [
        f"{car}.1" for car in cars
    ]
    assert len((tmp_path / "out" / "poses.csv").read_text().splitlines()) > 500

    imported = set(re.findall(r"^import time:.*\| +([\w.]+)$", ros.log, re.MULTILINE))
    assert "cav_coordination.control.controller" in imported
    unwanted = r"matplotlib|plotly|PIL|sumo|traci|libsumo|cav_coordination\.(importers|analysis)"
    assert not [name for name in imported if re.match(unwanted, name)]


def test_cars_circulate_on_a_map_with_two_areas(ros, tmp_path):
    pytest.importorskip("commonroad", reason="needs the maps extra")
    (tmp_path / "map.xml").write_text(commonroad(rings(0.8, 0.95)))
    scenario = with_cars(tmp_path / "map.xml", tmp_path / "s.yaml", 3, 9)
    assert len(district_of(scenario).areas) == 2
    children = start_run(ros, str(tmp_path / "s.yaml"), tmp_path, {})
    assert ros.exit_code(children["/recorder"]) == 0
    assert not check_record(tmp_path / "out")
    trips = read_trips(tmp_path / "out" / "trips.jsonl")
    assert {"car1.1", "car2.1", "car3.1"} <= {trip.id for trip in trips}
    assert read_record(tmp_path / "out").run["summary"]["emergency_stops"] == 0


def test_a_car_in_the_next_areas_lane_holds_it_up_until_it_has_driven_back(ros, tmp_path):
    pytest.importorskip("commonroad", reason="needs the maps extra")
    (tmp_path / "map.xml").write_text(commonroad(rings(1.0, 1.15)))
    file = tmp_path / "s.yaml"
    with_cars(tmp_path / "map.xml", file, 2, 999)
    document = yaml.safe_load(file.read_text())
    for car, position in zip(document["testbed"]["cars"], (4.5, 1.5), strict=True):
        car["position"] = position
    file.write_text(yaml.safe_dump(document))
    scenario = load_scenario(file)
    starts = {
        car.id: complex(*path.point(car.position))
        for car in scenario.testbed.cars
        for path in scenario.paths
        if path.id == car.path
    }
    # The first car's stand-in has a frame of its own, which puts it halfway into the other lane.
    shift = starts["car1"] * (abs(starts["car2"]) / abs(starts["car1"]) - 1) * 0.45
    first = {"layout_origin.x": -shift.real, "layout_origin.y": -shift.imag, "start_stopped": True}
    truths = {car: ros.listen(PoseStamped, f"/sim/{car}/ground_truth") for car in starts}
    areas = district_of(scenario).areas
    broadcasts = [ros.listen(msg.Snapshot, f"/sim/intersection/{area}/windows") for area in areas]
    skip = "visualizer", "recorder"
    start_run(ros, str(file), tmp_path, {}, skip, car1=first)

    def holding():
        return [
            bool(heard) and any(path.startswith("POLYGON") for path in heard[-1].reservations.paths)
            for heard in broadcasts
        ]

    def poses(car):
        aside = shift if car == "car1" else 0j
        timed = ((seconds_of(each.header.stamp), pose_from(each.pose)) for each in truths[car])
        return {round(at, 3): (x + aside.real, y + aside.imag, yaw) for at, (x, y, yaw) in timed}

    def has_left_its_start(car):
        return abs(complex(*pose_from(truths[car][-1].pose)[:2]) - starts[car]) > 1.5

    ros.until(lambda: holding() == [True, True] and truths["car2"])
    held_until = seconds_of(truths["car2"][-1].header.stamp) + 5  # It would have come by.
    ros.until(lambda: seconds_of(truths["car2"][-1].header.stamp) > held_until)
    assert holding() == [True, True]
    client, futures = ros.node.create_client(Trigger, "/sim/car1/resume"), []
    ros.until(
        lambda: any(future.done() and future.result().success for future in futures),
        repeat=lambda: futures.append(client.call_async(Trigger.Request())),
    )
    ros.until(lambda: holding() == [False, False] and has_left_its_start("car1"))
    ros.until(lambda: has_left_its_start("car2"))
    assert least_clearance({car: poses(car) for car in starts}, scenario.vehicle) > 0


def command_reader(command_type):
    """Return the message type, and a function that reads its speed."""
    if command_type == "twist":
        return Twist, lambda message: message.linear.x
    message_type = pytest.importorskip("ackermann_msgs.msg").AckermannDriveStamped
    return message_type, lambda message: message.drive.speed


@pytest.mark.parametrize(
    "command_type, ending", [("twist", signal.SIGINT), ("ackermann", signal.SIGTERM)]
)
def test_the_operator_and_shutdown_stop_the_car_and_the_coordinator_hears(
    ros, tmp_path, command_type, ending
):
    message_type, speed_of = command_reader(command_type)
    scenario = write_variant(tmp_path, [Car("car2", "east_2")], laps=1000)
    commands = ros.listen(message_type, "/sim/car2/cmd_vel")
    broadcasts = ros.listen(msg.Snapshot, "/sim/intersection/windows")
    statuses = ros.listen(msg.Status, "/sim/intersection/statuses")
    wiring = {"command_type": command_type, "start_stopped": True}
    children = start_run(ros, scenario, tmp_path, wiring, skip=("visualizer", "recorder"))

    def call(service):
        client, futures = ros.node.create_client(Trigger, service), []
        ros.until(
            lambda: any(future.done() and future.result().success for future in futures),
            repeat=lambda: futures.append(client.call_async(Trigger.Request())),
        )

    def drives():
        commands.clear()
        ros.until(lambda: commands and speed_of(commands[-1]) > 0.5)

    def stands(phase):
        ros.until(lambda: statuses[-1].phase == phase and not speed_of(commands[-1]))

    def known_to_be_stuck():
        return shows_an_obstacle(broadcasts[-1])

    def waits_to_be_resumed():
        stands(Phase.FAILED)
        ros.until(known_to_be_stuck)
        commands.clear()
        ros.until(lambda: len(commands) > 100)
        assert max(map(speed_of, commands)) < 1e-9
        call("/sim/car2/resume")
        drives()

    ros.until(lambda: statuses and commands and broadcasts)
    waits_to_be_resumed()
    call("/sim/car2/stop")
    waits_to_be_resumed()

    call("/sim/intersection/stop")
    stands(Phase.HOLDING)
    call("/sim/intersection/resume")
    drives()

    assert not known_to_be_stuck()
    children["/car2/vehicle"].send_signal(ending)
    assert ros.exit_code(children["/car2/vehicle"]) == 0
    stands(Phase.FAILED)
    ros.until(known_to_be_stuck)


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"control.rate": 0}, "parameter control.rate"),
        pytest.param(
            {"command_type": "ackermann"},
            "needs the package ackermann_msgs",
            marks=pytest.mark.skipif(bool(find_spec("ackermann_msgs")), reason="it is installed"),
        ),
    ],
)
def test_a_bad_parameter_ends_the_node_with_its_name(ros, parameters, message):
    assert ros.exit_code(ros.start("vehicle", "/car1", scenario="scale_1_18", **parameters)) == 2
    assert message in ros.log
