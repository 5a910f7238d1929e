"""The example SROS 2 policy allows all that the running nodes use, and a car no more."""

from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

import pytest
from lab_maps import commonroad, rings, with_cars

POLICY = Path(__file__).parents[2] / "docs" / "examples" / "security_policy.xml"


def allows(enclave, action, name):
    profile = ElementTree.parse(POLICY).find(f".//enclave[@path='{enclave}']//profile")
    namespace = profile.get("ns").rstrip("/")
    patterns = [each.text for each in profile.findall(f"*[@{action}='ALLOW']/*")]
    return any(
        fnmatchcase(name, each if each.startswith("/") else f"{namespace}/{each}")
        for each in patterns
    )


@pytest.mark.parametrize(
    ("action", "name"),
    [
        ("publish", "/intersection/windows"),
        ("publish", "/intersection/decisions"),
        ("publish", "/intersection/radio/cars/down/_1"),
        ("publish", "/intersection/area2/windows"),
        ("publish", "/intersection/area2/kerbs"),
        ("request", "/car2/resume"),
        ("publish", "/car2/cmd_vel"),
        ("publish", "/car2/pose"),
        ("publish", "/intersection/kerbs"),
        ("publish", "/intersection/walk_signals"),
        ("publish", "/intersection/tracks"),
        ("publish", "/intersection/lights"),
        ("publish", "/clock"),
        ("request", "/intersection/clear"),
    ],
)
def test_a_car_cannot_speak_for_the_coordinator_the_operator_or_another_car(action, name):
    assert not allows("/car1", action, name)


@pytest.mark.parametrize(
    "node", ["_ros2cli_requester_std_srvs_Trigger", "transform_listener_impl_5"]
)
def test_the_operator_may_use_the_nodes_that_ros_tools_make(node):
    assert allows("/operator", "reply", f"/{node}/get_type_description")


@pytest.mark.parametrize("area", ["", "area12/"])
def test_a_roadside_unit_may_serve_any_area(area):
    assert allows("/roadside", "publish", f"/intersection/{area}kerbs")
    assert allows("/roadside", "subscribe", f"/intersection/{area}walk_signals")
    assert allows("/roadside", "publish", f"/intersection/{area}tracks")
    assert allows("/roadside", "subscribe", f"/intersection/{area}lights")


@pytest.mark.ros
@pytest.mark.parametrize("area", ["", "area2/"])
def test_the_policy_covers_a_running_test_bed(ros, tmp_path, area):
    from visualization_msgs.msg import MarkerArray

    scenario = "scale_1_18"
    if area:
        pytest.importorskip("commonroad", reason="needs the maps extra")
        (tmp_path / "map.xml").write_text(commonroad(rings(0.8, 0.95)))
        with_cars(tmp_path / "map.xml", scenario := str(tmp_path / "s.yaml"), 2, 9)
    ros.listen(MarkerArray, "/intersection/markers")
    ros.start("coordinator", name="coordinator_1", scenario=scenario, discovery_time=0)
    ros.start("visualizer", scenario=scenario)
    ros.start("recorder", scenario=scenario, out=str(tmp_path / "out"))
    ros.start("tracker", scenario=scenario, humans=1, poses="/hand/pose")
    ros.start("vehicle", "/car1", scenario=scenario)
    health, node = ros.health(), ros.node
    queries = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
    }

    def used():
        return {
            (namespace if namespace == "/car1" else "/base_station", action, topic)
            for name, namespace in node.get_node_names_and_namespaces()
            if name != node.get_name()
            for action, query in queries.items()
            for topic, _ in query(name, namespace)
        }

    last_made = {
        ("/base_station", "reply", f"/intersection/{area}clear"),
        ("/base_station", "subscribe", "/intersection/trips"),
        ("/base_station", "publish", f"/intersection/{area}tracks"),
        ("/car1", "publish", "/car1/cmd_vel"),
        ("/car1", "reply", "/car1/resume"),
    }
    ros.until(lambda: "/visualizer" in health and last_made <= used())
    assert not [each for each in used() if not allows(*each)]
