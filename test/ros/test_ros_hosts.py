"""Hosts of their own: a run over a bad network, and a simulated run beside a real motor."""

import re
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from cars_support import write_variant
from radio_lab import lab_processes, open_lab
from ros_cases import recorded_trips, write_crossing
from ros_hosts import switched_hosts

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.scenario.testbed import Car

pytestmark = pytest.mark.ros
LOSS = 20  # percent
PARTITION = 4.0  # s
# It prints a line when it is ready, and one for each command.
MOTOR = """
import rclpy, geometry_msgs.msg
rclpy.init()
node = rclpy.create_node("motor")
turn = lambda _: print("go", flush=True)
node.create_subscription(geometry_msgs.msg.Twist, "/car1/cmd_vel", turn, 9)
print("ready", flush=True)
rclpy.spin(node)
"""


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
    processes = [it for it in lab_processes(scenario, tmp_path, 3, 3) if it.name != "visualizer"]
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
    cav, heard = [sys.executable, "-m", "cav_coordination.cli"], tmp_path / "heard"

    def start(prefix, *command, output):
        child = stack.enter_context(subprocess.Popen([*prefix, *command], stdout=output))
        stack.callback(child.terminate)
        return child

    def motor_on(host, *peers, **variables):
        file = heard.with_suffix(f".{host.pid}")
        shell = host.shell(*peers, ROS_DOMAIN_ID=17, **variables)
        output = stack.enter_context(file.open("w"))
        # A bare rclpy program may outlive SIGTERM.
        stack.callback(start(shell, sys.executable, "-c", MOTOR, output=output).kill)
        return file

    with ExitStack() as stack:
        base, car = entered(stack, switched_hosts(tmp_path, 2))
        shell = base.shell(car, ROS_DOMAIN_ID=17)
        log = stack.enter_context(ros.log_file.open("a"))
        run = start(shell, *cav, "run", scenario, "--out", out, output=log)
        ros.until((out / "poses.csv").exists)
        # Programs on the run's own machine still reach it, with ROS's default range or the lab's.
        far, near = motor_on(car, base), motor_on(base, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
        ros.until(lambda: "ready" in far.read_text() and near.read_text().count("go") > 100)
        time.sleep(1)
        assert far.read_text() == "ready\n"
        status = subprocess.check_output([*shell, *cav, "operator", "status"], text=True)
        assert re.search(r"^car1 +\w+ +[\d.]+ to [\d.]+ m +(crossing|holding)", status, re.M)
        assert run.poll() is None
