"""Print, as JSON, the nodes that publish each topic."""

import json
import os
import time

import rclpy

from ..launching.discovery import given_domain, processes_in

# Seconds for which the graph must stay the same, and the most to wait for that.
_STEADY, _LONGEST, _POLL = 1.0, 10.0, 0.1


def main() -> int:
    """Listen until each process that has a port is heard, and discovery has settled."""
    others = processes_in(given_domain(None) or 0)
    rclpy.init(args=["census", "--ros-args", "--disable-external-lib-logs"])
    node = rclpy.create_node(f"_census_{os.getpid()}", start_parameter_services=False)
    began = changed_at = time.monotonic()
    graph: dict[str, list[str]] = {}
    while time.monotonic() < min(changed_at + _STEADY, began + _LONGEST):
        time.sleep(_POLL)
        latest = {
            topic: [
                f"{end.node_namespace.rstrip('/')}/{end.node_name}"
                for end in node.get_publishers_info_by_topic(topic)
            ]
            for topic, _ in node.get_topic_names_and_types()
        }
        if latest != graph or len(node.get_node_names()) <= others:
            graph, changed_at = latest, time.monotonic()
    print(json.dumps(graph))
    node.destroy_node()
    rclpy.try_shutdown()
    return 0
