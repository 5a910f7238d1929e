"""Copies of route and additional files, which SUMO can run without touching anything else."""

import re
import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...scenario.reading.spelling import closest, quoted, suggestion
from ..xml_input import read_xml
from .watcher import MOST_VEHICLES

_DEEPEST_INCLUDE = 20
_TYPES, _TRAFFIC = ("vType", "vTypeDistribution"), ("vehicle", "trip", "flow")
_SIGNALS = (
    "tlLogic", "WAUT", "wautJunction", "inductionLoop", "e1Detector", "laneAreaDetector",
    "e2Detector",
)  # fmt: skip
# What acts only in the row "as it is today", and what acts nowhere here.
_ONLY_TODAY = {
    "container": "containers",
    "containerFlow": "flows of containers",
    "variableSpeedSign": "variable speed signs",
    "chargingStation": "charging stations; energy is what the vehicles use, whatever their charge",
    "stop": "scheduled stops; the time at them is not counted as delay",
}
_MOST = {"number": MOST_VEHICLES, "period": 100, "vehsPerHour": 360_000, "perHour": 360_000}
_READ_A_FILE = ("rerouter", "variableSpeedSign", "calibrator")
_NOWHERE = "NUL"  # SUMO's name for it on every system
# Optional attributes: misspelt, they would silently leave their defaults in force.
_OPTIONAL = {
    "vType": ("length", "width", "vClass", "probability", "maxSpeed", "accel", "decel"),
    "vehicle": ("type", "departPos", "departSpeed"),
    "trip": ("type", "via", "viaXY", "departPos", "departSpeed"),
    "flow": ("type", "via", "viaXY", "begin", "end", "number", "departPos", "departSpeed"),
}
_ALSO_KNOWN = re.compile("depart(PosLat|Lane|Edge)?|maxSpeedLat")


class DemandFiles:
    """Each copy has its includes written out, and sends its detectors' output nowhere."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.originals: dict[str, Path] = {}  # by the copy's name
        self.left_out: Counter[str] = Counter()
        self.signals = ET.Element("additional")
        self.uses_junctions = False
        # By type; SUMO does not tell these.
        self.desired_speeds: dict[str, float] = {}
        self.definitions: dict[str, ET.Element] = defaultdict(lambda: ET.Element("vType"))
        self._defined_in: dict[str, Path] = {}
        self._speeds: dict[str, str | None] = {}
        self._types: set[str] = set()
        self._used_types: set[str] = set()

    def copy(self, file: Path, root: ET.Element | None = None) -> str:
        """Return the copy's name. `root` replaces the file's content."""
        root = read_flat(file) if root is None else root
        for element in root.iter():
            self._take_in(file, element)
        self.signals.extend(element for element in root if element.tag in _SIGNALS)
        name = f"{len(self.originals)}.xml"
        self.originals[name] = file
        ET.ElementTree(root).write(self.folder / name, "utf-8")
        return name

    def _take_in(self, file: Path, element: ET.Element) -> None:
        tag, keys, name = element.tag, element.attrib, element.get("id", "")
        if problem := _misspelling(tag, tuple(keys)):
            raise InputError(f"{file}: <{tag} id={quoted(name)}>: {problem}")
        if tag == "flow" and (key := _flooding(keys)):
            raise InputError(
                f"{file}: <flow id={quoted(name)}>: {key}={quoted(keys[key])} is more than any "
                "road carries; lower it"
            )
        if tag in _READ_A_FILE and "file" in keys:
            del keys["file"]
            self.left_out[f"<{tag}> elements that are defined in a file of their own"] += 1
        if tag != "rerouter":
            keys.update(dict.fromkeys(keys.keys() & {"file", "dest", "output"}, _NOWHERE))
        if tag == "param" and re.search("file|output", keys.get("key", ""), re.I):
            keys["value"] = _NOWHERE
        if tag in _ONLY_TODAY:
            self.left_out[_ONLY_TODAY[tag]] += 1
        if tag in _TYPES:
            self._types.add(name)
            base = self.definitions[keys.get("refId", "")]
            self.definitions[name] = ET.Element(tag, base.attrib | keys)
            self.definitions[name].extend([*base, *element])
            with suppress(KeyError, ValueError):  # SUMO will name a value that is no number.
                self.desired_speeds[name] = float(self.definitions[name].attrib["desiredMaxSpeed"])
            self._used_types.update(keys.get("vTypes", "").split())
        if tag in _TRAFFIC:
            self._speeds[name] = keys.get("departSpeed")
            self._used_types.add(keys.get("type", "DEFAULT_VEHTYPE"))
        self.uses_junctions |= any(key.endswith(("Junction", "Junctions")) for key in keys)
        self._defined_in.setdefault(name, file)

    def departure_speed(self, vehicle: str) -> str | None:
        """Return what a vehicle's element says. SUMO numbers those of a flow, and their copies."""
        while vehicle and vehicle not in self._speeds:
            vehicle = vehicle.rpartition(".")[0]
        return self._speeds.get(vehicle)

    def borrow_types(self, beside: Sequence[Path]) -> dict[Path, str]:
        """Copy the types that are missing from the additional files beside these."""
        undefined = self._used_types - self._types
        missing = {name for name in undefined if not name.startswith("DEFAULT_")}
        folders = {file.parent for file in beside} if missing else set()
        found: dict[Path, ET.Element] = {}
        sources: dict[str, Path] = {}
        files = {file.resolve() for folder in folders for file in folder.glob("*.add.xml*")}
        for file in sorted(files):
            types = ET.Element("additional")
            with suppress(InputError):  # The user did not ask for this file.
                types.extend(types_in(file))
            for name in sorted(missing & {vtype.get("id", "") for vtype in types.iter()}):
                if sources.setdefault(name, file) != file:
                    raise InputError(
                        f"the type {quoted(name)} is defined in both {sources[name]} and {file}; "
                        "choose one with --additional"
                    )
                found[file] = types
        for types in found.values():
            types[:] = [vtype for vtype in types if vtype.get("id") not in self._types]
        return {file: self.copy(file, types) for file, types in found.items()}

    def blame(self, cause: str) -> InputError:
        """Return SUMO's complaint, with the user's file that it is about."""
        cause = re.sub(
            r"'(\d+\.xml)'", lambda copy: f"'{self.originals.get(copy[1], copy[1])}'", cause
        )
        names = re.findall("'(.+?)'", cause)
        known = [self._defined_in[name] for name in names if name in self._defined_in]
        files = ", ".join(map(str, dict.fromkeys(known or self.originals.values())))
        advice = "Mend that, so that SUMO itself runs these files."
        if unknown := re.search("vehicle type '(.+?)'.* is not known", cause):
            advice = "Name the type's file with --additional"
            advice += f", or {suggestion(unknown[1], self._types)}" if self._types else "."
        return InputError(
            f"{files}: SUMO says: {cause.replace('Error: ', '').rstrip('.')}. {advice}"
        )


