"""What a `.sumocfg` says: its files and its period."""

import io
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from ..xml_input import read_xml
from .route_files import parse_time

_ROOTS = ("configuration", "sumoConfiguration")
# Options that would change the traffic, and are not applied.
_UNAPPLIED = ("scale", "max-num-vehicles", "max-depart-delay", "load-state", "random-depart-offset")


class Configuration(NamedTuple):
    """A bare network file counts as a configuration that names only itself."""

    net: Path
    routes: tuple[Path, ...] = ()
    additional: tuple[Path, ...] = ()
    begin: float | None = None
    end: float | None = None
    unapplied: tuple[str, ...] = ()


def read_configuration(file: Path) -> Configuration:
    """Read a `.sumocfg`. Its files are named relative to it."""
    tag, document = read_xml(file)
    if tag not in _ROOTS:
        return Configuration(file)
    root = ET.parse(io.BytesIO(document)).getroot()
    options = {it.tag: it.get("value", it.get("v", it.text or "")).strip() for it in root.iter()}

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

    if len(nets := files("net-file", "net", "n")) != 1:
        raise InputError(f'{file}: <net-file> must name one network; add <net-file value="..."/>')
    return Configuration(
        nets[0],
        files("route-files", "routes", "r"),
        files("additional-files", "additional", "a"),
        time("begin", "b"),
        time("end", "e"),
        tuple(name for name in _UNAPPLIED if option(name)),
    )
