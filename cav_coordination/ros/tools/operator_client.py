"""A client of the coordinators' services for operators."""

import os
import time
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import UInt32
from std_srvs.srv import Trigger

from ... import srv
from .. import topics
from ..parameters import checked_namespace

_RETRY = 1.0  # s; a reply can be lost while discovery is under way
_POLL = 0.02
_MOST_AREAS = 10_000


class _Call:
    """One request to one service, repeated until it is answered."""

    def __init__(self, node: Node, kind: Any, service: str, message: Any) -> None:
        self.service, self._message = service, message
        self._client = node.create_client(kind, service)
        self._futures: list[Any] = []
        self._repeat_at = 0.0

    def poll(self) -> Any:
        """Return the response, or None while there is none."""
        response = next((future.result() for future in self._futures if future.done()), None)
        is_due = response is None and time.monotonic() >= self._repeat_at
        if is_due and self._client.service_is_ready():
            self._repeat_at = time.monotonic() + _RETRY
            self._futures.append(self._client.call_async(self._message))
        return response


def request(
    action: str, vehicle: str, intersection: str, timeout: float, domain: int | None = None
) -> tuple[bool, str]:
    """Call the service of this name, on every coordinator. Return whether they acted, and why."""
    prefix = checked_namespace(intersection, "--intersection")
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
        calls = {"": _Call(node, kind, prefix + action, message)}

        def call_each_area(count: UInt32) -> None:
            calls.pop("", None)
            for area in (f"area{k + 1}" for k in range(min(count.data, _MOST_AREAS))):
                service = topics.of_area(prefix, area) + action
                calls[area] = calls.get(area) or _Call(node, kind, service, message)

        node.create_subscription(UInt32, prefix + topics.AREAS, call_each_area, topics.kept(1))
        deadline = time.monotonic() + timeout
        while None in [call.poll() for call in calls.values()] and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=_POLL)
        return _outcome(action, calls, f"in domain {context.get_domain_id()} within {timeout:g} s")
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()


def _outcome(action: str, calls: dict[str, _Call], tried: str) -> tuple[bool, str]:
    """All must answer. To clear a vehicle, it is enough that one of them held it."""
    responses = {area: response for area, call in calls.items() if (response := call.poll())}
    areas_by_text: dict[str, list[str]] = {}
    for area, response in responses.items():
        areas_by_text.setdefault(response.message, []).append(area)
    lines = [
        f"{', '.join(areas)}: {text}".removeprefix(": ") for text, areas in areas_by_text.items()
    ]
    if silent := [call.service for area, call in calls.items() if area not in responses]:
        lines.append(
            f"No coordinator answered on {', '.join(silent)} {tried}. Check that it runs, that "
            "ROS_DOMAIN_ID is the same, and, if it is on another machine, ROS_STATIC_PEERS."
        )
    acted = (any if action == topics.CLEAR else all)(it.success for it in responses.values())
    return acted and not silent, "\n".join(lines)
