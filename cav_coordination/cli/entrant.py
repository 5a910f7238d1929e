"""The options that `cav plan` and `cav feasibility` share."""

import argparse

from ..analysis.record.writer import read_traffic
from ..errors import InputError
from ..motion.limits import Body
from ..motion.trip import Trip
from ..protocol.single_plan import ControlZone, zone_of
from ..scenario.scenario import Scenario
from .options import positive


def add_entrant(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which vehicle enters which control zone, among which trips."""
    add = parser.add_argument
    add("--against", metavar="RUN", help="a run's folder or trips.jsonl; default: an empty road")
    add("--path", required=True, metavar="ID", help="the vehicle's path or route")
    add("--area", metavar="NAME", help="such as area2; default: the first with a control zone")
    add("--length", type=positive, help="of the body, m; default: the scenario's")
    add("--width", type=positive, help="of the body, m; default: the scenario's")


def zone_from(args: argparse.Namespace, scenario: Scenario) -> ControlZone:
    """Return the control zone, as that vehicle sees it."""
    body = Body(args.length or scenario.vehicle.length, args.width or scenario.vehicle.width)
    return zone_of(scenario, args.path, body, args.area)


def traffic_from(args: argparse.Namespace, zone: ControlZone) -> list[Trip]:
    """Return the given trips and walks, as far as they lie in the zone's area."""
    given = read_traffic(args.against) if args.against else []
    try:
        return zone.traffic(given)
    except InputError as error:
        raise InputError(f"{args.against}: {error}") from None
