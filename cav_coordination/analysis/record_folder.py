"""Open the folder of a record."""

from __future__ import annotations

import os
from pathlib import Path

from ..model.errors import InputError
from .record_files import (
    POSES,
    RUN,
    TIMINGS,
    TRIPS,
    Record,
    read_run,
    read_trip_lines,
    usual_vehicle,
)
from .record_tables import read_poses, read_timings


def read_record(directory: str | os.PathLike[str]) -> Record:
    """Open a record. One that was cut short opens with every finished trip."""
    folder = Path(directory)
    if not os.path.isfile(folder / RUN):
        found = f"holds no {RUN}" if os.path.isdir(folder) else "is not a folder"
        raise InputError(f"{folder}: {found}. Give the --out folder of `cav run` or `cav sim`.")
    run = read_run(folder / RUN)
    trips, torn = read_trip_lines(folder / TRIPS, {path["id"] for path in run["paths"]})
    run["vehicle"] = usual_vehicle(run, trips)
    cut_short = torn or run.get("finished") is False
    return Record(
        run,
        trips,
        read_poses(folder / POSES, cut_short) if (folder / POSES).exists() else None,
        read_timings(folder / TIMINGS, cut_short) if (folder / TIMINGS).exists() else {},
        cut_short,
    )
