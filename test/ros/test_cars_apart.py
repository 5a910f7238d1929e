"""Real cars beside simulations that they have discovered, and real cars that wait for the word."""

import re
import subprocess
import sys

import pytest
from cars_support import write_variant
from ros_cars import start_run
from ros_cases import assert_clean, write_crossing

from cav_coordination.api import load_scenario
from cav_coordination.control.pose import Pose
from cav_coordination.protocol.messages import Phase
from cav_coordination.ros.launching.deployment import Process
from cav_coordination.scenario.testbed import Car

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters

from cav_coordination.ros.cars.wiring import stamped_pose

pytestmark = pytest.mark.ros
# As ready to drive off as a car can be made.
EAGER = {"start_stopped": False, "wait_for_cars": False}


def speakers_to(ros, namespace, *names):
    """Return who publishes on each topic that these nodes take."""
    return {
        topic: {end.node_name for end in ros.node.get_publishers_info_by_topic(topic)}
        for name in names
        for topic, _ in ros.node.get_subscriber_names_and_types_by_node(name, namespace)
    }


def operator(ros, *arguments, shell=(), repeat=None):
    """Start `cav operator`, and return a function that waits for its exit code and its words."""
    command = [*shell, sys.executable, "-m", "cav_coordination.cli", "operator", *arguments]
    child = subprocess.Popen(
        [*command, "--domain", str(ros.domain)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )

    def outcome():
        with child:
            ros.until(lambda: child.poll() is not None, repeat)
            return child.returncode, child.stdout.read()

    return outcome


def test_a_simulated_test_bed_shares_no_name_with_the_real_one(ros, tmp_path):
    scenario = write_variant(tmp_path, [Car("car1", "east_1")], laps=1)
    wiring = {"command_topic": "/motor", "pose_topic": "/mocap/car1"}
    motor, health = ros.listen(Twist, "/motor"), ros.health()
    ros.start("vehicle", "/car1", name="real", scenario=scenario, **wiring, **EAGER)
    ros.until(lambda: "/car1/real_control" in health)
    children = start_run(ros, scenario, tmp_path, wiring)
    ros.start("visualizer", scenario=scenario, simulated=True)
    nodes = {"/coordinator", "/car1/vehicle", "/recorder", "/stand_in", "/visualizer"}
    ros.until(lambda: nodes <= set(health))

    heard = speakers_to(ros, "/car1", "real", "real_control")
    assert "/mocap/car1" in heard and not any(heard.values())
    used = set()
    for name, namespace in ros.node.get_node_names_and_namespaces():
        for query in (
            ros.node.get_publisher_names_and_types_by_node,
            ros.node.get_service_names_and_types_by_node,
            ros.node.get_client_names_and_types_by_node,
        ):
            if not name.startswith(("real", "bench")):
                own = f"{namespace.rstrip('/')}/{name}/"  # its parameters' services
                used |= {topic for topic, _ in query(name, namespace) if not topic.startswith(own)}
    harmless = r"/(clock|clock_pace|diagnostics|rosout|parameter_events|tf.*|intersection/markers)"
    assert not [name for name in used if not re.fullmatch(f"/sim/.+|{harmless}", name)]
    assert {"/sim/motor", "/sim/mocap/car1", "/sim/car1/resume", "/sim/intersection/stop"} <= used

    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(tmp_path / "out", 1)
    assert motor and not any(command.linear.x for command in motor)


def test_a_run_without_cars_does_not_reach_a_real_one_that_has_no_coordinator(ros, tmp_path):
    health, simulated = ros.health(), ros.listen(Odometry, "/cav_1/odom")
    wiring = {"pose_topic": "odom", "pose_type": "odometry", "use_pose_stamp": False}
    ros.start("vehicle", "/cav_1", name="real", id="1", scenario="scale_1_18", **wiring, **EAGER)
    scenario = write_crossing(tmp_path)
    ros.start("coordinator", scenario=scenario, discovery_time=0.0)
    ros.start("vehicle", "/cav_1", scenario=scenario, path="east", trips=0)
    ros.until(
        lambda: "/cav_1/real" in health and "not from a sensor" in health["/cav_1/real"].message
    )
    assert simulated and not any(speakers_to(ros, "/cav_1", "real").values())


def test_no_parameter_or_rule_moves_a_node_into_the_other_world(ros):
    cars = {"scenario": "scale_1_18"}
    ros.start("stand_in", cars="car2", simulated=False, pose_topic="/mocap", **cars)
    ros.start("vehicle", "/car3", drive=False, simulated=False, **cars)
    refused = [ros.start("vehicle", "/car1", pose_topic="/sim/mocap", **cars)]
    remapping = ["sh", "-c", 'exec "$@" -r /sim/car4/pose:=/car4/pose', "sh"]
    refused.append(ros.supervisor.start(Process("stand_in", "remapped", cars), remapping))
    assert [ros.exit_code(child) for child in refused] == [2, 2]
    assert "/sim/mocap: names below /sim are kept for simulated cars" in ros.log
    assert "/sim/car4/pose is simulated, and cannot be remapped" in ros.log
    count = ros.node.count_publishers
    ros.until(lambda: count("/sim/mocap") and count("/sim/intersection/statuses"))
    assert not (count("/mocap") or count("/intersection/statuses"))


def test_real_cars_stand_until_all_are_ready_and_told_to_go_and_again_after_a_restart(
    ros, tmp_path
):
    cars = [Car("car1", "east_1"), Car("car2", "north_3")]
    file = write_variant(tmp_path, cars)
    scenario = load_scenario(file)
    paths, seen = {path.id: path for path in scenario.paths}, cars[:1]
    sensors = {car: ros.publisher(PoseStamped, f"/{car.id}/pose") for car in cars}
    motors = [ros.listen(Twist, f"/{car.id}/cmd_vel") for car in cars]
    statuses = ros.listen(msg.Status, "/intersection/statuses")
    estimates = ros.listen(Odometry, "/car1/map_odometry")

    def track():
        now = ros.node.get_clock().now().nanoseconds / 1e9
        for car in seen:
            pose = Pose(*paths[car.path].pose(0.0, scenario.vehicle.length))
            sensors[car].publish(stamped_pose(pose, now, "map"))

    def start(car):
        # The test is a slow sensor.
        return ros.start("vehicle", f"/{car.id}", scenario=file, **{"control.pose_timeout": 10})

    def stand(*standing):
        statuses.clear()
        for car in standing:
            ros.until(lambda car=car: sum(each.vehicle == car.id for each in statuses) > 15, track)
            assert not any(command.linear.x for command in motors[cars.index(car)])
            last = next(each for each in reversed(statuses) if each.vehicle == car.id)
            assert (last.phase, last.notes.emergency) == (Phase.FAILED, False)

    ros.start("coordinator", scenario=file, discovery_time=0.0, journal="none")
    first, _ = map(start, cars)
    stand(cars[0])
    code, said = operator(ros, "go", "--timeout", "3", repeat=track)()
    assert code == 1 and "car2: " in said and "No car was told to go" in said
    seen = cars
    stand(*cars)
    assert operator(ros, "go", "--timeout", "100", repeat=track)() == (
        0,
        "Told to go: car1, car2.\n",
    )
    ros.until(lambda: all(any(command.linear.x for command in each) for each in motors), track)

    # REP 105: `odom` is the driver's own, in a frame that never jumps.
    assert estimates[-1].header.frame_id == "map" and not ros.node.count_publishers("/car1/odom")
    client, calls = ros.node.create_client(GetParameters, "/car1/vehicle/get_parameters"), []
    request = GetParameters.Request(names=["control.auto_resume"])
    ros.until(
        lambda: any(call.done() for call in calls), lambda: calls.append(client.call_async(request))
    )
    (resumes,) = next(call for call in calls if call.done()).result().values
    assert resumes.type and not resumes.bool_value

    session = next(each.session for each in statuses if each.vehicle == "car1")
    first.kill()
    first.wait()
    start(cars[0])
    ros.until(lambda: statuses[-1].vehicle == "car1" and statuses[-1].session != session, track)
    motors[0].clear()
    stand(cars[0])


def test_a_stop_reaches_real_cars_although_a_simulation_answers_first(ros, tmp_path):
    ros.start("coordinator", name="simulated", scenario=write_crossing(tmp_path), journal="none")
    lab = ["env", "ROS_STATIC_PEERS=127.0.0.1"]
    outcome = operator(ros, "stop", "--timeout", "100", shell=lab)
    ros.until(lambda: "[simulated]: operator: All vehicles" in ros.log)
    ros.start("coordinator", name="real", scenario="scale_1_18", discovery_time=0.0, journal="none")
    assert outcome() == (0, "All vehicles are told to stop.\n")
    assert "[real]: operator: All vehicles" in ros.log
