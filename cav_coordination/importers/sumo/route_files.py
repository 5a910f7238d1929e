"""The elements of SUMO's route and additional files."""

from __future__ import annotations

import io
import math
import xml.etree.ElementTree as ET
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, NoReturn

from ...errors import InputError
from ...scenario.reading.spelling import LARGEST, closest, quoted
from ..xml_input import read_xml

MAX_FILES = 1000  # with includes

_ROOTS = ("routes", "additional", "add", "flows", "trips", "flowdefs", "tazs", "route-alternatives")
_TABLES = {
    "vType": "types",
    "vTypeDistribution": "types",
    "route": "routes",
    "routeDistribution": "routes",
    "taz": "districts",
    "busStop": "stops",
    "trainStop": "stops",
    "containerStop": "stops",
    "parkingArea": "stops",
    "chargingStation": "stops",
}
_NOT_VEHICLES = {
    "person": "persons",
    "personFlow": "flows of persons",
    "container": "containers",
    "containerFlow": "flows of containers",
}
_DYNAMIC = ("calibrator", "rerouter", "variableSpeedSign", "vaporizer")
# Optional attributes: misspelt, they would silently leave their defaults in force.
_OPTIONAL = {
    "vType": ("length", "width", "vClass", "probability"),
    "vehicle": ("type",),
    "trip": ("type", "via", "viaXY"),
    "flow": ("type", "via", "viaXY", "begin", "end", "number"),
}


def parse_time(text: str) -> float:
    """Read seconds, or SUMO's [days:]hours:minutes:seconds. Raise ValueError otherwise."""
    parts = [float(part) for part in text.split(":")]
    seconds = sum(
        part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False)
    )
    if len(parts) not in (1, 3, 4) or not abs(seconds) <= LARGEST:
        raise ValueError(text)
    return seconds


@lru_cache(maxsize=256)
def _misspelling(tag: str, keys: tuple[str, ...]) -> str | None:
    absent = [key for key in _OPTIONAL.get(tag, ()) if key not in keys]
    for key in keys:
        if key not in _OPTIONAL.get(tag, ()) and (meant := closest(key, absent, cutoff=0.75)):
            return f"unknown attribute {quoted(key)}; did you mean {meant!r}?"
    return None


class Entry(NamedTuple):
    """An element, and the file that an error about it must name."""

    file: Path
    element: ET.Element

    def refuse(self, problem: str) -> NoReturn:
        """Raise an InputError about this element."""
        name = quoted(self.element.get("id", ""))
        raise InputError(f"{self.file}: <{self.element.tag} id={name}>: {problem}") from None

    def children(self, tag: str) -> list[Entry]:
        """Return the child elements with this tag."""
        return [Entry(self.file, child) for child in self.element.findall(tag)]

    def number(self, key: str, default: float = math.nan) -> float:
        """Return an attribute that is a time or another number, and not negative."""
        text = self.element.get(key)
        if text is None and not math.isnan(default):
            return default
        if text is None:
            self.refuse(f"{key} is missing; add it")
        return self.parse(key, text)

    def parse(self, key: str, text: str) -> float:
        """Read a number that is part of the attribute `key`."""
        try:
            value = parse_time(text)
        except ValueError:
            self.refuse(f"{key}={quoted(text)} is not a number; write it with a decimal point")
        if value < 0:
            self.refuse(f"{key}={quoted(text)} must not be negative")
        return value


@dataclass
class RouteFiles:
    """What the files define, by id, and the vehicles, trips and flows in them."""

    types: dict[str, Entry] = field(default_factory=dict)
    routes: dict[str, Entry] = field(default_factory=dict)
    districts: dict[str, Entry] = field(default_factory=dict)
    stops: dict[str, Entry] = field(default_factory=dict)
    signals: dict[str, Entry] = field(default_factory=dict)
    traffic: list[Entry] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    _seen: set[Path] = field(default_factory=set)

    def read(self, file: Path) -> None:
        """Add a file's content, and that of the files it includes. Each is read once."""
        pending = [file]
        while pending:
            file = pending.pop()
            if file.resolve() in self._seen:
                continue
            self._seen.add(file.resolve())
            if len(self._seen) > MAX_FILES:
                raise InputError(f"{file}: more than the limit of {MAX_FILES} files; join them")
            tag, document = read_xml(file)
            if tag in ("net", "configuration", "sumoConfiguration"):
                raise InputError(f"{file}: holds <{tag}>; give a route file or an additional file")
            root = ET.parse(io.BytesIO(document)).getroot()
            for element in root if tag in _ROOTS or tag not in _TABLES else [root]:
                if element.tag == "include":
                    pending.append(file.parent / element.get("href", ""))
                else:
                    self._add(Entry(file, element))

    def _add(self, entry: Entry) -> None:
        tag, name = entry.element.tag, entry.element.get("id", "")
        if problem := _misspelling(tag, tuple(entry.element.attrib)):
            entry.refuse(problem)
        if tag in _TABLES:
            table: dict[str, Entry] = getattr(self, _TABLES[tag])
            if name in table and table[name].element.attrib != entry.element.attrib:
                entry.refuse(f"is defined differently in {table[name].file}; keep one")
            if name:
                table[name] = entry
            for member in entry.children("vType") + entry.children("route"):
                if "refId" not in member.element.attrib:
                    self._add(member)
        elif tag in ("vehicle", "trip", "flow"):
            self.traffic.append(entry)
        elif tag == "interval":
            for child in entry.element:
                for key in entry.element.attrib.keys() & {"begin", "end"}:
                    child.attrib.setdefault(key, entry.element.attrib[key])
                self._add(Entry(entry.file, child))
        elif tag == "tlLogic":
            self.signals[name] = entry
        elif tag in _NOT_VEHICLES:
            self.left_out[_NOT_VEHICLES[tag]] += 1
        elif tag in _DYNAMIC or entry.element.attrib.keys() & {"depart", "from", "route"}:
            self.left_out[f"<{tag}> elements, which are not applied"] += 1
