"""The launch files and executables, under the real `ros2` command."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from ros_cases import assert_clean, both_ways, write_crossing
from ros_processes import session_members

pytest.importorskip("ros2launch", reason="ros2 launch comes only with a ROS distribution")
pytestmark = [pytest.mark.ros, pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]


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


def test_the_intersection_runs_to_its_end(ros, ros2, tmp_path):
    write_crossing(tmp_path, both_ways(1, 3))
    arguments = ["scenario:=crossing.yaml", "out:=1e3", "speed:=20", "rviz:=false"]
    launch = ros2("launch", "intersection.launch.py", *arguments)
    assert ros.exit_code(launch) == 0
    assert not session_members(launch.pid)
    assert_clean(tmp_path / "1e3", 2)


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


def test_a_base_station_and_a_car_start_and_stop(ros, ros2):
    health = ros.health()
    base = ros2("launch", "base_station.launch.py", "rviz:=false", "out:=record")
    car = ros2("launch", "car.launch.py", "id:=car2")
    ros.until(lambda: {"/coordinator", "/recorder", "/visualizer", "/car2/vehicle"} <= set(health))
    interrupt(ros, base, car)


@pytest.mark.parametrize(
    ("executable", "parameter"),
    [
        ("clock", "speed:=2"),
        ("coordinator", "scenario:=four_way"),
        ("demand", "vehicles:=3"),
        ("fleet", "count:=2"),
        ("recorder", "out:=record"),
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
