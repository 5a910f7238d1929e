"""Hosts of their own: a run over a bad network, and a simulated run beside a real motor."""

import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from cars_support import write_variant
from radio_lab import lab_processes, open_lab
from ros_cases import recorded_trips, write_crossing
from ros_hosts import switched_hosts

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.ros.launching.deployment import Process
from cav_coordination.scenario.testbed import Car

pytestmark = pytest.mark.ros
LOSS = 20  # percent
PARTITION = 4.0  # s
DEPLOYMENT = Path(__file__).parents[2] / "docs" / "deployment.md"
CAV = [sys.executable, "-m", "cav_coordination.cli"]
# It prints a line when it is ready, and one for each real or simulated command.
MOTOR = """
import rclpy, geometry_msgs.msg
rclpy.init()
node = rclpy.create_node("motor")
for word, topic in (("real", "/car1/cmd_vel"), ("simulated", "/sim/car1/cmd_vel")):
    turn = lambda _, word=word: print(word, flush=True)
    node.create_subscription(geometry_msgs.msg.Twist, topic, turn, 9)
print("ready", flush=True)
rclpy.spin(node)
"""
# A lab's own Fast DDS profile, which names the car.
PROFILE = """<profiles><participant profile_name="lab" is_default_profile="true"><rtps><builtin>
<initialPeersList><locator><udpv4><address>{}</address></udpv4></locator></initialPeersList>
</builtin></rtps></participant></profiles>"""


def start_motor(stack, shell, file):
    output = stack.enter_context(file.open("w"))
    command = [*shell, sys.executable, "-c", MOTOR]
    motor = stack.enter_context(subprocess.Popen(command, stdout=output))
    stack.callback(motor.kill)  # A bare rclpy program may outlive SIGTERM.
    return motor


def entered(stack, hosts):
    try:
        return stack.enter_context(hosts)
    except PermissionError as reason:
        pytest.skip(f"it needs root and network namespaces: {reason}")


@pytest.mark.thorough
def test_loss_and_a_partition_leave_a_clean_record_and_no_fragment(ros, tmp_path):
    arrivals = [(0, "east", 12), (0, "north", 12), (3, "east", 12), (5, "north", 12)]
    scenario = write_crossing(
        tmp_path, arrivals, f"radio: {{frame_loss: {LOSS / 100}}}\nplanner: spline"
    )
    out = tmp_path / "out"
    processes = [
        each for each in lab_processes(scenario, tmp_path, 3, 3) if each.name != "visualizer"
    ]
    with ExitStack() as stack:
        lab = entered(stack, open_lab(tmp_path, 3, stack.enter_context(ros.log_file.open("a"))))
        lab.start(processes)
        ros.until((out / "run.json").exists)
        lab.drop(LOSS)
        time.sleep(3)  # Discovery may make fragments.
        assert lab.load(5).fragments == 0
        assert sum(host.frames("lost") for host in lab.hosts) > 50
        said_before = len(ros.log)
        lab.drop(100)
        time.sleep(PARTITION)
        lab.drop(LOSS)
        made_before = len(recorded_trips(out))
        assert ros.exit_code(lab.children["/recorder"]) == 0
    assert re.search("is silent, and an obstacle|no coordinator is heard", ros.log[said_before:])
    assert made_before < len(recorded_trips(out)) == len(arrivals)
    assert not check_record(out)


def test_a_simulated_run_sends_nothing_to_a_motor_that_names_it_as_a_peer(ros, tmp_path):
    scenario, out = write_variant(tmp_path, [Car("car1", "east_1")], laps=1000), tmp_path / "out"
    far, near, profile = tmp_path / "far", tmp_path / "near", tmp_path / "lab.xml"
    with ExitStack() as stack:
        base, car = entered(stack, switched_hosts(tmp_path, 2))
        profile.write_text(PROFILE.format(car.address))
        humble = {"ROS_DISTRO": "humble", "FASTRTPS_DEFAULT_PROFILES_FILE": profile}
        command = [
            *base.shell(car, ROS_DOMAIN_ID=17, **humble),
            *CAV,
            "run",
            scenario,
            "--out",
            out,
        ]
        log = stack.enter_context(ros.log_file.open("a"))
        run = stack.enter_context(subprocess.Popen(command, stdout=log))
        stack.callback(run.terminate)
        ros.until((out / "poses.csv").exists)
        # Programs on the run's own machine still reach it, with ROS's default range or the lab's.
        start_motor(stack, car.shell(base, ROS_DOMAIN_ID=17), far)
        start_motor(
            stack, base.shell(ROS_DOMAIN_ID=17, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET"), near
        )
        ros.until(lambda: "ready" in far.read_text() and near.read_text().count("\n") > 100)
        time.sleep(1)
        assert far.read_text() == "ready\n"
        assert set(near.read_text().split()) == {"ready", "simulated"}
        command = [*base.shell(car, ROS_DOMAIN_ID=17), *CAV, "operator", "status"]
        status = subprocess.check_output(command, text=True)
        (row,) = re.findall(r"^car1.*", status, re.M)
        assert re.match(r"car1 +\w+ +[\d.]+ to [\d.]+ m +(crossing|holding)", row)
        assert "Vehicles that hold road: 1. Waiting off the map: 0." in status
        assert "That was a simulated run" in status
        assert run.poll() is None


def test_a_test_bed_finds_its_static_peers_alone_and_uses_no_shared_memory(ros, tmp_path):
    """Fast DDS's check of that memory can hold up poses for 0.33 s, which stops a car."""
    page = DEPLOYMENT.read_text("utf-8").partition("## Network")[2]
    script = re.sub(r"^source .*", "", re.search(r"```sh\n(.*?)```", page, re.S)[1], flags=re.M)
    heard = [tmp_path / name for name in ("near", "far", "stranger")]
    with ExitStack() as stack:
        base, car, stranger = entered(stack, switched_hosts(tmp_path, 3))

        def cav_env(host, peer):
            lines = f'cav() {{ {shlex.join(CAV)} "$@"; }}', script, 'exec "$@"'
            text = "\n".join(lines).replace("192.168.8.1", peer.address)
            return [*host.shell(), "bash", "-ec", text, "bash"]

        # The node needs no more than ROS's own variables.
        vehicle = Process("vehicle", "vehicle", {"scenario": "scale_1_18"}, "/car1")
        programs = [
            ros.supervisor.start(vehicle, car.shell(base, ROS_DOMAIN_ID=17)),
            start_motor(stack, cav_env(car, base), heard[0]),
            start_motor(stack, cav_env(base, car), heard[1]),
        ]
        multicast = stranger.shell(ROS_DOMAIN_ID=17, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
        ordinary = start_motor(stack, multicast, heard[2])
        ros.until(heard[2].read_text)
        ros.until(lambda: all(file.read_text().count("real") > 100 for file in heard[:2]))
        assert heard[2].read_text() == "ready\n"
        sharing = [
            "/dev/shm/fast" in Path(f"/proc/{program.pid}/maps").read_text()
            for program in (*programs, ordinary)
        ]
        assert sharing == [False, False, False, True]
