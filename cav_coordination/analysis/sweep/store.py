"""A sweep's folder: one small file for each finished run, from which it resumes."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from ...scenario.scenario import Scenario
from ..output import replace_file, set_aside, writing
from ..record.files import Json
from .grid import Cell

_STAMP = "sweep.json"
_OUTPUTS = ("sweep.csv", "means.csv", "sweep.png", "sweep.pdf", "sweep.svg")
# Fields that a scenario has gained since format 1. Left unset, they must not change its digest.
_ADDED_FIELDS = (
    ", patience=None",
    ", limits=OwnLimits(v_max=None, u_min=None, u_max=None)",
    ", frame_loss=0.0",
    ", kind='lost'",
    ", network=None",
    ", across=None",
    ", duration=None",
    ", kerb_wait=None",
    ", priority=0",
    ", crossings=(), pedestrians=()",
)


class Store:
    """Results of another scenario, or all if `fresh`, move to `directory/earlier/N`."""

    def __init__(self, directory: Path, scenario: Scenario, fresh: bool = False) -> None:
        self.directory = directory
        self._results = directory / "results"
        stamp = {"scenario": scenario.name, "digest": _digest(scenario)}
        with writing(directory):
            if fresh or _read(directory / _STAMP) != stamp:
                set_aside(directory, (_STAMP, "results", "records", *_OUTPUTS), "another sweep")
            self._results.mkdir(parents=True, exist_ok=True)
        replace_file(directory / _STAMP, json.dumps(stamp) + "\n")

    def record_folder(self, cell: Cell) -> Path:
        """Return where a run writes its record."""
        return self.directory / "records" / cell.name

    def has(self, cell: Cell) -> bool:
        """Return whether this run has finished before."""
        return _is_row(_read(self._results / f"{cell.name}.json"))

    def add(self, cell: Cell, row: Json) -> None:
        """Keep the result of a run."""
        replace_file(self._results / f"{cell.name}.json", json.dumps(row) + "\n")

    def rows(self) -> list[Json]:
        """Return every result in the folder, those of earlier grids included."""
        rows = [row for row in map(_read, self._results.glob("*.json")) if _is_row(row)]
        return sorted(rows, key=lambda r: (r["planner"], r["policy"], r["volume"] or 0, r["seed"]))


def _digest(scenario: Scenario) -> str:
    text = repr(replace(scenario, planner="", policy="", seed=0))
    for unset in _ADDED_FIELDS:
        text = text.replace(unset, "")
    return hashlib.sha256(text.encode()).hexdigest()


def _read(file: Path) -> Json:
    """Return a file's JSON object. A damaged result counts as none, and is run again."""
    try:
        value = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def _is_row(row: Json) -> bool:
    return row.keys() >= {*Cell._fields, "violations", "methods"}
