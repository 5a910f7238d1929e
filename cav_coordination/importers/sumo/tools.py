"""Finding SUMO's modules and running its programs."""

import importlib
import os
import shutil
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from ...errors import InputError

_ADVICE = "install the sumo extra: pip install 'cav_coordination[sumo]', or '.[sumo]' in a checkout"


def sumo_module(name: str) -> Any:
    """Import `sumolib` or `libsumo`, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(f"this needs SUMO's {name} ({error}); {_ADVICE}") from None


def find_program(name: str) -> str:
    """Return a SUMO program: from the pip package, else from SUMO_HOME or the PATH."""
    try:
        home = importlib.import_module("sumo").SUMO_HOME
    except (ImportError, AttributeError):
        home = os.environ.get("SUMO_HOME")
    program = (home and shutil.which(name, path=os.path.join(home, "bin"))) or shutil.which(name)
    if not program:
        raise InputError(f"this needs SUMO's {name}; {_ADVICE}")
    return program


def run_program(name: str, directory: Path, *arguments: object) -> None:
    """Run a SUMO program in `directory`, and pass on its complaint if it fails."""
    done = subprocess.run(
        [find_program(name), *map(str, arguments)],
        cwd=directory,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        errors = [line for line in done.stderr.splitlines() if line.startswith("Error")]
        cause = " ".join(errors[:3]) or f"exit code {done.returncode}"
        raise InputError(f"SUMO's {name} failed in {directory}: {cause}")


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
