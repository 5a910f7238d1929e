"""Finding and reading parameter files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ...errors import InputError


def parameter_file(given: str, builtin: str) -> Path:
    """Return the user's file, or the one called `builtin` in the package's config folder.

    launch_ros would only warn of a missing file, and the car would drive with the wrong offsets.
    """
    if not given:
        from ament_index_python.packages import get_package_share_path

        return get_package_share_path("cav_coordination") / "config" / builtin
    file = Path(given).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"{given}: no such parameter file; start from a copy of config/{builtin}")
    return file


def parameters_in(file: Path, node: str) -> dict[str, Any]:
    """Return what a file sets for the node of this full name. Later sections win, as in ROS."""
    try:
        document = yaml.safe_load(file.read_bytes())
    except (OSError, yaml.YAMLError, RecursionError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{file}: {reason}; see config/car.yaml for the form") from None
    sections = list(_sections(document, ""))
    if not sections:
        raise InputError(f"{file}: there is no `ros__parameters`; see config/car.yaml for the form")
    values: dict[str, Any] = {}
    for name, section in sections:
        wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
        parts = (wildcards.get(part, "/" + re.escape(part)) for part in name.split("/") if part)
        if re.fullmatch("".join(parts), node):
            values |= section
    return values


def _sections(document: object, name: str, depth: int = 8) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in document.items() if isinstance(document, dict) and depth else ():
        if key == "ros__parameters" and name and isinstance(value, dict):
            yield name, value
        else:
            yield from _sections(value, f"{name}/{key}", depth - 1)
