"""The `sumo` block of a whole network's scenario: what SUMO needs to drive the same trips."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from ...scenario.reading.yaml_fields import read_yaml
from ...scenario.scenario import Scenario
from ..xml_input import read_xml


class Drive(NamedTuple):
    """A route as SUMO knows it."""

    vehicle_class: str
    edges: tuple[str, ...]
    skip: float = 0.0  # metres of the first edge
    short: float = 0.0  # of the last


class Origin(NamedTuple):
    """`signals` holds the programmes from additional files. Time 0 is `begin` in SUMO's time."""

    net: bytes
    signals: bytes | None
    begin: float
    routes: Mapping[str, Drive]
    unsignalled: tuple[str, ...] = ()  # junctions that get a signal when they are rebuilt

    def files(self, scenario_file: Path) -> dict[Path, bytes]:
        """Return the copies that are kept beside the scenario, so that it can be moved."""
        contents = {"net": self.net, "signals": self.signals}
        return {_beside(scenario_file, key): it for key, it in contents.items() if it is not None}

    def block(self, scenario_file: Path) -> dict[str, Any]:
        """Return the block as `save_scenario` takes it."""
        files = {key: _beside(scenario_file, key).name for key in ("net", "signals")}
        routes = {
            name: {"class": drive.vehicle_class, "edges": drive.edges}
            for name, drive in self.routes.items()
        }
        signals = files["signals"] if self.signals else None
        return {"sumo": {**files, "signals": signals, "begin": self.begin, "routes": routes}}


def _beside(scenario_file: Path, key: str) -> Path:
    return scenario_file.with_name(f"{scenario_file.stem}.sumo-{key}.xml")


def signals_document(programmes: list[ET.Element]) -> bytes | None:
    """Return an additional file with these programmes, if there are any."""
    root = ET.Element("additional")
    root.extend(programmes)
    return ET.tostring(root) if programmes else None


def read_origin(file: Path, scenario: Scenario) -> Origin:
    """Return the block of a scenario file."""
    block = read_yaml(file).mapping().get("sumo")
    if block is None or block.is_empty():
        raise InputError(
            f"{file}: sumo: SUMO cannot drive a list of lanes. Write the layout as `nodes` and "
            "`roads`, or make the scenario with `cav import-sumo --whole`."
        )
    keys = block.mapping(("net", "signals", "begin", "routes"), required=("net", "routes"))
    routes = {}
    for name, entry in keys["routes"].mapping(required=[it.id for it in scenario.paths]).items():
        given = entry.mapping(("class", "edges"), required=("class", "edges"))
        edges = tuple(edge.text() for edge in given["edges"].items())
        routes[name] = Drive(given["class"].text(), edges or entry.refuse("list its edges"))

    def content(key: str, root: str) -> bytes:
        tag, document = read_xml(file.parent / keys[key].text())
        if tag != root:
            keys[key].refuse(f"{quoted(keys[key].text())} holds <{tag}>; give a file of <{root}>")
        return document

    signals = content("signals", "additional") if "signals" in keys else None
    begin = keys["begin"].number(least=0) if "begin" in keys else 0.0
    return Origin(content("net", "net"), signals, begin, routes)
