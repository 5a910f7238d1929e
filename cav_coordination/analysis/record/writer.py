"""Write run records."""

from __future__ import annotations

import csv
import json
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TextIO

import msgspec

from ...errors import Gridlock, InputError
from ...motion.showing import Showing
from ...motion.trip import Trip
from ...motion.walk import Walk
from ...scenario.demand import arrival_stream
from ...scenario.reading.table import as_text_cell
from ...scenario.scenario import Scenario
from ..interruption import uninterrupted
from ..output import is_input, replace_file, set_aside, writing
from ..summary.summary import Summarizer, Summary
from ..summary.verdict import with_verdict
from .excerpts import TripIndex
from .files import (
    LIGHTS,
    POSES,
    RUN,
    TIMINGS,
    TRIPS,
    UNFINISHED,
    WALKS,
    Json,
    read_trip_lines,
    read_walk_lines,
)
from .format import describe_run, describe_showing, describe_trip, describe_walk, trip_of, walk_of
from .tables import POSE_COLUMNS, TIMING_COLUMNS

# What `cav report` made of a record goes with it.
_REPORTED = ["report.html", "trips.csv", "figures/animation.gif"]
_REPORTED += [f"figures/{name}.*" for name in ("top_view", "path_*", "distributions", "flow")]
_encoder = msgspec.json.Encoder(enc_hook=float)


class RecordWriter:
    """Writes a record as the run goes. Times are written less `origin`.

    A record that is already in `directory` moves to `directory/earlier/N`.
    """

    def __init__(
        self, directory: str | os.PathLike[str], scenario: Scenario, origin: float = 0.0
    ) -> None:
        self.directory = Path(directory)
        self.origin = origin
        self.expected = expected_trips(scenario)
        self._run = describe_run(scenario, self.expected)
        self._summarizer = Summarizer(self._run)
        self._index = TripIndex()
        self._summary: Summary | None = None
        self._files = ExitStack()
        self._poses: TextIO | None = None
        with writing(self.directory):
            self.directory.mkdir(parents=True, exist_ok=True)
            if (self.directory / TRIPS).is_file():
                with (self.directory / TRIPS).open() as earlier:
                    self._lock(earlier)
            names = [RUN, TRIPS, UNFINISHED, WALKS, LIGHTS, POSES, TIMINGS]
            for pattern in _REPORTED if (self.directory / RUN).exists() else ():
                files = (file for file in self.directory.glob(pattern) if not is_input(file))
                names += (str(file.relative_to(self.directory)) for file in files)
            set_aside(self.directory, names, "a record")
            self._trips = self._open(TRIPS)
            self._lock(self._trips)
            self._timings = self._open(TIMINGS, TIMING_COLUMNS)
            self._walks = self._open(WALKS) if scenario.crossings else None
            self._lights = self._open(LIGHTS) if "lights" in self._run else None
        self._write_run()

    def __enter__(self) -> RecordWriter:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        if isinstance(error, Gridlock):
            self.note_gridlock(str(error))
        self.close(finished=kind is None)

    @uninterrupted()
    def add(self, trip: Trip) -> None:
        """Append a finished trip. Once this returns, a kill cannot lose it."""
        line = describe_trip(trip, self.origin)
        with writing(self.directory):
            if self._poses is not None:
                self._poses.flush()
            self._index.add(line, self._trips.write(_compact(line) + "\n"))
            self._trips.flush()
            _write_row(self._timings, as_text_cell(trip.id), f"{trip.planning_time:.6f}")
            self._timings.flush()
        self._summarizer.add(line, trip.planning_time)

    @uninterrupted()
    def add_walk(self, walk: Walk) -> None:
        """Append a person's way over one of the scenario's crossings."""
        assert self._walks is not None
        line = describe_walk(walk, self.origin)
        with writing(self.directory):
            self._walks.write(_compact(line) + "\n")
            self._walks.flush()
        self._summarizer.add_walk(line)

    @uninterrupted()
    def add_showing(self, showing: Showing) -> None:
        """Append one green of a light, with the yellow after it."""
        assert self._lights is not None
        with writing(self.directory):
            self._lights.write(_compact(describe_showing(showing, self.origin)) + "\n")
            self._lights.flush()

    @uninterrupted()
    def add_unfinished(self, trips: Iterable[Trip]) -> None:
        """Keep the trips that were given up, or were under way when the run ended."""
        if lines := [describe_trip(trip, self.origin) for trip in trips]:
            replace_file(self.directory / UNFINISHED, "\n".join([*map(_compact, lines), ""]))
            self._summarizer.add_unfinished(lines)

    def note_gridlock(self, reason: str) -> None:
        """Say in the record that the run was given up."""
        self._run["gridlock"] = reason

    def add_pose(self, time: float, trip_id: str, x: float, y: float, yaw: float) -> None:
        """Append the pose of a rear bumper's middle."""
        time -= self.origin
        with writing(self.directory):
            if self._poses is None:
                self._poses = self._open(POSES, POSE_COLUMNS)
            name = as_text_cell(trip_id)
            _write_row(self._poses, f"{time:.6f}", name, f"{x:.6f}", f"{y:.6f}", f"{yaw:.6f}")
        self._summarizer.add_pose(trip_id, time, x, y)

    def close(self, extra: Mapping[str, Any] | None = None, *, finished: bool = True) -> Summary:
        """Check the record, and write its summary with the JSON values in `extra`, once.

        Give `finished=False` for a run that was interrupted, so that no vehicle counts as missing.
        """
        if self._summary is None:
            with writing(self.directory), self._files:
                if self._poses is not None:
                    self._poses.flush()
                # Written twice, so that a kill during the check costs only the verdict.
                with uninterrupted():
                    self._run["finished"] = finished
                    summary = self._keep(self._summarizer.summary(extra))
                return self._keep(with_verdict(summary, *self._index.excerpts(self.directory)))
        return self._summary

    def _keep(self, summary: Summary) -> Summary:
        self._summary = summary
        self._run["summary"] = summary.to_json()
        self._write_run()
        return summary

    def _open(self, name: str, header: Iterable[str] = ()) -> TextIO:
        file = self.directory / name
        stream = self._files.enter_context(file.open("x", encoding="utf-8", newline=""))
        if header:
            _write_row(stream, *header)
            stream.flush()
        return stream

    def _lock(self, stream: TextIO) -> None:
        # Windows refuses to move an open file, which serves the same end.
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some file systems have no locks
                try:
                    fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"{self.directory}: another run is writing its record here. "
                        "Wait for it, or choose another --out."
                    ) from None

    def _write_run(self) -> None:
        def entry(key: str, value: Any) -> str:
            if key in ("paths", "lights") and value:
                return f' "{key}": [\n  ' + ",\n  ".join(map(_compact, value)) + "\n ]"
            return f' "{key}": {json.dumps(value)}'

        entries = ",\n".join(entry(key, value) for key, value in self._run.items())
        replace_file(self.directory / RUN, "{\n" + entries + "\n}\n")


