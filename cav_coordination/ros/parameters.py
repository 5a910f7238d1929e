"""Described, read-only parameters, and those that all nodes share."""

import math
from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.validate_namespace import validate_namespace

from ..errors import InputError
from ..scenario.scenario import Scenario
from .launching.deployment import ScenarioChoice

_Value = TypeVar("_Value", bool, int, float, str)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def parameter(
    node: Node, name: str, default: _Value, description: str, least: float | None = None
) -> _Value:
    """Declare a parameter and return its value. A whole number serves as a float or as text."""
    if not node.has_parameter(name):
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        node.declare_parameter(name, default, descriptor)
    value, kind = node.get_parameter(name).value, type(default)
    fits = type(value) is kind or (type(value) is int and kind in (float, str))
    if not fits or (kind is float and not math.isfinite(value)):
        raise InputError(f"parameter {name}: {value!r} is not {_KINDS[kind]}. {description}")
    if least is not None and value < least:
        raise InputError(f"parameter {name}: {value} is below {least}. {description}")
    return kind(value)


def checked_namespace(given: str, source: str) -> str:
    """Return a namespace from a user, made absolute and ending in a slash."""
    namespace = "/" + given.strip("/")
    try:
        validate_namespace(namespace)
    except InvalidNamespaceException:
        raise InputError(
            f"{source}: {given!r} is no ROS namespace. "
            "Use letters, digits and underscores, such as /north_gate."
        ) from None
    return namespace.rstrip("/") + "/"


def frame_parameter(node: Node) -> str:
    """Return the name of the layout's frame."""
    return parameter(node, "map_frame", "map", "The frame of the layout's coordinates.")


def scenario_parameters(node: Node) -> Scenario:
    """Return the scenario that the node's parameters choose."""
    return ScenarioChoice(
        parameter(node, "scenario", "paper", "A scenario file, or the name of a built-in one."),
        parameter(node, "planner", "", "The planner, if not the scenario's."),
        parameter(node, "policy", "", "The policy, if not the scenario's."),
        parameter(node, "seed", -1, "The seed of random demand; -1 for the scenario's.", -1),
        parameter(node, "humans", -1.0, "The share of human drivers; -1 for the scenario's.", -1),
    ).load()
