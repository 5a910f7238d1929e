"""Vehicles from counts, turning ratios or a matrix of districts, by SUMO's own tools."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from .tools import SumoError, run_program

NET, ROUTES = "net.xml", "made.rou.xml"

_CANDIDATES = 3000  # random routes, most from the map's edge to its edge, to sample from
_QUIET = "--xml-validation", "never"


def kind_of_data(root: ET.Element) -> str | None:
    """Return "counts", "ratios" or "matrix", or None for a file that has vehicles of its own."""
    if root.find("interval/tazRelation") is not None:
        return "matrix"
    if root.find("interval/edgeRelation[@probability]") is not None:
        return "ratios"
    is_counted = any(root.find(f"interval/{tag}") is not None for tag in ("edgeRelation", "edge"))
    return "counts" if is_counted else None


def make_routes(
    kind: str,
    files: dict[Path, ET.Element],
    folder: Path,
    flows: Sequence[str],
    additional: Sequence[str],
    seed: str,
) -> str:
    """Write ROUTES from these data files, and return a note. Only ratios take in the `flows`."""
    data = ET.Element("data")
    data.extend(interval for root in files.values() for interval in root.iter("interval"))
    ET.ElementTree(data).write(folder / "data.xml", "utf-8")
    names, common = ", ".join(map(str, files)), ("-o", ROUTES, "--seed", seed)
    try:
        if kind == "counts":
            return f"SUMO's routeSampler made the vehicles from {names}. " + _sample(
                data, folder, common
            )
        if kind == "matrix" and additional:
            run_program("od2trips", folder, "-z", "data.xml", "-n", ",".join(additional), *common)
            return f"SUMO's od2trips made the vehicles from {names}."
        if kind == "ratios" and flows:
            run_program(
                "jtrrouter", folder, "-n", NET, "-r", ",".join(flows), "-t", "data.xml", *common,
                *(("-a", ",".join(additional)) if additional else ()), *_QUIET,
                "--accept-all-destinations", "--vtype-output", "made.types.xml",
            )  # fmt: skip
            return f"SUMO's jtrrouter routed the vehicles by the turning ratios in {names}."
    except SumoError as error:
        raise InputError(f"{names}: SUMO cannot make vehicles of it: {error.cause}") from None
    needs = "the districts with --additional" if kind == "matrix" else "flows with --routes too"
    raise InputError(f"{names}: this alone does not say where vehicles start; give {needs}.")


def _sample(data: ET.Element, folder: Path, common: tuple[object, ...]) -> str:
    run_program(
        "randomTrips.py", folder, "-n", NET, "-e", _CANDIDATES, "--fringe-factor", 1000,
        "-r", "candidates.xml", "--seed", common[-1],
    )  # fmt: skip
    turns = ("-t", "data.xml") if data.find("*/edgeRelation") is not None else ()
    edges = ("-d", "data.xml") if data.find("*/edge") is not None else ()
    key = "entered" if data.find("*/edge[@entered]") is not None else "count"
    said = run_program(
        "routeSampler.py", folder, "-r", "candidates.xml", *turns, *edges, *common,
        "--edgedata-attribute", key,
    )  # fmt: skip
    totals = re.findall(r"achieving total count (\d+) \(([\d.]+)%\)", said)
    return f"They meet {min((float(share) for _, share in totals), default=0):g}% of the counts."
