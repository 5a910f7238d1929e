"""An operator's client of the coordinators' services, and of the cars'."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String, UInt32
from std_srvs.srv import Trigger

from ... import srv
from .. import topics
from ..launching.deployment import SIMULATION, namespace_of
from ..launching.transport import radio_environment
from ..names import Names
from ..parameters import checked_namespace

# Seconds.
_RETRY = 1.0  # a reply can be lost while discovery is under way
_DISCOVERY = 3.0  # for a test bed to be found, before a simulation's answer counts
_POLL = 0.02
_MOST_AREAS = 10_000
_ADVICE = (
    "Check that it runs, that ROS_DOMAIN_ID is the same, and, if it is on another machine, "
    "ROS_STATIC_PEERS."
)


class Outcome(NamedTuple):
    """Whether it was done, and what to tell the operator."""

    done: bool
    text: str


class _Call:
    """One request to one service, repeated until it is answered."""

    def __init__(self, node: Node, kind: Any, service: str, message: Any) -> None:
        self.service, self._message = service, message
        self._client = node.create_client(kind, service)
        self._futures: list[Any] = []
        self._repeat_at = 0.0

    def poll(self, *, insist: bool = False) -> Any:
        """Return the latest response, or None. To `insist` is to ask again after a refusal."""
        done = (future.result() for future in reversed(self._futures) if future.done())
        response = next(done, None)
        is_open = response is None or (insist and not response.success)
        if is_open and time.monotonic() >= self._repeat_at and self._client.service_is_ready():
            self._repeat_at = time.monotonic() + _RETRY
            self._futures.append(self._client.call_async(self._message))
        return response


class _Coordinators:
    """One request to an intersection's coordinator, or to each of a network's."""

    def __init__(self, node: Node, prefix: str, service: str, vehicle: str) -> None:
        self._clears = service == topics.CLEAR
        kind = srv.ClearVehicle if self._clears else Trigger
        message = kind.Request(vehicle=vehicle) if self._clears else kind.Request()
        self._calls = calls = {"": _Call(node, kind, prefix + service, message)}

        def call_each_area(count: UInt32) -> None:
            calls.pop("", None)
            for area in (f"area{k + 1}" for k in range(min(count.data, _MOST_AREAS))):
                name = topics.of_area(prefix, area) + service
                calls[area] = calls.get(area) or _Call(node, kind, name, message)

        node.create_subscription(UInt32, prefix + topics.AREAS, call_each_area, topics.kept(1))

    def responses(self) -> dict[str, Any]:
        """Return the answers so far, by area."""
        return {area: response for area, call in self._calls.items() if (response := call.poll())}

    def have_answered(self) -> bool:
        """Return whether all have."""
        return len(self.responses()) == len(self._calls)

    def outcome(self, tried: str) -> Outcome:
        """All must answer. To clear a vehicle, it is enough that one of them held it."""
        responses, areas_by_text = self.responses(), dict[str, list[str]]()
        for area, response in responses.items():
            areas_by_text.setdefault(response.message, []).append(area)
        lines = [
            f"{', '.join(areas)}: {text}".removeprefix(": ")
            for text, areas in areas_by_text.items()
        ]
        if silent := [call.service for area, call in self._calls.items() if area not in responses]:
            lines.append(f"No coordinator answered on {', '.join(silent)} {tried}. {_ADVICE}")
        acted = (any if self._clears else all)(each.success for each in responses.values())
        return Outcome(acted and not silent, "\n".join(lines))


class Operator:
    """With `simulated`, it means a simulated test bed, and never calls a real one."""

    def __init__(self, node: Node, spin: Callable[[], None], names: Names, timeout: float) -> None:
        self._node, self._spin, self._names, self._timeout = node, spin, names, timeout
        self._tried = f"in domain {node.context.get_domain_id()} within {timeout:g} s"

    def request(self, service: str, vehicle: str = "") -> Outcome:
        """Call every coordinator. A simulation's answer counts only if no other comes."""
        names, began = self._names, time.monotonic()

        def coordinators(prefix: str, name: str = service) -> _Coordinators:
            return _Coordinators(self._node, prefix, name, vehicle)

        meant = usual = coordinators(names.prefix)
        others = [] if names.simulated else [coordinators(SIMULATION + names.prefix)]
        is_lab_stop = False
        if service in topics.STOPS and not names.simulated:
            # A run without cars answers under the usual names too, and may be the quicker.
            others.append(usual)
            meant = coordinators(names.prefix, f"{topics.CARS}/{service}")
            is_lab_stop = bool(os.environ.get("ROS_STATIC_PEERS"))
        patience = self._timeout if is_lab_stop else _DISCOVERY

        def is_settled() -> bool:
            answered = [other.have_answered() for other in others]
            is_absent = time.monotonic() > began + patience and not meant.responses()
            return meant.have_answered() or (any(answered) and is_absent)

        self._wait(is_settled)
        heard = next((each for each in (meant, *others) if each.responses()), usual)
        done, text = heard.outcome(self._tried)
        if heard is not meant and (heard is not usual or is_lab_stop):
            text += "\nThat was a simulated run. No coordinator of real cars has answered."
        return Outcome(done, text)

    def go(self, cars: Sequence[str]) -> Outcome:
        """Let these cars drive, or all of the scenario's. None is told unless all are ready."""
        cars = cars or self._listed_cars()
        if not cars:
            advice = _ADVICE + ("" if self._names.simulated else " A rehearsal needs --simulated.")
            where = self._names.prefix[:-1] or "/"
            return Outcome(False, f"No coordinator of cars is in {where} {self._tried}. {advice}")
        if unready := self._ask(cars, topics.READY, insist=True):
            advice = "No car was told to go. To start only some, name them."
            return Outcome(False, "\n".join([*unready.values(), advice]))
        # A refusal now is final, lest a car set off while somebody puts it right.
        refused = self._ask(cars, topics.RESUME, insist=False)
        told = [car for car in cars if car not in refused]
        lines = [f"Told to go: {', '.join(told) or 'no car'}.", *refused.values()]
        return Outcome(not refused, "\n".join(lines))

    def _listed_cars(self) -> list[str]:
        lists: list[String] = []
        topic = self._names.prefix + topics.CARS
        self._node.create_subscription(String, topic, lists.append, topics.kept(1))
        self._wait(lambda: bool(lists))
        return lists[-1].data.splitlines() if lists else []

    def _ask(self, cars: Sequence[str], service: str, *, insist: bool) -> dict[str, str]:
        """Return a line for each car that has not agreed in time."""
        calls = {
            car: _Call(
                self._node,
                Trigger,
                f"{self._names.root}{namespace_of(car)}/{service}",
                Trigger.Request(),
            )
            for car in cars
        }

        def is_settled() -> bool:
            responses = [call.poll(insist=insist) for call in calls.values()]
            return all(each and (each.success or not insist) for each in responses)

        self._wait(is_settled)
        objections = {}
        for car, call in calls.items():
            if (response := call.poll()) is None:
                objections[car] = f"{car}: no answer on {call.service} {self._tried}. {_ADVICE}"
            elif not response.success:
                objections[car] = f"{car}: {response.message}"
        return objections

    def _wait(self, is_over: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._timeout
        while not is_over() and time.monotonic() < deadline:
            self._spin()


@contextmanager
def operator_of(
    intersection: str, simulated: bool, timeout: float, domain: int | None = None
) -> Iterator[Operator]:
    """Join the domain for as long as the operator is needed."""
    names = Names(checked_namespace(intersection, "--intersection"), True, simulated)
    os.environ.update(radio_environment())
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
        yield Operator(node, lambda: executor.spin_once(timeout_sec=_POLL), names, timeout)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
