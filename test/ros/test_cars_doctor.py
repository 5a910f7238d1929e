"""`cav doctor`: against real nodes, and its verdicts on planted faults."""

from dataclasses import replace

import pytest

pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from geometry_msgs.msg import PoseStamped, Twist
from lab_maps import commonroad, rings, with_cars

from cav_coordination import msg
from cav_coordination.api import load_scenario
from cav_coordination.cli.main import main
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.control.pose import Pose
from cav_coordination.protocol.messages import Mode, Snapshot
from cav_coordination.ros.cars.wiring import Wiring
from cav_coordination.ros.tools.doctor import CarHearing, Hearing
from cav_coordination.ros.tools.doctor_findings import findings

pytestmark = pytest.mark.ros
SUBJECTS = ("ROS", "coordinator", "layout", "clock", "pose", "place", "commands")


def doctor(ros, capsys, *arguments):
    """Return the exit code, and each subject's verdict and text."""
    code = main(["doctor", *arguments, "--domain", str(ros.domain)])
    rows = [line.split(maxsplit=2) for line in capsys.readouterr().out.splitlines()]
    return code, {subject: f"{verdict} {text}" for verdict, subject, text in rows}


def test_it_tells_a_ready_car_from_a_wrong_layout_and_wrong_wiring(ros, tmp_path, capsys):
    heard = [
        ros.listen(msg.Snapshot, "/sim/intersection/windows"),
        ros.listen(PoseStamped, "/sim/car2/pose"),
    ]
    ros.start(
        "coordinator", scenario="scale_1_18", journal=str(tmp_path / "journal"), simulated=True
    )
    ros.start("stand_in", scenario="scale_1_18", cars="car2")
    ros.until(lambda: all(heard))
    params = tmp_path / "car.yaml"
    # A busy test machine delays poses.
    params.write_text("/car2/vehicle:\n  ros__parameters:\n    control: {pose_timeout: 10}\n")
    _, found = doctor(ros, capsys, "scale_1_18", "--car", "car2", "--timeout", "3")
    assert found["coordinator"].startswith("FAIL") and "add --simulated" in found["pose"]
    assert [file.name for file in tmp_path.glob("journal*") if "-" not in file.name] == [
        "journal.sim"
    ]
    arguments = ("--car", "car2", "--params", str(params), "--timeout", "60", "--simulated")

    code, found = doctor(ros, capsys, "scale_1_18", *arguments)
    assert tuple(found) == SUBJECTS
    assert all(text.startswith("ok") for text in found.values()), found
    assert code == 0
    assert "car2 is on east_2 at s = 0.00 m" in found["place"]

    params.write_text(params.read_text() + "    command_type: twist_stamped\n")
    code, found = doctor(ros, capsys, "scale_1_10", *arguments)
    failed = [subject for subject, text in found.items() if text.startswith("FAIL")]
    assert (code, failed) == (1, ["layout", "commands"])
    assert "set command_type" in found["commands"]


def test_on_a_map_it_greets_the_coordinator_of_each_area(ros, tmp_path, capsys):
    pytest.importorskip("commonroad", reason="needs the maps extra")
    (tmp_path / "map.xml").write_text(commonroad(rings(0.8, 0.95)))
    with_cars(tmp_path / "map.xml", scenario := str(tmp_path / "s.yaml"), 2, 9)
    heard = [ros.listen(msg.Snapshot, f"/sim/intersection/area{k}/windows") for k in (1, 2)]
    rehearsal = {"scenario": scenario, "journal": "none", "simulated": True}
    ros.start("coordinator", areas="1", **rehearsal)
    ros.start("stand_in", scenario=scenario, cars="car1")
    ros.until(lambda: heard[0])
    assert (
        "/intersection/area2/"
        in doctor(ros, capsys, scenario, "--simulated", "--timeout", "1")[1]["coordinator"]
    )
    ros.start("coordinator", name="second", areas="2", **rehearsal)
    ros.until(lambda: heard[1])
    _, found = doctor(ros, capsys, scenario, "--simulated", "--timeout", "60")
    assert all(found[check].startswith("ok") for check in ("coordinator", "layout", "place")), found


def test_it_says_what_to_start_when_nothing_runs(ros, capsys):
    code, found = doctor(ros, capsys, "scale_1_18", "--timeout", "0.2")
    assert code == 1
    assert "ROS_STATIC_PEERS" in found["coordinator"]
    assert "nothing on /car1/pose" in found["pose"]
    assert [found[subject][:4] for subject in ("layout", "clock", "place")] == ["skip"] * 3


def test_bad_input_is_named(ros, tmp_path, capsys):
    (tmp_path / "flat.yaml").write_text("pose_topic: pose\n")
    for arguments, message in [
        (["--car", "car1"], "scenario too"),
        (["paper", "--car", "car1"], "no `testbed` block"),
        (["scale_1_18", "--timeout", "0"], "--timeout"),
        (["scale_1_18", "--params", str(tmp_path / "none.yaml")], "no such parameter file"),
        (["scale_1_18", "--params", str(tmp_path / "flat.yaml")], "config/car.yaml"),
    ]:
        assert main(["doctor", *arguments, "--domain", str(ros.domain)]) == 2
        assert message in capsys.readouterr().err


def hearing(clock=0.0, age=0.04, period=0.02, aside=0.0, epochs=(1,) * 8, **car):
    """Return what a ready car1 would hear, with some of it spoilt."""
    scenario, zero = load_scenario("scale_1_18"), Pose(0, 0, 0)
    testbed, fingerprint = scenario.testbed, Intersection(scenario).fingerprint
    wiring = Wiring(PoseStamped, "map", zero, zero, True, 0, "pose", "cmd_vel", Twist, "", 0.15)
    pose = Pose(*scenario.paths[0].pose(0, scenario.vehicle.length)).shifted(0, aside)
    ready = CarHearing(
        "car1",
        testbed.cars[0],
        testbed.control,
        wiring,
        "/car1/pose",
        "/car1/cmd_vel",
        poses=[(pose, index * period, index * period + age) for index in range(20)],
        command_types={"geometry_msgs/msg/Twist"},
    )
    broadcasts = [
        (Snapshot(epoch, 1, time, fingerprint, Mode.GRANTING, {}, (), ()), time + clock)
        for time, epoch in enumerate(epochs)
    ]
    return Hearing(scenario, "rmw", 0, "/windows", 5.0, replace(ready, **car), broadcasts)


@pytest.mark.parametrize(
    "fault, subject, advice",
    [
        ({"clock": 0.08}, "clock", "80.0 ms ahead"),
        ({"clock": -0.08}, "clock", "80.0 ms behind"),
        ({"epochs": (1, 2) * 4}, "coordinator", "two coordinators"),
        ({"age": 3.0}, "pose", "3.000 s old"),
        ({"age": -3.0}, "pose", "in the future"),
        ({"period": 0.15}, "pose", "that stops the car"),
        ({"poses": [], "pose_types": {"nav_msgs/msg/Odometry"}}, "pose", "set pose_type"),
        ({"poses": [], "refusal": "another frame"}, "pose", "another frame"),
        ({"aside": 0.1}, "place", "0.100 m off"),
        ({"command_types": set()}, "commands", "start the motor driver"),
    ],
)
def test_each_fault_fails_its_own_check_alone(fault, subject, advice):
    (failure,) = [each for each in findings(hearing(**fault)) if each.passed is False]
    assert failure.subject == subject
    assert advice in failure.text
