"""Make a scenario from a SUMO network, or one of its junctions, and its demand."""

import argparse
import os
import shlex
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..importers.sumo.configuration import read_configuration
from ..importers.sumo.importer import import_junction, import_whole
from ..importers.sumo.network import SumoNetwork, candidates, read_network
from ..importers.sumo.tools import parse_time
from ..importers.sumo.traffic import Imported
from ..scenario.reading.saving import scenario_files
from .importing import write_imported
from .options import up_to, whole

_MAX_APPROACH = 5000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("net", metavar="NET", type=Path, help="a .sumocfg, or a .net.xml(.gz)")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--junction", metavar="ID", help="leave it out to list the candidates")
    part.add_argument("--whole", action="store_true", help="every road that the demand uses")
    files = {"metavar": "FILE", "nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--routes", **files, help="vehicles, trips, flows or counts")  # type: ignore[arg-type]
    parser.add_argument("--additional", **files, help="types, districts, stops and signals")  # type: ignore[arg-type]
    parser.add_argument(
        "--begin", metavar="T", type=_time, help="seconds or H:M:S (default: the first departure)"
    )
    parser.add_argument("--end", metavar="T", type=_time, help="take departures before this time")
    parser.add_argument("--out", metavar="SCENARIO", type=Path, help="the YAML file to write")
    parser.add_argument(
        "--approach",
        metavar="METRES",
        type=up_to(_MAX_APPROACH),
        help="road before the control zone (default: 120, or twice the stopping distance)",
    )
    parser.add_argument("--seed", type=whole(0), default=0, help="SUMO's (default: as its own)")
    parser.add_argument("--force", action="store_true", help="replace SCENARIO and its arrivals")


def _time(text: str) -> float:
    try:
        return parse_time(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither seconds nor H:M:S") from None


def run(args: argparse.Namespace) -> int:
    """List the junctions, or write the scenario and say what was left out."""
    given = read_configuration(args.net)
    network = read_network(given.net)
    if args.junction is None and not args.whole:
        return _list_candidates(network, wanted_more=args.out is not None)
    if args.whole and args.approach is not None:
        raise InputError("--approach is for one junction; leave it out with --whole")
    if args.out is None:
        raise InputError("give --out SCENARIO, the YAML file to write")
    if os.path.isdir(args.out):
        raise InputError(f"{args.out}: is a folder; give --out a file name, such as junction.yaml")
    given = given._replace(
        routes=_files(args.routes) or given.routes,
        additional=_files(args.additional) or given.additional,
        begin=given.begin if args.begin is None else args.begin,
        end=given.end if args.end is None else args.end,
    )
    if args.whole:
        imported = import_whole(network, given, args.seed)
    else:
        imported = import_junction(network, args.junction, given, args.approach, args.seed)
    scenario, origin = replace(imported.scenario, name=args.out.stem), imported.origin
    files = scenario_files(scenario, args.out, origin.block(args.out))
    sources = args.net, given.net, *given.routes, *given.additional
    write_imported(origin.files(args.out, scenario) | files, sources, args.force)
    print(_account(imported, args.out, "routes" if args.whole else "paths"))
    return 0


def _files(names: list[str]) -> tuple[Path, ...]:
    """Return the files; a name may be a list with commas, as SUMO takes them."""
    lists = ([name] if os.path.exists(name) else name.split(",") for name in names)
    return tuple(Path(part) for parts in lists for part in parts if part)


def _list_candidates(network: SumoNetwork, wanted_more: bool) -> int:
    found = candidates(network)
    if not found:
        print(f"{network.file} has no junction at which roads meet or a lane ends.")
        return 1
    width = max(len("junction"), *(len(each.id) for each in found))
    print(f"{'junction':<{width}}  {'type':<18}  roads in  connections  position")
    for each in found:
        x, y = each.position
        print(
            f"{each.id:<{width}}  {each.kind:<18}  {each.roads:>8}  {each.connections:>11}  "
            f"{x:.0f}, {y:.0f}" + f"  (signal {each.signal})" * (each.signal not in ("", each.id))
        )
    if wanted_more:
        raise InputError("nothing was written; choose one of these with --junction ID, or --whole")
    return 0


def _account(imported: Imported, out: Path, noun: str) -> str:
    scenario = imported.scenario
    lines = [f"Wrote {out}: {len(scenario.paths)} {noun}, {len(scenario.arrivals)} vehicles."]
    if scenario.crossings:
        people = len({walk.id for walk in scenario.pedestrians})
        lines.append(f"{people} people use its {len(scenario.crossings)} pedestrian crossings.")
    if scenario.arrivals:
        lines.append(f"Time 0 is {imported.origin.begin:g} s in SUMO's files.")
    else:
        lines.append("It has no traffic: give --routes, or add a demand block to the file.")
    lines += imported.notes
    lines.append("Left out:" if imported.left_out else "Nothing was left out.")
    lines += [f"{count:>8} {cause}" for cause, count in imported.left_out.most_common()]
    if scenario.arrivals:
        lines.append(f"Next: cav compare {shlex.quote(str(out))} --out DIR")
    return "\n".join(lines)