def read_flat(file: Path) -> ET.Element:
    """Return a route, additional or data file, with the content of those that it includes."""
    root = _root(file)
    if root.tag in ("net", "configuration", "sumoConfiguration"):
        raise InputError(f"{file}: holds <{root.tag}>; give a route file or an additional file")
    _write_out_includes(root, [file.resolve()], set())
    return root


def types_in(file: Path) -> list[ET.Element]:
    """Return the vehicle types that a file defines."""
    return [element for element in read_flat(file) if element.tag in _TYPES]


def _root(file: Path) -> ET.Element:
    root = ET.fromstring(read_xml(file)[1])
    if "id" not in root.attrib:
        return root
    (wrapper := ET.Element("additional")).append(root)
    return wrapper


def _write_out_includes(root: ET.Element, files: list[Path], seen: set[Path]) -> None:
    def content(child: ET.Element) -> Iterator[ET.Element]:
        if child.tag != "include":
            yield child
        elif (file := (files[-1].parent / child.get("href", "")).resolve()) not in {*files, *seen}:
            if len(files) > _DEEPEST_INCLUDE:
                raise InputError(f"{file}: includes are nested over {_DEEPEST_INCLUDE} deep")
            seen.add(file)
            _write_out_includes(included := _root(file), [*files, file], seen)
            yield from included

    for parent in [element for element in root.iter() if element.find("include") is not None]:
        parent[:] = [element for child in parent for element in content(child)]


def _flooding(keys: Mapping[str, str]) -> str | None:
    """Return the attribute of a flow with which SUMO would not finish its first step."""
    for key, most in _MOST.items():
        with suppress(KeyError, ValueError, ZeroDivisionError):
            rate = re.fullmatch(r"exp\((.*)\)", keys[key])
            value = float(rate[1]) if rate else float(keys[key]) ** (-1 if key == "period" else 1)
            if value > most:
                return key
    return None


@lru_cache(maxsize=256)
def _misspelling(tag: str, keys: tuple[str, ...]) -> str | None:
    absent = [key for key in _OPTIONAL.get(tag, ()) if key not in keys]
    for key in keys:
        is_known = key in _OPTIONAL.get(tag, ()) or _ALSO_KNOWN.fullmatch(key)
        if not is_known and (meant := closest(key, absent, cutoff=0.8)):
            return f"unknown attribute {quoted(key)}; did you mean {meant!r}?"
    return None
