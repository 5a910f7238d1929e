"""Loading a scenario by name or from a file."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...motion.limits import Body
from ..demand import arrivals_of
from ..plug_ins import policy_problem
from ..scenario import FaultKind, Scenario
from ..timing import timing_of
from . import sections
from .arrivals_file import read_arrivals
from .humans import check_humans, read_drivers, read_sensors
from .layout import read_paths, read_streets
from .network import LANE_KEYS, SKETCH_KEYS, read_network, zone_start_fields
from .pedestrians import read_crossings, read_people
from .physics import PathPhysics, fit_to_limits
from .slips import warn_of_slips
from .spelling import quoted, suggestion
from .testbed_block import read_testbed
from .yaml_fields import Field, Override, read_yaml

_BUILTIN = Path(__file__).parents[1] / "builtin"
_MAX_LAYOUT_CHAIN = 8
# `sumo` is read by `cav compare` alone.
_KEYS = (
    "name", "layout", "limits", "headway", "vehicle", "planner", "policy", "seed", "arrivals",
    "demand", "margins", "protocol", "radio", "faults", "testbed", "pedestrians", "sumo",
    "comfort", "humans", "drivers", "sensors",
)  # fmt: skip

_log = logging.getLogger(__name__)


def builtin_names() -> list[str]:
    """Return the names of the scenarios that come with the package."""
    return sorted(file.stem for file in _BUILTIN.glob("*.yaml"))


def find_scenario(name_or_path: str | os.PathLike[str]) -> Path:
    """Return the file of a scenario. A file of that name wins over a built-in scenario."""
    name = os.fspath(name_or_path)
    if not os.path.isfile(name) and name in builtin_names():
        return _BUILTIN / f"{name}.yaml"
    if not os.path.exists(name):
        advice = suggestion(name, builtin_names())
        raise InputError(f"{name}: no such file, and no built-in scenario of that name; {advice}")
    return Path(name)


def load_scenario(
    name_or_path: str | os.PathLike[str], overrides: Sequence[Override] = ()
) -> Scenario:
    """Read and check a scenario. Raise InputError for anything that cannot be run."""
    file = find_scenario(name_or_path)
    try:
        return _read_scenario(file, _top_keys(file, overrides))
    except InputError as error:
        # The file may be wrong only with these values.
        options = [each.option for each in overrides if each.key not in ("planner", "policy")]
        if not options or str(error).startswith(tuple(each.option for each in overrides)):
            raise
        raise InputError(f"{error} (with {' '.join(options)})") from None


def _read_scenario(file: Path, keys: Mapping[str, Field]) -> Scenario:
    scenario = _read_road(file, keys, _MAX_LAYOUT_CHAIN)
    is_imported = _is_from_sumo(file, keys)
    for path in () if is_imported or scenario.network else scenario.paths:
        if problem := PathPhysics(path, scenario).crawl_problem():
            keys["layout"].refuse(problem)
    if "arrivals" in keys and "demand" in keys:
        keys["demand"].refuse("a scenario has arrivals or demand, not both; delete one")
    if "arrivals" in keys:
        arrivals = read_arrivals(_beside(file, keys["arrivals"]), scenario, is_imported)
        scenario = replace(scenario, arrivals=arrivals)
    if is_imported or (scenario.network and not scenario.network.drawing):  # as from a lanelet map
        scenario = fit_to_limits(scenario, file)
    readers: dict[str, Any] = {
        "name": Field.name,
        "planner": Field.name,
        "policy": _read_policy,
        "seed": Field.integer,
        "margins": lambda field: sections.read_margins(field, scenario.vehicle),
        "protocol": sections.read_protocol,
        "radio": sections.read_radio,
        "faults": sections.read_faults,
        "humans": lambda field: field.number(least=0, most=1),
        "drivers": lambda field: read_drivers(field, scenario),
        "sensors": lambda field: read_sensors(field, scenario),
        "demand": lambda field: sections.read_demand(field, scenario),
    }
    values = {key: read(keys[key]) for key, read in readers.items() if key in keys}
    scenario = replace(scenario, **values)
    if "testbed" in keys:
        scenario = replace(scenario, testbed=read_testbed(keys["testbed"], scenario))
    if "pedestrians" in keys:
        people = read_people(_beside(file, keys["pedestrians"]), scenario)
        scenario = replace(scenario, pedestrians=people)
    if scenario.faults:
        _check_fault_targets(scenario, keys["faults"])
    check_humans(scenario, keys)
    if scenario.protocol.silence:
        _check_silence(scenario, keys["protocol"].mapping()["silence"])
    if scenario.margins.clock:
        _check_clock_margin(scenario, keys["margins"].mapping()["clock"])
    if scenario.headway.rear_end < 2 * scenario.headway.lateral:
        given = keys["headway"].mapping().values() if "headway" in keys else ()
        _log.warning(
            "%s: headway.rear_end (%g s) is below twice headway.lateral (%g s), so by "
            "Proposition 1 a dense lane may leave no gap for crossing traffic.",
            next((field.option for field in given if field.option), file),
            scenario.headway.rear_end,
            scenario.headway.lateral,
        )
    return scenario


def _read_policy(field: Field) -> str:
    if problem := policy_problem(field.name()):
        field.refuse(problem)
    return field.name()


def _top_keys(file: Path, overrides: Sequence[Override] = ()) -> dict[str, Field]:
    top = read_yaml(file)
    for override in overrides if top.is_mapping else ():
        top = top.overridden(override)
    for key, field in top.mapping().items() if top.is_mapping else ():
        if key in ("paths", *SKETCH_KEYS, *LANE_KEYS):
            field.refuse("this key goes under `layout`; indent it there")
    keys = top.mapping(_KEYS, required=("layout",))
    # An empty `comfort` could mean its defaults as well as none, so its reader refuses it.
    kept = ("layout", "comfort")
    return {key: field for key, field in keys.items() if key in kept or not field.is_empty()}


def _is_from_sumo(file: Path, keys: Mapping[str, Field]) -> bool:
    """Return whether the scenario, or one whose layout it names, has an importer's block."""
    layout = keys["layout"]
    if "sumo" in keys or layout.is_mapping or layout.is_list or layout.text() in builtin_names():
        return "sumo" in keys
    source = _beside(file, layout)
    return _is_from_sumo(source, _top_keys(source))


