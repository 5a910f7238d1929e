"""Make a scenario with open traffic from a CommonRoad or Lanelet2 map."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from ..conflicts.network.district import district_of
from ..importers.maps.importer import import_map
from ..scenario.reading.arrivals_file import MAX_TIME
from ..scenario.reading.saving import scenario_files, write_new
from ..scenario.reading.scenario_file import load_scenario
from .options import positive

_MOST_VOLUME = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a CommonRoad .xml or a Lanelet2 .osm")
    add("--out", metavar="SCENARIO", type=Path, required=True, help="the YAML file to write")
    add("--like", metavar="SCENARIO", help="take its limits, headways, body, margins and planner")
    add(
        "--volume",
        metavar="V",
        type=lambda text: _amount(text, _MOST_VOLUME),
        default=300.0,
        help="vehicles an hour on each lane that enters the map (default: 300)",
    )
    add(
        "--duration",
        metavar="T",
        type=lambda text: _amount(text, MAX_TIME),
        default=300.0,
        help="seconds for which they arrive (default: 300)",
    )
    add("--force", action="store_true", help="replace SCENARIO")


def _amount(text: str, most: float) -> float:
    if (value := positive(text)) > most:
        raise argparse.ArgumentTypeError(f"give a number above 0 and at most {most:g}")
    return value


def run(args: argparse.Namespace) -> int:
    """Write the scenario, and say what was left out."""
    scenario, notes = import_map(args.file, load_scenario(args.like) if args.like else None)
    scenario = replace(scenario, name=args.out.stem)
    areas = len(district_of(scenario).areas)
    demand = {"demand": {"volume": args.volume, "duration": args.duration}}
    write_new(scenario_files(scenario, args.out, demand), args.force)
    print(f"Wrote {args.out}. Routes: {len(scenario.paths)}. Areas: {areas}.", *notes, sep="\n")
    print(f"Next: cav sim {shlex.quote(str(args.out))} --out DIR")
    return 0
