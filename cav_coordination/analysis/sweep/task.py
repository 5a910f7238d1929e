"""One run of a sweep, with the check of its record."""

import shutil
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from ...scenario.scenario import Scenario
from ..record.files import Json
from ..summary.summary import Summary
from .grid import Cell

Simulate = Callable[[Scenario, Path], Summary]


class Task(NamedTuple):
    """The record in `folder` is deleted again, unless it is to be kept or has violations."""

    simulate: Simulate
    scenario: Scenario
    cell: Cell
    folder: Path
    keep_record: bool


def run_task(task: Task) -> tuple[Cell, Json | str]:
    """Return the cell with its row, or with the text of an error."""
    simulate, scenario, cell, folder, keep_record = task
    try:
        # Whatever is here belongs to an attempt that did not finish.
        shutil.rmtree(folder, ignore_errors=True)
        started = time.process_time()
        figures = asdict(simulate(cell.applied_to(scenario), folder))
        seconds = time.process_time() - started
    except Exception as error:  # a plug-in's fault in one run must not cost the others
        return cell, f"{type(error).__name__}: {error}"
    if not (keep_record or figures["violations"]):
        shutil.rmtree(folder, ignore_errors=True)
    del figures["extra"]
    return cell, cell._asdict() | {"violations": figures["violations"]} | figures | {
        "cpu_time": seconds
    }