def expected_trips(scenario: Scenario) -> int | None:
    """Return how many trips a whole run makes; None where the traffic comes from elsewhere."""
    if scenario.testbed is not None:
        return scenario.testbed.crossings
    has_traffic = scenario.arrivals or scenario.demand
    return sum(1 for _ in arrival_stream(scenario)) if has_traffic else None


def read_trips(file: str | os.PathLike[str]) -> list[Trip]:
    """Return the finished trips in a trips.jsonl."""
    return [trip_of(line) for line in read_trip_lines(Path(file))[0]]


def read_traffic(run: str | os.PathLike[str]) -> list[Trip | Walk]:
    """Return the finished trips of a run's folder or trips.jsonl, and the walks beside them."""
    trips = Path(run, TRIPS) if os.path.isdir(run) else Path(run)
    walks = trips.parent / WALKS
    lines = read_walk_lines(walks)[0] if os.path.exists(walks) else []
    return [*read_trips(trips), *map(walk_of, lines)]


def trip_line(trip: Trip) -> str:
    """Return a trip that was planned outside any run as a line of trips.jsonl."""
    line = describe_trip(trip)
    if trip.granted is None:
        line.pop("granted", None)  # No coordinator was asked, which is not the same as a refusal.
    return _compact(line)


def _compact(line: Json) -> str:
    text = _encoder.encode(line).decode()
    # That encoder is many times faster, but only escapes keep a line readable in any encoding.
    return text if text.isascii() else json.dumps(line, separators=(",", ":"))


def _write_row(stream: TextIO, *cells: str) -> None:
    csv.writer(stream, lineterminator="\n").writerow(cells)
