"""A client of the coordinator's services for operators."""

import os
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ... import srv
from .. import topics
from ..parameters import checked_namespace

_RETRY = 1.0  # s; a reply can be lost while discovery is under way


def request(
    action: str, vehicle: str, intersection: str, timeout: float, domain: int | None = None
) -> tuple[bool, str]:
    """Call the coordinator's service of this name. Return whether it acted, and what it said."""
    service = checked_namespace(intersection, "--intersection") + action
    kind = srv.ClearVehicle if action == topics.CLEAR else Trigger
    message = kind.Request(vehicle=vehicle) if action == topics.CLEAR else kind.Request()
    context = rclpy.Context()
    rclpy.init(
        args=["operator", "--ros-args", "--disable-external-lib-logs"],
        context=context,
        domain_id=domain,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    node = rclpy.create_node(f"operator_{os.getpid()}", context=context)
    executor = SingleThreadedExecutor(context=context)
    try:
        executor.add_node(node)
        client, deadline = node.create_client(kind, service), time.monotonic() + timeout
        calls = []
        while (left := deadline - time.monotonic()) > 0:
            if client.wait_for_service(timeout_sec=min(left, _RETRY)):
                calls.append(client.call_async(message))
                executor.spin_until_future_complete(calls[-1], timeout_sec=min(left, _RETRY))
            for call in calls:
                if call.done():
                    return call.result().success, call.result().message
        return False, (
            f"No coordinator answered on {service} in domain {context.get_domain_id()} within "
            f"{timeout:g} s. Check that it runs, that ROS_DOMAIN_ID is the same, and, if it is on "
            "another machine, ROS_STATIC_PEERS."
        )
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
