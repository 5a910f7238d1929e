"""What a `.sumocfg` says: its files, its period and its options."""

import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from ..xml_input import read_xml
from .tools import parse_time, run_program

_ROOTS = ("configuration", "sumoConfiguration")
_NET, _ROUTES = ("net-file", "net", "n"), ("route-files", "routes", "r")
_ADDITIONAL, _BEGIN, _END = ("additional-files", "additional", "a"), ("begin", "b"), ("end", "e")
# SUMO's groups of options: those that are passed on, and those that only say what it writes.
_PASSED = ("time", "processing", "routing", "persons", "random_number")
_HARMLESS = (
    "output", "report", "gui_only", "traci_server", "emissions", "ssm_device", "fcd_device",
    "tripinfo_device", "vehroutes_device",
)  # fmt: skip


class Configuration(NamedTuple):
    """A bare network file counts as a configuration that names only itself."""

    net: Path
    routes: tuple[Path, ...] = ()
    additional: tuple[Path, ...] = ()
    begin: float | None = None
    end: float | None = None
    options: tuple[tuple[str, str], ...] = ()


def read_configuration(file: Path) -> Configuration:
    """Read a `.sumocfg`. Its files are named relative to it."""
    tag, document = read_xml(file)
    if tag not in _ROOTS:
        return Configuration(file)
    options = {
        element.tag: element.get("value", element.get("v", element.text or "")).strip()
        for element in ET.fromstring(document).iter()
    }

    def option(*names: str) -> str:
        return next(filter(None, map(options.get, names)), "")

    def files(*names: str) -> tuple[Path, ...]:
        parts = (part.strip().replace("\\", "/") for part in option(*names).split(","))
        return tuple(file.parent / part for part in parts if part)

    def time(*names: str) -> float | None:
        try:
            value = parse_time(option(*names) or "-1")
        except ValueError:
            raise InputError(
                f"{file}: <{names[0]}> is {quoted(option(*names))}; give seconds or H:M:S"
            ) from None
        return value if value >= 0 else None

    if len(nets := files(*_NET)) != 1:
        raise InputError(f'{file}: <net-file> must name one network; add <net-file value="..."/>')
    read = (*_NET, *_ROUTES, *_ADDITIONAL, *_BEGIN, *_END)
    others = tuple((name, value) for name, value in options.items() if value and name not in read)
    return Configuration(
        nets[0], files(*_ROUTES), files(*_ADDITIONAL), time(*_BEGIN), time(*_END), others
    )


def sort_options(options: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return the options to give SUMO, and the names of the others that could change a result."""
    if not options:
        return {}, []
    with tempfile.TemporaryDirectory() as folder:
        run_program("sumo", Path(folder), "--save-template", "options.xml")
        groups = ET.parse(Path(folder, "options.xml")).getroot()
    known = {
        name: (group.tag, option)
        for group in groups
        for option in group
        for name in (option.tag, *option.get("synonymes", "").split())
    }
    passed, ignored = {}, []
    for name, value in options.items():
        group, option = known.get(name, ("", ET.Element(name)))
        if group in _HARMLESS or "output" in option.tag or "threads" in option.tag:
            continue
        if group in _PASSED and option.get("type") != "FILE" and option.tag != "random":
            passed[option.tag] = value
        elif value != option.get("value"):
            ignored.append(name)
    return passed, ignored
