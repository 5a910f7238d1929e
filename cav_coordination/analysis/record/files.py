"""Read a record's files into plain, validated JSON values, without using the model."""

import codecs
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from ...errors import InputError
from ..check.arrays import Array
from . import schema

RUN, TRIPS, POSES, TIMINGS = "run.json", "trips.jsonl", "poses.csv", "timings.csv"
UNFINISHED, WALKS, LIGHTS = "unfinished.jsonl", "walks.jsonl", "lights.jsonl"

Json = dict[str, Any]


class Poses(NamedTuple):
    """The rows of poses.csv. `trip` indexes `ids`."""

    ids: list[str]
    trip: Array
    time: Array
    x: Array
    y: Array
    yaw: Array


@dataclass(frozen=True)
class Record:
    """A run: run.json and the lines of trips.jsonl, as JSON values."""

    run: Json
    trips: list[Json]
    poses: Poses | None = None
    planning_times: dict[str, float] = field(default_factory=dict)  # seconds, by trip id
    cut_short: bool = False
    unfinished: list[Json] = field(default_factory=list)  # trips, as far as they were driven
    walks: list[Json] = field(default_factory=list)
    showings: list[Json] = field(default_factory=list)  # the lines of lights.jsonl


def is_human(trip: Json) -> bool:
    """Return whether a human drove this line of trips.jsonl."""
    return trip.get("driver") == "human"


def read_text(file: Path) -> str:
    """Return a file's text. Records are UTF-8, unless a byte-order mark says otherwise."""
    try:
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}).") from None
    encoding = json.detect_encoding(data)
    try:
        # Not final: a kill may have cut the last character in two.
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        raise InputError(f"{file}: is not {encoding.upper()} text. Save it as UTF-8.") from None


def read_run(file: Path) -> Json:
    """Return a validated run.json."""
    run = _parse(read_text(file), str(file))
    schema.validate(run, schema.AnyRun, str(file))
    if run["format"] != schema.FORMAT:
        raise InputError(
            f"{file}: format is {run['format']:g}, and this release reads format {schema.FORMAT}. "
            "A later format needs a later release."
        )
    schema.validate(run, schema.Run, str(file))
    for path in (*run["paths"], *run.get("crossings", ()), *run.get("lights", ())):
        _names_as_text(path)
        for area in path.get("areas", ()):
            _names_as_text(area)
    return run


def read_trip_lines(file: Path, paths: set[str] | None = None) -> tuple[list[Json], bool]:
    """Return the validated trips, and whether an unfinished last line was left out."""
    return _read_lines(file, schema.Trip, "path", paths)


def read_walk_lines(file: Path, crossings: set[str] | None = None) -> tuple[list[Json], bool]:
    """Return the validated walks, and whether an unfinished last line was left out."""
    return _read_lines(file, schema.Walk, "crossing", crossings)


def read_showing_lines(file: Path, lights: set[str]) -> tuple[list[Json], bool]:
    """Return the validated greens, and whether an unfinished last line was left out."""
    return _read_lines(file, schema.Showing, "light", lights)


def _read_lines(
    file: Path, kind: type[Struct], way: str, known: set[str] | None
) -> tuple[list[Json], bool]:
    """Under the key `way`, each line must name one of `known`."""
    *lines, tail = read_text(file).replace("\r\n", "\n").replace("\r", "\n").split("\n")
    torn = False
    try:
        json.loads(tail)
        lines.append(tail)
    except (ValueError, RecursionError):
        # A power cut can leave zero bytes where the line would have been.
        torn = bool(tail.strip())
        if torn and not tail.lstrip().startswith(("{", "\0")):
            lines.append(tail)
    values = []
    for number, line in enumerate(lines, start=1):
        where = f"{file}, line {number}"
        if line.lstrip().startswith("["):
            raise InputError(f"{where}: begins a list. Write one object on each line.")
        if line.strip():
            value = _parse(line, where)
            schema.validate(value, kind, where)
            _names_as_text(value)
            if known is not None and value[way] not in known:
                raise InputError(f"{where}: {way} {value[way]!r:.40} is not one of those in {RUN}.")
            values.append(value)
    return values, torn


def usual_vehicle(run: Json, trips: list[Json]) -> Json:
    """Return the scenario's vehicle or, where the record does not state it, the median one."""
    if "vehicle" in run:
        return dict(run["vehicle"])
    return {
        key: float(np.median([trip[key] for trip in trips] or [1.0])) for key in ("length", "width")
    }


def _parse(text: str, where: str) -> Json:
    try:
        value = json.loads(text)
        if "\\ud" in text.lower():  # An escape may be half a character, which UTF-8 cannot hold.
            value = json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        raise InputError(
            f"{where}: is not valid JSON ({error.msg}, at {line}column {error.colno})."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{where}: is nested too deeply, or holds a huge number.") from None
    if not isinstance(value, dict):
        raise InputError(f"{where}: must be a JSON object, in braces.")
    return value


def _names_as_text(value: Json) -> None:
    for key in value.keys() & {"id", "name", "path", "crossing", "light", "method"}:
        value[key] = str(value[key])
