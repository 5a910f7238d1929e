"""The launch files and executables, under the real `ros2` command."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from cars_support import write_variant
from ros_cases import assert_clean, both_ways, recorded_trips, write_crossing
from ros_processes import session_members

from cav_coordination.cli.main import main
from cav_coordination.scenario.testbed import Car

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("ros2launch"), reason="ros2 launch needs a ROS distribution"),
    pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc"),
]
ROOT = Path(__file__).parents[2]


@pytest.fixture
def ros2(ros, tmp_path):
    """Start `ros2 VERB cav_coordination ...` in a session of its own, printing into `ros.log`."""
    environment = {**os.environ, "ROS_DOMAIN_ID": str(ros.domain), "ROS_HOME": str(tmp_path)}

    def end(leader):
        with suppress(ProcessLookupError):
            os.killpg(leader.pid, signal.SIGKILL)
        leader.wait()

    def start(verb, *arguments):
        with ros.log_file.open("a") as log:
            leader = subprocess.Popen(
                ["ros2", verb, "cav_coordination", *arguments],
                cwd=tmp_path,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        stack.callback(end, leader)
        return leader

    with ExitStack() as stack:
        yield start


def interrupt(ros, *leaders):
    """Press Ctrl-C, and see that all goes quietly."""
    for leader in leaders:
        os.killpg(leader.pid, signal.SIGINT)
    for leader in leaders:
        assert ros.exit_code(leader) == 0
        assert not session_members(leader.pid)
    assert "Traceback" not in ros.log
    assert "process has died" not in ros.log


@pytest.mark.parametrize("humans", [0, 1])
def test_the_intersection_runs_to_its_end(ros, ros2, tmp_path, humans):
    write_crossing(tmp_path, both_ways(1, 3))
    arguments = ["scenario:=crossing.yaml", "out:=1e3", "speed:=20", "rviz:=false"]
    launch = ros2("launch", "intersection.launch.py", *arguments, f"humans:={humans}")
    assert ros.exit_code(launch) == 0
    assert not session_members(launch.pid)
    assert_clean(tmp_path / "1e3", 2)
    assert sum(trip["method"] == "human" for trip in recorded_trips(tmp_path / "1e3")) == 2 * humans


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_the_launch_alone_ends_its_nodes_and_loses_no_trip(ros, ros2, tmp_path, ending):
    scenario = Path(write_crossing(tmp_path, [(0, "east", 12), (1, "north", 12)]))
    scenario.write_text(scenario.read_text().replace("[0, 15]]", "[0, 90000]]"))
    arguments = [f"scenario:={scenario}", "out:=out", "speed:=10", "rviz:=false", "processes:=1"]
    launch = ros2("launch", "intersection.launch.py", *arguments)
    ros.until(lambda: recorded_trips(tmp_path / "out"))
    launch.send_signal(ending)
    ros.until(lambda: not session_members(launch.pid))
    summary = json.loads((tmp_path / "out" / "run.json").read_text())["summary"]
    assert (summary["vehicles"], summary["unfinished"]) == (1, 1)


def test_a_bad_argument_fails_the_launch_by_name(ros, ros2):
    assert ros.exit_code(ros2("launch", "intersection.launch.py", "speed:=fast")) == 1
    assert "speed:=fast is not understood" in ros.log


def test_a_vehicle_and_a_coordinator_launched_apart_make_a_trip(ros, ros2, tmp_path):
    scenario = f"scenario:={write_crossing(tmp_path)}"
    coordinator = ros2("launch", "coordinator.launch.py", scenario)
    vehicle = ros2("launch", "vehicle.launch.py", scenario, "id:=7", "path:=east", "speed:=14")
    assert ros.exit_code(vehicle) == 0
    assert "[cav_7.vehicle]: trip 1 along east is finished" in ros.log
    interrupt(ros, coordinator)


def test_a_networks_coordinators_are_launched_in_two_parts(ros, ros2):
    parts = [
        ros2("launch", "coordinator.launch.py", "scenario:=town", f"areas:={areas}")
        for areas in ("1", "2-4")
    ]
    ros.until(lambda: ros.log.count(": granting") == 4)
    vehicle = ros2("launch", "vehicle.launch.py", "scenario:=town", "path:=harbour-hill")
    assert ros.exit_code(vehicle) == 0
    assert "trip 1 along harbour-hill is finished" in ros.log
    interrupt(ros, *parts)


def test_a_base_station_and_a_car_start_and_stop(ros, ros2):
    health = ros.health()
    base = ros2("launch", "base_station.launch.py", "rviz:=false", "out:=record")
    car = ros2("launch", "car.launch.py", "id:=car2")
    ros.until(lambda: {"/coordinator", "/recorder", "/visualizer", "/car2/vehicle"} <= set(health))
    assert "/tracker" not in health
    interrupt(ros, base, car)


def test_a_base_station_tracks_a_hand_driven_car_as_its_parameter_file_says(ros, ros2, tmp_path):
    from geometry_msgs.msg import PoseStamped

    from cav_coordination import msg

    text = (ROOT / "config" / "base_station.yaml").read_text().replace(" x: 0.0", " x: 0.1")
    (tmp_path / "base.yaml").write_text(text + "    use_pose_stamp: false\n")
    arguments = ["rviz:=false", "params:=base.yaml", "humans:=1", "poses:=/hand/pose"]
    base = ros2("launch", "base_station.launch.py", *arguments)
    reports = ros.listen(msg.Tracks, "/intersection/tracks")
    camera = ros.publisher(PoseStamped, "/hand/pose")
    ros.until(lambda: camera.publish(PoseStamped()) or reports)
    assert [(track.id, track.x) for track in reports[0].tracks] == [("/hand/pose", -0.1)]
    interrupt(ros, base)


def test_a_parameter_file_holds_unless_the_argument_is_passed(ros, ros2, tmp_path):
    from rcl_interfaces.srv import GetParameters

    (tmp_path / "car.yaml").write_text(
        "/**:\n  ros__parameters: {id: car3, start_stopped: false, wait_for_cars: false, seed: 5}\n"
    )
    car = ros2("launch", "car.launch.py", "params:=car.yaml", "wait_for_cars:=true")
    client, calls = ros.node.create_client(GetParameters, "/car3/vehicle/get_parameters"), []
    request = GetParameters.Request(names=["start_stopped", "wait_for_cars", "seed"])
    stopped, waits, seed = ros.until(
        lambda: next(
            (call.result().values for call in calls if call.done() and call.result().values), None
        ),
        lambda: calls.append(client.call_async(request)),
    )
    assert (stopped.bool_value, waits.bool_value, seed.integer_value) == (False, True, 5)
    interrupt(ros, car)


def test_a_simulated_run_is_refused_beside_a_base_station(ros, ros2):
    health = ros.health()
    base = ros2("launch", "base_station.launch.py", "rviz:=false")
    ros.until(lambda: "/coordinator" in health)
    assert ros.exit_code(ros2("launch", "intersection.launch.py", "rviz:=false")) == 1
    assert "/coordinator is running in domain" in ros.log
    assert base.poll() is None


def test_the_rehearsal_of_the_first_drive_works_to_the_letter(
    ros, ros2, tmp_path, capsys, monkeypatch
):
    from geometry_msgs.msg import TwistStamped

    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain))
    monkeypatch.chdir(tmp_path)
    Path(write_variant(tmp_path, [Car("car1", "east_1")], laps=1)).rename("lab.yaml")
    # With wiring of the user's own, nothing moves unless the stand-in has read it too.
    wiring = (ROOT / "config" / "car.yaml").read_text().replace("topic: pose", "topic: mocap")
    Path("car.yaml").write_text(wiring.replace("type: twist ", "type: twist_stamped "))
    page = (ROOT / "docs" / "deployment.md").read_text("utf-8").partition("## Rehearsal")[2]
    script = re.search(r"```sh\n(.*?)```", page, re.S)[1].replace("\\\n", "")
    commands = [
        shlex.split(line.replace("$HOME", str(tmp_path)), True) for line in script.splitlines()
    ]
    assert len(commands) == 7
    health, running = ros.health(), []
    motor = ros.listen(TwistStamped, "/car1/cmd_vel")
    for program, *arguments in commands:
        if program == "ros2":
            known = len(health)
            running.append(ros2(arguments[0], *arguments[2:]))
            ros.until(lambda known=known: len(health) > known)
            continue
        if arguments[0] == "check":
            ros.until(lambda: "vehicles           1 in" in ros.log)
            interrupt(ros, *running)
        assert main(arguments) == 0, capsys.readouterr().out
    assert "clean: 1 trip and" in capsys.readouterr().out
    assert not motor
    assert json.loads(Path("rehearsal/run.json").read_text())["summary"]["emergency_stops"] == 0


@pytest.mark.parametrize(
    ("executable", "parameter"),
    [
        ("clock", "speed:=2"),
        ("coordinator", "scenario:=four_way"),
        ("demand", "vehicles:=3"),
        ("fleet", "count:=2"),
        ("pedestrians", "origin:=0"),
        ("recorder", "out:=record"),
        ("pedestrians", "humans:=0.5"),
        ("stand_in", "scenario:=scale_1_18"),
        ("vehicle", "path:=east_1"),
        ("visualizer", "rate:=5"),
    ],
)
def test_each_node_runs_alone(ros, ros2, executable, parameter):
    health = ros.health()
    node = ros2("run", executable, "--ros-args", "-p", parameter)
    ros.until(lambda: f"/{executable}" in health or node.poll() is not None)
    interrupt(ros, node)
