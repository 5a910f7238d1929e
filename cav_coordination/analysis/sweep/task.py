"""One run of a sweep."""

import shutil
import time
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from ..record.files import RUN, Json, read_run
from ..record.policies import policies_in
from ..recorded_run import record_simulation
from .grid import Cell, Study
from .version import package_version, plug_in_version

Version = tuple[str | None, ...]  # of the package, and of a planner or policy that is a plug-in


class Task(NamedTuple):
    """The record in the new `folder` is deleted again, unless it is to be kept or has failed."""

    study: Study
    cell: Cell
    folder: Path
    keep_record: bool
    version: Version  # of the code that must run it


def version_for(cell: Cell) -> Version:
    """Return the version of the code with which this process would run a cell."""
    return package_version(), *map(plug_in_version, cell.plug_ins)


def run_task(task: Task) -> tuple[Cell, Json | str]:
    """Return the cell with its row, or with the text of an error."""
    study, cell, folder, keep_record, version = task
    try:
        if version_for(cell) != version:
            return cell, "its worker has another version of this package or of the plug-in"
        # A Dask worker's other threads are no part of this run.
        started = time.thread_time()
        scenario = study.scenario_of(cell)
        figures = asdict(record_simulation(scenario, folder, warn=False))
        seconds = time.thread_time() - started
        drove = {"policy_drove": policies_in(read_run(folder / RUN))}
        figures |= study.measure(scenario, folder) if study.measure else {}
    except Exception as error:  # a plug-in's fault in one run must not cost the others
        return cell, f"{type(error).__name__}: {error}"
    if not (keep_record or figures["violations"]):
        shutil.rmtree(folder, ignore_errors=True)
    del figures["extra"]
    verdict = {key: figures[key] for key in ("violations", "collisions")}
    place = cell._asdict() | {"settings": dict(cell.settings)}
    return cell, place | drove | verdict | figures | {"cpu_time": seconds}
