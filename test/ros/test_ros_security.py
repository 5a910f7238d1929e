"""The example SROS 2 policy allows all that the running nodes use, and a car no more."""

from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

import pytest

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
        ("publish", "/intersection/radio/down/_1"),
        ("publish", "/car2/cmd_vel"),
        ("publish", "/car2/pose"),
        ("publish", "/intersection/kerbs"),
        ("publish", "/intersection/walk_signals"),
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


@pytest.mark.ros
def test_the_policy_covers_a_running_test_bed(ros, tmp_path):
    from visualization_msgs.msg import MarkerArray

    ros.listen(MarkerArray, "/intersection/markers")
    ros.start("coordinator", scenario="scale_1_18", discovery_time=0)
    ros.start("visualizer", scenario="scale_1_18")
    ros.start("recorder", scenario="scale_1_18", out=str(tmp_path / "out"))
    ros.start("vehicle", "/car1", scenario="scale_1_18")
    health, node = ros.health(), ros.node
    queries = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
    }

    def used():
        return {
            ("/base_station" if namespace == "/" else namespace, action, topic)
            for name, namespace in node.get_node_names_and_namespaces()
            if name != node.get_name()
            for action, query in queries.items()
            for topic, _ in query(name, namespace)
        }

    last_made = {
        ("/base_station", "reply", "/intersection/clear"),
        ("/base_station", "subscribe", "/intersection/trips"),
        ("/car1", "publish", "/car1/cmd_vel"),
        ("/car1", "reply", "/car1/resume"),
    }
    ros.until(lambda: "/visualizer" in health and last_made <= used())
    assert not [each for each in used() if not allows(*each)]
