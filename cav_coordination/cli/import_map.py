"""Make a scenario from a CommonRoad or Lanelet2 map, with open traffic or circulating cars."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from ..conflicts.compiler.compiler import district_of
from ..errors import InputError
from ..importers.maps.importer import Fleet, import_map, import_map_with_cars
from ..scenario.demand import with_people
from ..scenario.reading.arrivals_file import MAX_TIME
from ..scenario.reading.saving import scenario_files
from ..scenario.reading.scenario_file import load_scenario
from ..scenario.reading.testbed_block import MAX_CARS
from .importing import write_imported
from .options import up_to, whole

_MOST_VOLUME, _MOST_SEED = 10_000, 2**32 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a CommonRoad .xml or .pb, or a Lanelet2 .osm")
    add("--out", metavar="SCENARIO", type=Path, required=True, help="the YAML file to write")
    add("--like", metavar="SCENARIO", help="take its rules, its body and its cars")
    traffic = parser.add_mutually_exclusive_group()
    traffic.add_argument(
        "--cars", metavar="N", type=whole(1, MAX_CARS), help="cars that circulate on the map"
    )
    traffic.add_argument(
        "--volume",
        metavar="V",
        type=up_to(_MOST_VOLUME),
        default=300.0,
        help="vehicles an hour on each lane that enters the map (default: 300)",
    )
    add(
        "--duration",
        metavar="T",
        type=up_to(MAX_TIME),
        default=300.0,
        help="seconds for which they arrive or drive (default: 300)",
    )
    add(
        "--route",
        metavar="ID,...",
        action="append",
        type=lambda text: [part.strip() for part in text.split(",")],
        help="lanelets that a closed route passes; repeat it for more routes (default: seeded)",
    )
    add(
        "--seed",
        metavar="N",
        type=whole(0, _MOST_SEED),
        default=0,
        help="of the routes and the run (default: 0)",
    )
    add(
        "--pose-noise",
        metavar="METRES",
        type=up_to(1.0),
        help="the standard deviation of the cars' measured positions",
    )
    add(
        "--pedestrians",
        metavar="V",
        type=up_to(_MOST_VOLUME),
        help="people an hour at each of the map's crossings (default: none)",
    )
    add("--force", action="store_true", help="replace SCENARIO")


def run(args: argparse.Namespace) -> int:
    """Write the scenario, and say what was left out."""
    like, demand = load_scenario(args.like) if args.like else None, {}
    if args.cars:
        fleet = Fleet(args.cars, args.duration, args.route or (), args.seed, args.pose_noise)
        scenario, notes = import_map_with_cars(args.file, fleet, like)
    elif args.route or args.pose_noise:
        raise InputError("--route and --pose-noise are for circulating cars; give --cars N too.")
    else:
        scenario, notes = import_map(args.file, like, args.seed)
        demand = {"demand": {"volume": args.volume, "duration": args.duration}}
    scenario = replace(scenario, name=args.out.stem, seed=args.seed)
    if args.pedestrians and not scenario.crossings:
        raise InputError(f"{args.file}: no route meets a crosswalk; leave --pedestrians out.")
    if args.pedestrians:
        scenario = with_people(scenario, args.pedestrians, args.duration)
    areas = len(district_of(scenario).areas)
    write_imported(scenario_files(scenario, args.out, demand), [args.file], args.force)
    print(f"Wrote {args.out}. Routes: {len(scenario.paths)}. Areas: {areas}.", *notes, sep="\n")
    print(f"Next: cav sim {shlex.quote(str(args.out))} --out DIR")
    return 0
