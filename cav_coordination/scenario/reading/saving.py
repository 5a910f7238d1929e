"""Writing a scenario as the files that `load_scenario` reads."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from ..humans import has_humans
from ..scenario import FaultKind, Scenario
from .arrivals_file import format_arrivals
from .humans import HUMAN_FAULTS
from .pedestrians import format_people


def scenario_files(
    scenario: Scenario, file: Path, extra: Mapping[str, Any] | None = None
) -> dict[Path, bytes]:
    """Return the content of `file`, and before it that of the tables that it names."""
    files, document = {}, _document(scenario)
    if scenario.arrivals:
        table = file.with_name(f"{file.stem}.arrivals.csv")
        files[table] = format_arrivals(scenario.arrivals).encode()
        document["arrivals"] = table.name
    if scenario.pedestrians:
        table = file.with_name(f"{file.stem}.people.csv")
        files[table] = format_people(scenario.pedestrians).encode()
        document["pedestrians"] = table.name
    files[file] = yaml.safe_dump(
        _builtin({**document, **(extra or {})}),
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    ).encode()
    return files


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], extra: Mapping[str, Any] | None = None
) -> None:
    """Write the scenario's files, in place of any that exist."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    for file, content in scenario_files(scenario, Path(path), extra).items():
        file.write_bytes(content)


def _document(scenario: Scenario) -> dict[str, Any]:
    document: dict[str, Any] = {"name": scenario.name}
    blank = Scenario(scenario.name, ())
    if not has_humans(scenario):  # What is only for them would be refused.
        faults = tuple(fault for fault in scenario.faults if fault.kind not in HUMAN_FAULTS)
        scenario = replace(scenario, drivers=blank.drivers, sensors=blank.sensors, faults=faults)
    for key in ("limits", "headway", "vehicle", "planner", "policy", "seed"):
        document[key] = getattr(scenario, key)
    for key in ("margins", "protocol", "radio", "testbed", "humans", "drivers", "sensors"):
        if getattr(scenario, key) != getattr(blank, key):
            document[key] = getattr(scenario, key)
    if scenario.comfort != blank.comfort:
        document["comfort"] = scenario.comfort or "none"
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
    drawn = {"crossings": scenario.crossings or None, "streets": scenario.streets or None}
    return document | {"layout": _layout(scenario) | drawn}


def _layout(scenario: Scenario) -> dict[str, Any]:
    if scenario.network is None:
        return {"paths": _lines(scenario.paths)}
    routes = {
        name: {"lanes": lanes, "skip": skip or None, "short": short or None}
        | {"zone_start": start, "zone_end": end}
        for name, lanes, skip, short, start, end in scenario.network.routes
    }
    lanes = _lines(scenario.network.lanes)
    return {"largest": scenario.network.largest, "lanes": lanes, "routes": routes}


def _lines(lines: Iterable[Any]) -> list[dict[str, Any]]:
    return [
        {key: value for key, value in line.items() if value != ()} for line in map(asdict, lines)
    ]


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
