"""Check that this computer is ready to drive a car: ROS, coordinator, layout, clock and pose."""

import argparse
import math

from ..errors import InputError
from ..ros.availability import require_ros
from ..ros.cars.files import parameter_file
from ..ros.launching.deployment import DEFAULT_INTERSECTION, ScenarioChoice
from ..ros.launching.discovery import given_domain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add = parser.add_argument
    add("scenario", nargs="?", metavar="SCENARIO", help="the scenario that the car will be given")
    add("--car", metavar="ID", help="the car to check (default: the scenario's first)")
    add("--params", metavar="FILE", help="the car's parameter file")
    add("--intersection", default=DEFAULT_INTERSECTION, metavar="NAMESPACE", help="of its topics")
    add("--simulated", action="store_true", help="check a rehearsal with the stand-in")
    add("--domain", metavar="ID", help="the DDS domain to listen in (default: ROS_DOMAIN_ID, or 0)")
    add("--timeout", type=float, default=5.0, metavar="S", help="seconds to listen (default: 5)")


def run(args: argparse.Namespace) -> int:
    """Print a line for each check. Return 1 if any failed."""
    if not 0 < args.timeout < math.inf:
        raise InputError(f"--timeout: {args.timeout} must be a number of seconds above 0.")
    if (args.car or args.params) and not args.scenario:
        raise InputError("name the car's scenario too, as in `cav doctor scale_1_18 --car car1`.")
    scenario = ScenarioChoice(args.scenario).load() if args.scenario else None
    params = parameter_file(args.params, "car.yaml") if args.params else None
    domain = given_domain(args.domain)
    try:
        require_ros()
    except InputError as error:
        print(f"FAIL  ROS          {error}")
        return 1
    from ..ros.tools.doctor import listen
    from ..ros.tools.doctor_findings import findings

    where = args.intersection, args.simulated
    found = findings(listen(scenario, args.car, params, *where, args.timeout, domain))
    for subject, passed, text in found:
        verdict = {True: "ok", False: "FAIL", None: "skip"}[passed]
        print(f"{verdict:<6}{subject:<13}{text}")
    return int(any(finding.passed is False for finding in found))
