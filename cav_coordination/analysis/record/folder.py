"""Open the folder of a record."""

import os
import unicodedata
from pathlib import Path

from ...errors import InputError
from .files import (
    LIGHTS,
    POSES,
    RUN,
    TIMINGS,
    TRIPS,
    UNFINISHED,
    WALKS,
    Json,
    Poses,
    Record,
    read_run,
    read_showing_lines,
    read_trip_lines,
    read_walk_lines,
    usual_vehicle,
)
from .tables import read_poses, read_timings


def read_record(directory: str | os.PathLike[str], trips: list[Json] | None = None) -> Record:
    """Open a record. One that was cut short opens with every finished trip.

    `trips`, if given, stand in for the lines of trips.jsonl, which is then not read.
    """
    folder = Path(directory)
    if not os.path.isfile(folder / RUN):
        found = f"holds no {RUN}" if os.path.isdir(folder) else "is not a folder"
        raise InputError(f"{folder}: {found}. Give the --out folder of `cav run` or `cav sim`.")
    run = read_run(folder / RUN)
    paths = {path["id"] for path in run["paths"]}
    trips, torn = read_trip_lines(folder / TRIPS, paths) if trips is None else (trips, False)
    has_unfinished = (folder / UNFINISHED).exists()
    begun, damaged = read_trip_lines(folder / UNFINISHED, paths) if has_unfinished else ([], False)
    if damaged:
        raise InputError(f"{folder / UNFINISHED}: its last line is cut off. Copy the file again.")
    finished = {trip["id"] for trip in trips}
    unfinished = [trip for trip in begun if trip["id"] not in finished]
    run["vehicle"] = usual_vehicle(run, trips + unfinished)
    crossings = {crossing["id"] for crossing in run.get("crossings", ())}
    has_walks = (folder / WALKS).exists() or run.get("expected_walks")
    walks, is_cut = read_walk_lines(folder / WALKS, crossings) if has_walks else ([], False)
    lights = {light["id"] for light in run.get("lights", ())}
    showings, is_torn = read_showing_lines(folder / LIGHTS, lights) if lights else ([], False)
    cut_short = torn or is_cut or is_torn or run.get("finished") is False
    poses = read_poses(folder / POSES, cut_short) if (folder / POSES).exists() else None
    return Record(
        run,
        trips,
        poses and _with_trip_ids(poses, trips + unfinished),
        read_timings(folder / TIMINGS, cut_short) if (folder / TIMINGS).exists() else {},
        cut_short,
        unfinished,
        walks,
        showings,
    )


def _with_trip_ids(poses: Poses, trips: list[Json]) -> Poses:
    """Match ids that differ only in outer spaces, or in how an accent is encoded."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFC", name.strip())

    exact = {trip["id"] for trip in trips}
    unposed = {plain(name): name for name in sorted(exact - set(poses.ids))}
    ids = [name if name in exact else unposed.pop(plain(name), name) for name in poses.ids]
    return poses._replace(ids=ids)
