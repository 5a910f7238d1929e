"""A sweep's folder: one small file for each finished run, from which it resumes."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import InputError
from ..interruption import uninterrupted
from ..output import drafts, replace_file, require_no_input, set_aside, writing
from ..record.files import Json
from .grid import COLUMNS, Cell, Study
from .version import package_version, plug_in_version

STAMP = "sweep.json"
_FOLDERS = ("results", "records")
_OUTPUTS = ("sweep.csv", "means.csv", "sweep.png", "sweep.pdf", "sweep.svg")


class Store:
    """The results in a folder, whichever release wrote them."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._results = directory / "results"
        self._stamp = _read(directory / STAMP)
        for key in ("plug_ins", "outputs"):
            if not isinstance(self._stamp.get(key), dict):
                self._stamp[key] = {}

    @property
    def name(self) -> str:
        """The name of the scenario."""
        return str(self._stamp.get("scenario", ""))

    @uninterrupted()
    def begin(self, study: Study, plug_ins: Iterable[str], fresh: bool = False) -> None:
        """Move to `earlier/N` all results that this study, run by this code, would not give."""
        self._require_room()
        stamp, digests = {"scenario": study.scenario.name}, study.digests
        stamp |= {"package": package_version()}
        # Only settings that both sweeps have can show that the scenario is still the same.
        earlier = self._stamp["digest"] if isinstance(self._stamp.get("digest"), dict) else {}
        is_same = {earlier[key] == digests[key] for key in earlier.keys() & digests} == {True}
        if fresh or not (is_same and stamp.items() <= self._stamp.items()):
            is_older = not fresh and self._stamp.get("package") != stamp["package"]
            is_older &= "digest" in self._stamp
            what = "a sweep by another version of this package" if is_older else "another sweep"
            set_aside(self.directory, (STAMP, *_FOLDERS, *_OUTPUTS), what)
            self._stamp = {**stamp, "digest": {}, "plug_ins": {}, "outputs": {}}
        self._stamp["digest"] |= digests
        self._stamp["keys"] = [key for key, _ in next(iter(study.scenarios))]
        known = self._stamp["plug_ins"]
        rows = self.rows()
        # One that is no longer installed cannot add to its results, so they may stay.
        versions = {name: plug_in_version(name) for name in (*known, *plug_ins)}
        versions = {name: version for name, version in versions.items() if version}
        changed = {name for name in versions if known.get(name) != versions[name]}
        if stale := [cell.name for cell in map(cell_of, rows) if changed & {*cell.plug_ins}]:
            names = [f"results/{name}.json" for name in stale]
            names += [f"records/{name}" for name in stale]
            what = f"results of another version of {', '.join(sorted(changed & known.keys()))}"
            set_aside(self.directory, (STAMP, *names, *_OUTPUTS), what)
        known |= versions
        with writing(self.directory):
            self.directory.mkdir(parents=True, exist_ok=True)
            self._write_stamp()
            for name in _FOLDERS:
                (self.directory / name).mkdir(exist_ok=True)

    def record_folder(self, cell: Cell) -> Path:
        """Return where a run's record is kept."""
        return self.directory / "records" / cell.name

    def has(self, cell: Cell) -> bool:
        """Return whether this run has finished before."""
        return _is_row(_read(self._results / f"{cell.name}.json"))

    def add(self, cell: Cell, row: Json) -> None:
        """Keep the result of a run."""
        replace_file(self._results / f"{cell.name}.json", json.dumps(row) + "\n")

    def add_record(self, cell: Cell, folder: Path) -> None:
        """Move a run's record into its place."""
        set_aside(self.directory, [f"records/{cell.name}"], "a record of that run")
        with writing(self.directory):
            folder.rename(self.record_folder(cell))

    def rows(self) -> list[Json]:
        """Return every result in the folder, those of earlier grids included."""
        rows = [row for row in map(_read, self._results.glob("*.json")) if _is_row(row)]
        order = self._stamp.get("keys") or ()
        for row in rows:  # The last command tells which key comes first.
            own = row.get("settings", {})
            row["settings"] = {key: own[key] for key in (*order, *own) if key in own}

        def place(row: Json) -> tuple[object, ...]:
            values = [(isinstance(value, str), value) for value in row["settings"].values()]
            return row["planner"], row["policy"], values, row["volume"] or 0, row["seed"]

        return sorted(rows, key=place)

    @contextmanager
    def outputs(self) -> Iterator[Path]:
        """Yield a folder for tables and plots. They replace those that nobody has edited."""
        with drafts(self.directory, "other tables or plots") as folder:
            yield folder
            written = self._stamp["outputs"]
            with uninterrupted():
                for draft in folder.iterdir():
                    with suppress(OSError):
                        if _digest(self.directory / draft.name) == written.get(draft.name):
                            (self.directory / draft.name).unlink()
                    written[draft.name] = _digest(draft)
                self._write_stamp()

    def _require_room(self) -> None:
        require_no_input(self.directory / name for name in _OUTPUTS)
        for folder in (self.directory / name for name in _FOLDERS):
            if "digest" not in self._stamp and any(folder.glob("*")):
                raise InputError(
                    f"{folder}: holds files that are not a sweep's, and a sweep needs that name. "
                    "Choose another --out."
                )

    def _write_stamp(self) -> None:
        replace_file(self.directory / STAMP, json.dumps(self._stamp) + "\n")


def cell_of(row: Json) -> Cell:
    """Return the run that a result is of."""
    return Cell._make([*(row[key] for key in COLUMNS), tuple(row.get("settings", {}).items())])


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _read(file: Path) -> Json:
    """Return a file's JSON object. A damaged result counts as none, and is run again."""
    try:
        value = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def _is_row(row: Json) -> bool:
    return row.keys() >= {*COLUMNS, "violations", "methods"}
