"""Listening to what a car's node would hear. It only greets the coordinator, and asks no road."""

import os
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier

from ... import msg
from ...conflicts.compiler.compiler import district_of
from ...control.pose import Pose
from ...errors import InputError
from ...protocol.messages import Snapshot
from ...protocol.radio.frames import Bulletin, FrameError, Report, decode, encode
from ...protocol.radio.view import View
from ...scenario.scenario import Scenario
from ...scenario.testbed import Car, Control
from .. import topics
from ..cars.parameters import car_parameters, required_testbed, start_parameter
from ..cars.wiring import Wiring, wiring_parameters
from ..conversions.by_field import frame_message
from ..conversions.fields import MalformedError
from ..launching.deployment import SIMULATION, namespace_of
from ..launching.transport import radio_environment
from ..names import Names
from ..parameters import checked_namespace

_ENOUGH_BROADCASTS = 8
_ENOUGH_POSES = 50
_POLL = 0.05


@dataclass
class CarHearing:
    """What was heard of the car. Each pose comes with its stamp and the time of receipt."""

    id: str
    start: Car | None
    control: Control
    wiring: Wiring
    pose_topic: str
    command_topic: str
    poses: list[tuple[Pose, float, float]] = field(default_factory=list)
    refusal: str = ""
    pose_types: set[str] = field(default_factory=set)  # that the topic's publishers use
    command_types: set[str] = field(default_factory=set)  # that its subscribers use
    has_stand_in: bool = False  # a real car's twin is being simulated


@dataclass
class Hearing:
    """All that was heard. The broadcasts are the first area's, each with the time of receipt."""

    scenario: Scenario | None
    middleware: str
    domain: int
    prefix: str  # the intersection's namespace, ending in a slash
    seconds: float
    car: CarHearing | None
    broadcasts: list[tuple[Snapshot, float]] = field(default_factory=list)
    refusal: str = ""
    clock_runs: bool = True
    unheard: dict[int, str] = field(default_factory=dict)  # the coordinators' namespaces, by area


def listen(
    scenario: Scenario | None,
    car_id: str | None,
    params: Path | None,
    intersection: str,
    simulated: bool,
    seconds: float,
    domain: int | None,
) -> Hearing:
    """Listen until there is enough to judge, or for `seconds`."""
    has_cars = scenario is None or scenario.testbed is not None
    names = Names(checked_namespace(intersection, "--intersection"), has_cars, simulated)
    os.environ.update(radio_environment())
    arguments = ["doctor", "--ros-args", "--disable-external-lib-logs"]
    context = rclpy.Context()
    try:
        rclpy.init(
            args=[*arguments, *(["--params-file", str(params)] if params else [])],
            context=context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(
            f"{params or 'ROS'}: {' '.join(str(error).split())}; see config/car.yaml for the form"
        ) from None
    try:
        car = None
        if scenario is not None and (scenario.testbed or car_id or params):
            car = _car(context, names, scenario, car_id or required_testbed(scenario).cars[0].id)
        middleware = get_rmw_implementation_identifier()
        hearing = Hearing(scenario, middleware, context.get_domain_id(), names.prefix, seconds, car)
        areas = list(district_of(scenario).areas) if scenario else [""]
        hearing.unheard = dict(enumerate(topics.of_area(names.prefix, area) for area in areas))
        # Without a scenario, it cannot tell which radio the coordinator has.
        radios = [names] if scenario or simulated else [names, names._replace(has_cars=False)]
        _spin(context, hearing, radios, areas)
        return hearing
    finally:
        context.try_shutdown()


def _car(context: rclpy.Context, names: Names, scenario: Scenario, car_id: str) -> CarHearing:
    # Under the vehicle node's name, the file's sections apply just as they will to that node.
    node = Node(
        "vehicle",
        namespace=namespace_of(car_id),
        context=context,
        start_parameter_services=False,
        enable_rosout=False,
    )
    try:
        chassis, control = car_parameters(node, scenario, is_real=not names.simulated)
        wiring = wiring_parameters(node, chassis.wheelbase)
        start = start_parameter(node, scenario, car_id, chassis)
        poses, commands = wiring.pose_topic, wiring.command_topic
        wires = names.topic(node, poses), names.topic(node, commands)
        return CarHearing(car_id, start, control, wiring, *wires)
    finally:
        node.destroy_node()


def _spin(context: rclpy.Context, hearing: Hearing, radios: list[Names], areas: list[str]) -> None:
    node = Node(f"doctor_{os.getpid()}", context=context, start_parameter_services=False)
    executor, car = SingleThreadedExecutor(context=context), hearing.car
    address = secrets.randbits(62)

    def now() -> float:
        return float(node.get_clock().now().nanoseconds) / 1e9

    def subscribe(kind: Any, topic: str, into: Any, keep: Callable[[Any, float], None]) -> None:
        def on_message(message: Any) -> None:
            try:
                keep(message, now())
            except (MalformedError, FrameError) as error:
                into.refusal = str(error)

        node.create_subscription(kind, topic, on_message, topics.fresh(10))

    def on_frame(frame: msg.Frame, at: float) -> None:
        if isinstance(content := decode("down", bytes(frame.data)), Bulletin):
            hearing.unheard.pop(frame.area, None)
            if not frame.area:
                hearing.broadcasts.append((View(content, has_humans=False).hear(content, at), at))

    try:
        executor.add_node(node)
        for names in radios:
            subscribe(msg.Frame, names.downlink(address), hearing, on_frame)
        uplinks = [
            (number, node.create_publisher(msg.Frame, names.uplink(area), topics.fresh(1)))
            for names in radios
            for number, area in enumerate(areas)
        ]
        if car is not None:
            subscribe(
                car.wiring.pose_type,
                car.pose_topic,
                car,
                lambda message, at: car.poses.append((*car.wiring.read_pose(message, at), at)),
            )
        deadline = time.monotonic() + hearing.seconds
        while time.monotonic() < deadline and not _enough(hearing):
            for number, uplink in uplinks:
                if number in hearing.unheard:
                    uplink.publish(frame_message(encode(Report(address, "", {}))))
            executor.spin_once(timeout_sec=_POLL)
        hearing.clock_runs = now() > 0
        if car is not None:
            publishers = node.get_publishers_info_by_topic(car.pose_topic)
            subscribers = node.get_subscriptions_info_by_topic(car.command_topic)
            car.pose_types = {each.topic_type for each in publishers}
            car.command_types = {each.topic_type for each in subscribers}
            car.has_stand_in = bool(node.count_publishers(SIMULATION + car.pose_topic))
    finally:
        executor.shutdown()
        node.destroy_node()


def _enough(hearing: Hearing) -> bool:
    posed = hearing.car is None or len(hearing.car.poses) >= _ENOUGH_POSES
    return posed and not hearing.unheard and len(hearing.broadcasts) >= _ENOUGH_BROADCASTS
