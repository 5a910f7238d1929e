"""The traffic of a period, as SUMO itself makes it and drives it from the user's files."""

import math
import pickle
import re
import sys
import tempfile
import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..xml_input import read_xml
from . import watcher
from .configuration import Configuration, sort_options
from .counts import NET, ROUTES, kind_of_data, make_routes
from .demand_files import DemandFiles, read_flat, types_in
from .fleet import powertrain_of
from .tools import SumoError, run_command
from .watcher import PlainRun

_SUMOS_SEED = 23423
# With these, SUMO inserts a vehicle as fast as the traffic of the moment lets it.
_AS_FAST_AS_ALLOWED = ("max", "desired", "speedLimit", "avg", "last")
_ABOUT_DRIVING = re.compile("emergency|[Tt]eleport|collision|tlLogic|Missing (yellow|green)|Unsafe")
_ABOUT_A_ROUTE = re.compile(
    "no valid route|[Nn]o (connection|route)|The edge .* not known|not allowed|too high"
)
_MOST_WARNINGS = 8


class Demand(NamedTuple):
    """With what was left out, as counts by cause, and what the user should know."""

    run: PlainRun
    begin: float
    flying: set[str]  # the vehicles that depart as fast as they may
    signals: bytes | None  # the programmes of the additional files
    left_out: Counter[str]
    notes: list[str]

    def account(self) -> str:
        """Return what may explain why there are no vehicles."""
        causes = ", ".join(f"{count} {cause}" for cause, count in (+self.left_out).items())
        return " ".join([*self.notes, f"Left out: {causes or 'nothing'}."])


def run_demand(given: Configuration, seed: int) -> Demand:
    """Return the vehicles that depart in the period. A seed of 0 leaves SUMO its own."""
    end = math.inf if given.end is None else given.end
    if end <= (given.begin or 0.0):
        raise InputError(
            f"--end ({end:g} s) must be after the beginning, at {given.begin or 0:g} s"
        )
    options, ignored = sort_options(dict(given.options))
    options["seed"] = str(seed % 2**31 or options.get("seed", _SUMOS_SEED))
    notes: list[str] = []
    with tempfile.TemporaryDirectory() as name:
        files = DemandFiles(folder := Path(name))
        (folder / NET).write_bytes(read_xml(given.net)[1])
        options |= _file_options(given, files, options["seed"], notes)
        options |= {"junction-taz": "true"} if files.uses_junctions else {}
        options |= {"begin": str(given.begin or 0), "end": str(given.end or -1)}
        try:
            said = _watch(folder, end, options)
        except SumoError as error:
            files.originals = files.originals or {NET: given.net}
            raise files.blame(error.cause.replace(f"'{NET}'", f"'{given.net}'")) from None
        run: PlainRun = pickle.loads((folder / watcher.RESULT).read_bytes())
    left_out = files.left_out + _warnings(said)
    left_out["vehicles that SUMO loads but never lets depart"] = run.discarded
    left_out.update({f"vehicles of class {kind}": n for kind, n in run.other_classes.items()})
    left_out.update(f"option of the configuration: <{name}> is not applied" for name in ignored)
    for vehicle in run.vehicles.values():
        kind = vehicle.type.partition("@")[0]
        emission_class, limits = vehicle.powertrain.emission_class, vehicle.limits
        vehicle.powertrain = powertrain_of(emission_class, files.definitions[kind])
        desired = files.desired_speeds.get(kind, math.inf)
        vehicle.limits = limits._replace(v_max=min(limits.v_max or math.inf, desired))
    usual = options.get("default.departspeed", "avg")
    speeds = {name: files.departure_speed(name) or usual for name in run.vehicles}
    departures = [user.depart for each in (run.vehicles, run.people) for user in each.values()]
    first = min(departures, default=0.0)
    return Demand(
        run,
        math.floor(first) if given.begin is None else given.begin,
        {name for name, speed in speeds.items() if speed in _AS_FAST_AS_ALLOWED},
        ET.tostring(files.signals) if len(files.signals) else None,
        left_out,
        notes,
    )


def _watch(folder: Path, end: float, options: dict[str, str]) -> str:
    """Return what SUMO says. If it gives up on a route, it is told to leave such vehicles out."""
    program = sys.executable, "-c", f"from {watcher.__name__} import main; main()", end
    words = [f"--{option}={value}" for option, value in options.items() if value]
    words += ["--xml-validation=never", "--no-step-log"]
    try:
        return run_command("sumo", folder, *program, *words)
    except SumoError as error:
        if not _ABOUT_A_ROUTE.search(error.cause):
            raise
        return run_command("sumo", folder, *program, *words, "--ignore-route-errors")


def _file_options(
    given: Configuration, files: DemandFiles, seed: str, notes: list[str]
) -> dict[str, str]:
    """Copy the files, and have vehicles made of those that hold only figures."""
    data: dict[str, dict[Path, ET.Element]] = defaultdict(dict)
    routes: list[str] = []
    additional: list[str] = []
    for names, copies in (given.additional, additional), (given.routes, routes):
        for file in {path.resolve(): path for path in names}.values():
            if kind := kind_of_data(root := read_flat(file)):
                data[kind][file] = root
            else:
                copies.append(files.copy(file, root))
    for file, copy in files.borrow_types([*given.routes, given.net]).items():
        additional.insert(0, copy)
        notes.append(f"Vehicle types were taken from {file}.")
    for kind, roots in sorted(data.items(), reverse=True):
        notes.append(make_routes(kind, roots, files.folder, routes, additional, seed))
        made = read_flat(files.folder / ROUTES)
        if kind == "ratios":  # These vehicles replace the flows, and need their types.
            made[:0] = [vtype for name in routes for vtype in types_in(files.folder / name)]
            routes = []
        routes.append(files.copy(next(iter(roots)), made))
    lists = {"route-files": routes, "additional-files": additional}
    return {"net-file": NET} | {option: ",".join(names) for option, names in lists.items()}


def _warnings(said: str) -> Counter[str]:
    """Return SUMO's warnings about its input, each kind with its first instance."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for warning in re.findall("^(?:Warning|Error): (.*)", said, re.M):
        if not _ABOUT_DRIVING.search(warning):
            kinds[re.sub(r"'.*?'|[\d.]+", "", warning)].append(warning)
    commonest = sorted(kinds.values(), key=len, reverse=True)
    found = Counter[str]()
    for warnings in commonest[:_MOST_WARNINGS]:
        found[f"times SUMO says something like: {warnings[0]}"] = len(warnings)
    found["other warnings of SUMO's"] = sum(map(len, commonest[_MOST_WARNINGS:]))
    return found
