"""Ask a running coordinator for its status, to stop all vehicles, to resume, or to clear a car."""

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
    add("action", choices=("status", "stop", "resume", "clear"))
    add("vehicle", nargs="?", default="", help="for clear: the id of a car that is off the road")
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
    add("--domain", metavar="ID", help="the DDS domain (default: ROS_DOMAIN_ID, or 0)")
    add("--timeout", type=float, default=10.0, metavar="S", help="seconds to try (default: 10)")


def run(args: argparse.Namespace) -> int:
    """Return 0 if the coordinator did it, and 1 if it declined or was not reached."""
    if args.action == "clear" and not args.vehicle:
        raise InputError(
            "clear: name the vehicle, as in `cav operator clear car1`. "
            "`cav operator status` lists the ids."
        )
    if args.action != "clear" and args.vehicle:
        raise InputError(f"{args.action} acts on all vehicles. Drop {args.vehicle!r}.")
    if args.now and args.action != "stop":
        raise InputError(f"--now goes with stop. Drop it from {args.action}.")
    if not 0 < args.timeout < math.inf:
        raise InputError(f"--timeout: {args.timeout} must be a number of seconds above 0.")
    domain = given_domain(args.domain)
    require_ros()
    from ..ros.tools.operator_client import request

    service = "stop_now" if args.now else args.action
    done, text = request(service, args.vehicle, args.intersection, args.timeout, domain)
    print(text, file=sys.stdout if done else sys.stderr)
    return 0 if done else 1