def _beside(file: Path, field: Field) -> Path:
    name = field.text()
    typed = [Path(name)] if field.option else []  # as a shell would complete it
    for candidate in (*typed, file.parent / name, file.parent / name.replace("\\", "/")):
        if os.path.isfile(candidate):
            return candidate
    neighbours = sorted(other.name for other in file.parent.glob("*.*") if other != file)
    advice = suggestion(name, neighbours)
    raise InputError(f"{field.place}: no file {quoted(name)} beside the scenario; {advice}")


def _read_road(file: Path, keys: Mapping[str, Field], links_left: int) -> Scenario:
    """Return the paths, limits, headways, vehicle and comfort, which a named layout passes on."""
    layout = keys["layout"]
    is_network = layout.is_mapping and bool(layout.mapping().keys() & {"nodes", "roads", "lanes"})
    if is_network:
        road = Scenario("", ())
    elif layout.is_mapping or layout.is_list:
        paths = layout.mapping(("paths", "crossings", "streets"), ("paths",))["paths"]
        is_named = not (paths.is_list or paths.is_mapping or paths.is_empty())
        road = _named_road(file, paths, links_left) if is_named else Scenario("", read_paths(paths))
    else:
        road = _named_road(file, layout, links_left)
    if "limits" in keys:
        road = replace(road, limits=sections.read_limits(keys["limits"], road.limits))
    if "headway" in keys:
        road = replace(road, headway=sections.read_headway(keys["headway"], road.headway))
    if "vehicle" in keys:
        road = replace(road, vehicle=sections.read_body(keys["vehicle"], road.vehicle))
    if "comfort" in keys:
        road = replace(road, comfort=sections.read_comfort(keys["comfort"], road))
    if is_network:
        graph = read_network(layout, road.vehicle)
        place = next((field.place for field in zone_start_fields(layout).values()), "")
        road = replace(road, paths=graph.paths(), network=graph, zone_start_place=place)
    elif road.network and "vehicle" in keys:
        largest = Body(*map(max, road.network.largest, road.vehicle))
        road = replace(road, network=replace(road.network, largest=largest))
    if layout.is_mapping and "crossings" in layout.mapping():
        road = replace(road, crossings=read_crossings(layout.mapping()["crossings"], road))
    if layout.is_mapping and "streets" in layout.mapping():
        road = replace(road, streets=read_streets(layout.mapping()["streets"]))
    if layout.is_mapping and "sumo" not in keys:  # An import is as its network has it.
        warn_of_slips(layout, road)
    return replace(road, name=file.stem)


def _named_road(file: Path, name: Field, links_left: int) -> Scenario:
    if not links_left:
        name.refuse("layouts name each other in a circle; give the paths in one of them")
    is_file = Path(name.text()).suffix.lower() in (".yaml", ".yml")
    source = _beside(file, name) if is_file else _BUILTIN / f"{name.choice(builtin_names())}.yaml"
    return _read_road(source, _top_keys(source), links_left - 1)


def _check_silence(scenario: Scenario, field: Field) -> None:
    timing = timing_of(scenario)
    if timing.silence <= timing.heartbeat:
        field.refuse(
            f"must be longer than the heartbeat ({timing.heartbeat:g} s), "
            "or every vehicle counts as silent"
        )


def _check_clock_margin(scenario: Scenario, field: Field) -> None:
    """A vehicle proves its clock with messages that seem to take no longer than the margin."""
    margin, radio = scenario.margins.clock, scenario.radio
    slowest = radio.delay + radio.jitter
    advice = f"raise it above radio.delay + jitter ({slowest:g} s), or set 0 for one shared clock"
    if margin <= radio.delay:
        field.refuse(
            f"no vehicle can prove its clock to within {margin:g} s when every message takes "
            f"{radio.delay:g} s or more; {advice}"
        )
    if margin < slowest * (1 - 1e-9):
        _log.warning(
            "%s: proposals that take over %g s are refused, which adds delay; %s.",
            field.place,
            margin,
            advice,
        )


def _check_fault_targets(scenario: Scenario, field: Field) -> None:
    targets = ["coordinator", "all", *(path.id for path in scenario.paths)]
    vehicles = scenario.testbed.cars if scenario.testbed else arrivals_of(scenario)
    known = {*targets, *(vehicle.id for vehicle in vehicles)}
    crossings = {crossing.id for crossing in scenario.crossings}
    for fault, item in zip(scenario.faults, field.items(), strict=True):
        if scenario.network and re.fullmatch(r"area\d+", fault.target):
            continue  # The simulation checks it, once it has found the areas.
        if fault.kind is FaultKind.RESTART and fault.target != "coordinator":
            item.refuse("only the coordinator restarts; write 'restart: coordinator'")
        if fault.target in crossings - known:
            if fault.kind not in (FaultKind.PARTITION, FaultKind.SILENCE):
                item.refuse("a crossing has only a radio to fail; use 'partition' or 'silence'")
        elif fault.target not in known:
            item.refuse(
                f"the target {quoted(fault.target)} is no vehicle of this run; give a vehicle's "
                f"id, or {suggestion(fault.target, targets)}"
            )
