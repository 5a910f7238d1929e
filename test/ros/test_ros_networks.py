"""A network over DDS: coordinators on hosts of their own, restarts, the operator and RViz."""

import subprocess
import sys
from contextlib import ExitStack

import pytest
from radio_lab import lab_processes
from ros_cases import assert_clean, recorded_trips
from ros_hosts import switched_hosts

from cav_coordination.api import InputError, load_scenario
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.protocol.messages import Mode
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    chosen_areas,
    intersection_processes,
)

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from visualization_msgs.msg import MarkerArray

from cav_coordination.ros import topics
from cav_coordination.ros.tools.operator_client import operator_of

pytestmark = pytest.mark.ros
# `main` leads through area1, area2 and area3, and a side street crosses it in each.
STREET = """
layout:
  nodes: {w: [-40, 0], a: [0, 0], b: [50, 0], c: [100, 0], e: [120, 0],
          a0: [0, -40], a1: [0, 20], b0: [50, -40], b1: [50, 20], c0: [100, -40], c1: [100, 20]}
  roads: [[w, a, b, c, e], [a0, a, a1], [b0, b, b1], [c0, c, c1]]
  routes: {main: [w, e], first: [a0, a1], second: [b0, b1], third: [c0, c1]}
planner: spline
arrivals: arrivals.csv
"""


def write_street(folder, arrivals):
    rows = "".join(f"{time},{path},8\n" for time, path in arrivals)
    (folder / "arrivals.csv").write_text("time,path,speed\n" + rows)
    (folder / "street.yaml").write_text(STREET)
    return str(folder / "street.yaml")


def for_areas(process, areas):
    parameters = {**process.parameters, "areas": areas}
    return process._replace(name=f"coordinator_{areas[0]}", parameters=parameters)


@pytest.mark.thorough
def test_three_coordinators_on_their_own_hosts_carry_traffic_while_one_restarts(ros, tmp_path):
    arrivals = [(0, "main"), (0, "first"), (1, "third"), (3, "main"), (4, "second")]
    arrivals += [(time, path) for time in (7, 12) for path in ("main", "first", "third")]
    scenario, out = write_street(tmp_path, arrivals), tmp_path / "out"
    coordinator, *others = lab_processes(scenario, tmp_path, 10, 1)
    with ExitStack() as stack:
        try:
            base, *hosts = stack.enter_context(switched_hosts(tmp_path, 4))
        except PermissionError as reason:
            pytest.skip(f"it needs root and network namespaces: {reason}")

        def start(number):
            process = for_areas(coordinator, str(number))
            return ros.supervisor.start(process, hosts[number - 1].shell(base))

        def paths_made():
            return [trip["path"] for trip in recorded_trips(out)]

        _, second, _ = map(start, (1, 2, 3))
        children = {
            each.label: ros.supervisor.start(each, base.shell(*hosts))
            for each in others
            if each.executable != "visualizer"
        }
        ros.until(paths_made)
        second.kill()
        # The side streets of the other two carry on. Later traffic on the main road has to wait.
        ros.until(lambda: paths_made().count("first") == paths_made().count("third") == 3)
        assert paths_made().count("main") <= 2
        start(2)
        assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(out, len(arrivals))
    assert len(list(tmp_path.glob("journal.area?.sqlite"))) == 3


def test_a_network_is_drawn_is_stopped_and_outlives_a_killed_fleet(ros, tmp_path):
    arrivals = [(3 * k, path) for k in range(4) for path in ("main", "second")] + [(40, "main")]
    scenario, out = write_street(tmp_path, arrivals), tmp_path / "out"
    pictures = ros.listen(MarkerArray, "/intersection/markers", topics.kept(64))
    statuses = ros.listen(msg.Status, "/intersection/statuses", topics.fresh(64))
    windows = ros.listen(msg.Snapshot, "/intersection/area3/windows", topics.fresh(1))
    options = RunOptions(speed=4, vehicles=9, processes=1)
    processes = intersection_processes(ScenarioChoice(scenario), out, tmp_path, options)
    children = {each.label: ros.supervisor.start(each) for each in processes}

    def operate(action):
        command = [sys.executable, "-m", "cav_coordination.cli", "operator", action]
        options = ["--domain", str(ros.domain), "--timeout", "100"]
        return subprocess.check_output([*command, *options], text=True)

    def drawn(namespace):
        return [each for picture in pictures for each in picture.markers if each.ns == namespace]

    ros.until(lambda: any(len(status.notes.grants) == 3 for status in statuses[-20:]))
    children["/fleet_1"].kill()
    children["/fleet_1"].wait()
    ros.supervisor.start(next(each for each in processes if each.executable == "fleet"))
    assert operate("stop") == "area1, area2, area3: All vehicles are told to stop.\n"
    ros.until(lambda: windows and windows[-1].mode == Mode.STOPPED)
    assert operate("resume").startswith("area1, area2, area3: The stop is lifted")
    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(out, len(arrivals))
    assert {each.text for each in drawn("areas")} == {"area1", "area2", "area3"}
    assert max(each.pose.position.x for each in drawn("vehicles")) > 60
    assert any(each.text.startswith("granting: ") for each in drawn("caption"))


def test_the_operator_is_told_which_coordinators_did_not_answer(ros, tmp_path):
    scenario = write_street(tmp_path, [(0, "main")])
    ros.start("coordinator", scenario=scenario, areas="1,3", discovery_time=0.0)
    ros.until(lambda: ros.log.count("granting") == 2)
    with operator_of("/intersection", False, 2, ros.domain) as client:
        outcomes = (client.request("stop") for _ in range(50))
        done, text = next(outcome for outcome in outcomes if "3:" in outcome.text)
    assert not done
    assert "area1, area3: All" in text and "answered on /intersection/area2/stop in" in text


def test_areas_are_chosen_by_number_name_or_range():
    district = district_of(load_scenario("grid"))
    chosen = chosen_areas(district, "area2, 4-6,9")
    assert [area.name[4:] for area in chosen.values()] == list("24569")
    assert len(chosen_areas(district, "")) == 9
    for wrong in ("0", "10", "5-4", "north", "1,,2"):
        with pytest.raises(InputError, match=r"areas: .* from 1 to 9"):
            chosen_areas(district, wrong)
    with pytest.raises(InputError, match="from 1 to 1"):
        chosen_areas(district_of(load_scenario("paper")), "2")
