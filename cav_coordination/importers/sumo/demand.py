"""The motor vehicles of a period, each with the edges that it drives over."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from .departures import Departure, departures, first_time, undefined_types
from .network import Network
from .route_files import RouteFiles
from .routing import Router, Unroutable


class RoutedDemand(NamedTuple):
    """With what was left out, as counts by cause, and what the user should know."""

    vehicles: list[tuple[Departure, list[Any]]]
    files: RouteFiles
    begin: float
    starts: list[float]  # of every vehicle and flow in the files
    left_out: Counter[str]
    notes: list[str]

    def account(self) -> str:
        """Return what may explain why there are no vehicles."""
        causes = ", ".join(f"{count} {cause}" for cause, count in (+self.left_out).items())
        first, last = min(self.starts, default=0.0), max(self.starts, default=0.0)
        span = f"Departures start between {first:g} and {last:g} s. " if self.starts else ""
        return f"{span}Left out: {causes or 'nothing'}."


def routed_demand(
    network: Network,
    route_files: Sequence[Path],
    additional_files: Sequence[Path],
    begin: float | None,
    end: float | None,
    seed: int,
) -> RoutedDemand:
    """Return the vehicles that depart in [begin, end). `begin` defaults to the first departure."""
    notes: list[str] = []
    files = _read_routes([*additional_files, *route_files], network.file, notes)
    left_out = Counter(files.left_out)
    starts = [time for time in map(first_time, files.traffic) if time is not None]
    begin = math.floor(min(starts, default=0.0)) if begin is None else begin
    end = math.inf if end is None else end
    if end <= begin:
        raise InputError(f"--end ({end:g} s) must be after the beginning, at {begin:g} s")
    router, vehicles = Router(network, files), []
    names: set[str] = set()
    for vehicle in list(departures(files, begin, end, seed, left_out)):
        if vehicle.id in names:
            vehicle.entry.refuse(f"the vehicle id {quoted(vehicle.id)} is used twice; rename one")
        names.add(vehicle.id)
        try:
            vehicles.append((vehicle, router.edges(vehicle)))
        except Unroutable as cause:
            left_out[f"vehicles {cause}"] += 1
    return RoutedDemand(vehicles, files, begin, starts, left_out, notes)


def _read_routes(route_files: Sequence[Path], network_file: Path, notes: list[str]) -> RouteFiles:
    """Read the files, and take types that they lack from additional files beside them."""
    files = RouteFiles()
    for file in route_files:
        files.read(file)
    missing = undefined_types(files)
    folders = {file.parent for file in (*route_files, network_file)} if missing else set()
    found: dict[Path, RouteFiles] = {}
    for file in sorted({file.resolve() for each in folders for file in each.glob("*.add.xml*")}):
        neighbour = RouteFiles()
        with suppress(InputError):  # the user did not ask for this file
            neighbour.read(file)
            if missing & neighbour.types.keys():
                found[file] = neighbour
    for name in sorted(missing):
        if len(sources := [file for file, each in found.items() if name in each.types]) > 1:
            raise InputError(
                f"the type {quoted(name)} is defined in both {sources[0]} and {sources[1]}; "
                "choose one with --additional"
            )
    for file, neighbour in found.items():
        files.types = neighbour.types | files.types
        notes.append(f"Vehicle types were taken from {file}.")
    return files
