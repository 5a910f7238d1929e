"""Finding SUMO's modules and running its programs."""

import importlib
import os
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...scenario.reading.spelling import LARGEST
from ..extras import how_to_get, optional_module

sumo_module = partial(optional_module, extra="sumo")


def _home() -> str:
    try:
        return str(importlib.import_module("sumo").SUMO_HOME)
    except (ImportError, AttributeError):
        return os.environ.get("SUMO_HOME", "")


def find_program(name: str) -> str:
    """Return a SUMO program or script: from the pip package, else from SUMO_HOME or the PATH."""
    home, script = _home(), Path(_home(), "tools", name)
    if home and script.suffix == ".py" and script.is_file():
        return str(script)
    program = (home and shutil.which(name, path=os.path.join(home, "bin"))) or shutil.which(name)
    if not program:
        raise InputError(f"this needs SUMO's {name}; {how_to_get('sumo')}")
    return program


class SumoError(InputError):
    """`cause` is what SUMO said."""

    def __init__(self, name: str, directory: Path, cause: str) -> None:
        super().__init__(f"SUMO's {name} failed in {directory}: {cause}")
        self.cause = cause


def run_program(name: str, directory: Path, *arguments: object) -> str:
    """Run a SUMO program in `directory`, and return what it prints."""
    python = [sys.executable] if name.endswith(".py") else []
    return run_command(name, directory, *python, find_program(name), *arguments)


def run_command(name: str, directory: Path, *command: object) -> str:
    """Return what a command prints, or pass on its complaint if it fails."""
    modules = os.pathsep.join(map(os.path.abspath, sys.path))
    done = subprocess.run(
        list(map(str, command)),
        cwd=directory,
        env=os.environ | {"PYTHONPATH": modules} | ({"SUMO_HOME": _home()} if _home() else {}),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        lines = done.stderr.splitlines()
        errors = list(dict.fromkeys(line for line in lines if line.startswith("Error")))
        cause = " ".join(errors[:3] or lines[-1:]) or f"exit code {done.returncode}"
        raise SumoError(name, directory, cause)
    return done.stdout + done.stderr


def parse_time(text: str) -> float:
    """Read seconds, or SUMO's [days:]hours:minutes:seconds. Raise ValueError otherwise."""
    parts = [float(part) for part in text.split(":")]
    seconds = sum(
        part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False)
    )
    if len(parts) not in (1, 3, 4) or not abs(seconds) <= LARGEST:
        raise ValueError(text)
    return seconds


def add_element(parent: ET.Element, tag: str, **attributes: object) -> ET.Element:
    """Append an element. A trailing underscore is dropped from a name, for `from_`."""
    return ET.SubElement(
        parent, tag, {name.rstrip("_"): str(value) for name, value in attributes.items()}
    )


def shape_text(points: Any) -> str:
    """Return points as a SUMO shape."""
    return " ".join(f"{x:.4f},{y:.4f}" for x, y in points)


def write_xml(root: ET.Element, file: Path) -> None:
    """Write a file for SUMO to read."""
    ET.indent(root)
    ET.ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def build_network(directory: Path, parts: Sequence[ET.Element], *options: object) -> bytes:
    """Return netconvert's map of nodes and edges, and perhaps of connections and signals."""
    files = []
    for option, part in zip("nexi", parts, strict=False):
        write_xml(part, directory / f"drawn.{part.tag}.xml")
        files += [f"-{option}", f"drawn.{part.tag}.xml"]
    run_program(
        "netconvert", directory, *files, *options, "-o", "own.net.xml", "--no-turnarounds",
        "--offset.disable-normalization", "--xml-validation", "never",
    )  # fmt: skip
    return (directory / "own.net.xml").read_bytes()
