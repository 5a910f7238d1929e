"""Show who holds the road, tell cars to go, stop all vehicles, resume, or clear a car."""

import argparse
import math
import sys

from ..errors import InputError
from ..ros.availability import require_ros
from ..ros.launching.deployment import DEFAULT_INTERSECTION
from ..ros.launching.discovery import given_domain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add = parser.add_argument
    add("action", choices=("status", "go", "stop", "resume", "clear"))
    add(
        "vehicle",
        nargs="*",
        default=[],
        help="for clear: the id of a car that is off the road; for go: those of the cars to start "
        "(default: all of the scenario's)",
    )
    add(
        "--now",
        action="store_true",
        help="for stop: brake at once, without grants. A car that does not hear this may run into "
        "the one ahead.",
    )
    add(
        "--intersection",
        default=DEFAULT_INTERSECTION,
        metavar="NAMESPACE",
        help="the namespace of the coordinator's services (default: %(default)s)",
    )
    add("--simulated", action="store_true", help="mean a simulated test bed, never a real one")
    add("--domain", metavar="ID", help="the DDS domain (default: ROS_DOMAIN_ID, or 0)")
    add("--timeout", type=float, default=10.0, metavar="S", help="seconds to try (default: 10)")


def run(args: argparse.Namespace) -> int:
    """Return 0 if it was done, and 1 if a coordinator or a car declined or was not reached."""
    if args.action == "clear" and len(args.vehicle) != 1:
        raise InputError(
            "clear: name the vehicle, as in `cav operator clear car1`. "
            "`cav operator status` lists the ids."
        )
    if args.action not in ("clear", "go") and args.vehicle:
        raise InputError(f"{args.action} acts on all vehicles. Drop {args.vehicle[0]!r}.")
    if args.now and args.action != "stop":
        raise InputError(f"--now goes with stop. Drop it from {args.action}.")
    if not 0 < args.timeout < math.inf:
        raise InputError(f"--timeout: {args.timeout} must be a number of seconds above 0.")
    domain = given_domain(args.domain)
    require_ros()
    from ..ros.tools.operator_client import operator_of

    with operator_of(args.intersection, args.simulated, args.timeout, domain) as operator:
        if args.action == "go":
            done, text = operator.go(args.vehicle)
        else:
            done, text = operator.request("stop_now" if args.now else args.action, *args.vehicle)
    print(text, file=sys.stdout if done else sys.stderr)
    return 0 if done else 1
