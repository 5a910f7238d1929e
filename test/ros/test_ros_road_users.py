"""Revisions, an ambulance and people over DDS."""

import json

import pytest
from ros_cases import CROSSING, assert_clean, recorded_trips

from cav_coordination.protocol.messages import Sight
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from visualization_msgs.msg import MarkerArray

from cav_coordination.ros import topics

pytestmark = pytest.mark.ros

ZEBRA = "  crossings:\n    - {id: zebra, points: [[-12, -4], [-12, 4]], width: 3}\nlimits:"


def write(folder, extra=""):
    text = CROSSING.replace("limits:", ZEBRA).replace("-70", "-150").replace(": 40", ": 90")
    (folder / "s.yaml").write_text(text + extra)
    return str(folder / "s.yaml")


def test_one_run_has_an_order_an_ambulance_and_people(ros, tmp_path):
    rows = [f"{2.2 * k},{path},12,0\n" for k in range(7) for path in ("east", "north")]
    rows[5] = "4.4,north,12,1\n"
    (tmp_path / "arrivals.csv").write_text("time,path,speed,priority\n" + "".join(rows))
    (tmp_path / "people.csv").write_text("time,crossing,speed,pause\n14,zebra,2,2\n16,zebra,1,0\n")
    scenario = write(tmp_path, "policy: ordered\narrivals: arrivals.csv\npedestrians: people.csv\n")
    broadcasts = ros.listen(msg.Snapshot, "/intersection/windows", topics.fresh(1))
    markers = ros.listen(MarkerArray, "/intersection/markers", topics.kept(2))
    options = RunOptions(speed=8, vehicles=14, processes=1)
    processes = intersection_processes(
        ScenarioChoice(scenario), tmp_path / "out", tmp_path, options
    )
    children = {each.label: ros.supervisor.start(each) for each in processes}

    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(tmp_path / "out", 14)
    summary = json.loads((tmp_path / "out" / "run.json").read_text())["summary"]
    assert summary["walks"] == 2
    assert summary["kerb_wait_max"] <= 30
    assert summary["revisions"] > 0
    assert summary["priority_delay_max"] < summary["delay_mean"]
    assert sum(trip.get("priority", 0) for trip in recorded_trips(tmp_path / "out")) == 1
    assert any(0 < time < 1e9 for each in broadcasts for time in each.asked_times)
    assert {"crossings", "people"} <= {marker.ns for each in markers for marker in each.markers}


def test_a_button_gets_a_signal_and_a_camera_frees_the_road(ros, tmp_path):
    ros.start("coordinator", scenario=write(tmp_path), discovery_time=0, journal="none")
    signals = ros.listen(msg.WalkSignals, "/intersection/walk_signals", topics.fresh(1))
    kerbs = ros.node.create_publisher(msg.Kerb, "/intersection/kerbs", topics.offered(1))

    def closed_after(**report):
        now = ros.node.get_clock().now().nanoseconds / 1e9
        kerbs.publish(msg.Kerb(crossing="zebra", stamp=now, **report))
        return signals and list(signals[-1].crossings)

    ros.until(lambda: closed_after(waiting=True) == ["zebra"])
    until = signals[-1].until[0]
    ros.until(lambda: not closed_after(state=int(Sight.CLEAR)))
    assert ros.node.get_clock().now().nanoseconds / 1e9 > until
