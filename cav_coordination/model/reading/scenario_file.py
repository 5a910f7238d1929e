"""Loading a scenario by name or from a file, and saving one."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from ..demand import arrivals_of
from ..errors import InputError
from ..scenario import POLICIES, FaultKind, Scenario
from . import sections
from .arrivals_file import format_arrivals, read_arrivals
from .layout import read_paths
from .physics import PathPhysics
from .spelling import quoted, suggestion
from .testbed_block import read_testbed
from .yaml_fields import Field, read_yaml

_SHIPPED = Path(__file__).parents[2] / "scenarios"
_MAX_LAYOUT_CHAIN = 8
# `sumo` is read by `cav compare` alone.
_KEYS = (
    "name", "layout", "limits", "headway", "vehicle", "planner", "policy", "seed", "arrivals",
    "demand", "margins", "protocol", "radio", "faults", "testbed", "sumo",
)  # fmt: skip

_log = logging.getLogger(__name__)


def shipped_names() -> list[str]:
    """Return the names of the scenarios that come with the package."""
    return sorted(file.stem for file in _SHIPPED.glob("*.yaml"))


def find_scenario(name_or_path: str | os.PathLike[str]) -> Path:
    """Return the file of a scenario. A file of that name wins over a shipped scenario."""
    name = os.fspath(name_or_path)
    if not os.path.isfile(name) and name in shipped_names():
        return _SHIPPED / f"{name}.yaml"
    if not os.path.exists(name):
        advice = suggestion(name, shipped_names())
        raise InputError(f"{name}: no such file, and no shipped scenario of that name; {advice}")
    return Path(name)


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """Read and check a scenario. Raise InputError for anything that cannot be run."""
    file = find_scenario(name_or_path)
    keys = _top_keys(file)
    scenario = _read_road(file, keys, _MAX_LAYOUT_CHAIN)
    for path in scenario.paths:
        if problem := PathPhysics(path, scenario).crawl_problem():
            keys["layout"].refuse(problem)
    readers: dict[str, Any] = {
        "name": Field.name,
        "planner": Field.name,
        "policy": lambda field: field.choice(POLICIES),
        "seed": Field.integer,
        "margins": sections.read_margins,
        "protocol": sections.read_protocol,
        "radio": sections.read_radio,
        "faults": sections.read_faults,
        "demand": lambda field: sections.read_demand(field, scenario),
        "arrivals": lambda field: read_arrivals(_beside(file, field), scenario),
    }
    if "arrivals" in keys and "demand" in keys:
        keys["demand"].refuse("a scenario has arrivals or demand, not both; delete one")
    values = {key: read(keys[key]) for key, read in readers.items() if key in keys}
    scenario = replace(scenario, **values)
    if "testbed" in keys:
        scenario = replace(scenario, testbed=read_testbed(keys["testbed"], scenario))
    if scenario.faults:
        _check_fault_targets(scenario, keys["faults"])
    if scenario.headway.rear_end < 2 * scenario.headway.lateral:
        _log.warning(
            "%s: headway.rear_end (%g s) is below twice headway.lateral (%g s), so by "
            "Proposition 1 a dense lane may leave no gap for crossing traffic.",
            file,
            scenario.headway.rear_end,
            scenario.headway.lateral,
        )
    return scenario


def _top_keys(file: Path) -> dict[str, Field]:
    keys = read_yaml(file).mapping(_KEYS, required=("layout",))
    return {key: field for key, field in keys.items() if key == "layout" or not field.is_empty()}


def _beside(file: Path, field: Field) -> Path:
    name = field.text()
    for candidate in (file.parent / name, file.parent / name.replace("\\", "/")):
        if os.path.isfile(candidate):
            return candidate
    neighbours = sorted(other.name for other in file.parent.glob("*.*") if other != file)
    advice = suggestion(name, neighbours)
    raise InputError(f"{field.place}: no file {quoted(name)} beside the scenario; {advice}")


def _read_road(file: Path, keys: Mapping[str, Field], links_left: int) -> Scenario:
    """Return the paths, limits, headways and vehicle, which a named layout passes on."""
    layout = keys["layout"]
    if layout.is_mapping or layout.is_list:
        road = Scenario("", read_paths(layout.mapping(("paths",), required=("paths",))["paths"]))
    else:
        if not links_left:
            layout.refuse("layouts name each other in a circle; give the paths in one of them")
        is_file = Path(layout.text()).suffix.lower() in (".yaml", ".yml")
        source = (
            _beside(file, layout)
            if is_file
            else _SHIPPED / f"{layout.choice(shipped_names())}.yaml"
        )
        road = _read_road(source, _top_keys(source), links_left - 1)
    if "limits" in keys:
        road = replace(road, limits=sections.read_limits(keys["limits"], road.limits))
    if "headway" in keys:
        road = replace(road, headway=sections.read_headway(keys["headway"], road.headway))
    if "vehicle" in keys:
        road = replace(road, vehicle=sections.read_body(keys["vehicle"], road.vehicle))
    return replace(road, name=file.stem)


def _check_fault_targets(scenario: Scenario, field: Field) -> None:
    targets = ["coordinator", "all", *(path.id for path in scenario.paths)]
    vehicles = scenario.testbed.cars if scenario.testbed else arrivals_of(scenario)
    known = {*targets, *(vehicle.id for vehicle in vehicles)}
    for fault, item in zip(scenario.faults, field.items(), strict=True):
        if fault.kind is FaultKind.RESTART and fault.target != "coordinator":
            item.refuse("only the coordinator restarts; write 'restart: coordinator'")
        if fault.target not in known:
            item.refuse(
                f"the target {quoted(fault.target)} is no vehicle of this run; give a vehicle's "
                f"id, or {suggestion(fault.target, targets)}"
            )


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], extra: Mapping[str, Any] | None = None
) -> None:
    """Write YAML, with the arrivals in `<stem>.arrivals.csv` beside it. Both are replaced."""
    file = Path(path)
    document = _document(scenario)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if scenario.arrivals:
            arrivals_file(file).write_text(format_arrivals(scenario.arrivals), encoding="utf-8")
            document["arrivals"] = arrivals_file(file).name
        text = yaml.safe_dump(
            _builtin({**document, **(extra or {})}),
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
            width=100,
        )
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or file}: cannot be written: {error.strerror}") from None


def arrivals_file(scenario_file: Path) -> Path:
    """Return where `save_scenario` puts the arrivals."""
    return scenario_file.with_name(f"{scenario_file.stem}.arrivals.csv")


def _document(scenario: Scenario) -> dict[str, Any]:
    paths = [
        {key: value for key, value in asdict(path).items() if value != ()}
        for path in scenario.paths
    ]
    document: dict[str, Any] = {"name": scenario.name}
    blank = Scenario(scenario.name, ())
    for key in ("limits", "headway", "vehicle", "planner", "policy", "seed"):
        document[key] = getattr(scenario, key)
    for key in ("margins", "protocol", "radio", "testbed"):
        if getattr(scenario, key) != getattr(blank, key):
            document[key] = getattr(scenario, key)
    if scenario.demand and not scenario.arrivals:
        demand = scenario.demand
        document["demand"] = {
            "volume": dict(demand.volumes),
            "duration": demand.duration,
            "speed": demand.speed,
        }
    if scenario.faults:
        document["faults"] = [
            {"at": fault.at, fault.kind.value: fault.target, "duration": fault.duration}
            | ({"offset": fault.offset} if fault.kind is FaultKind.CLOCK else {})
            for fault in scenario.faults
        ]
    return document | {"layout": {"paths": paths}}


def _builtin(value: Any) -> Any:
    """Return `value` in the types that YAML writes, without the keys that are None."""
    if hasattr(value, "__dataclass_fields__"):
        value = asdict(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _builtin(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_builtin(item) for item in value]
    return value.item() if hasattr(value, "item") else value
