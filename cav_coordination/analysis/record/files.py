"""Read a record's files into plain, validated JSON values, without using the model."""

import codecs
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..check.arrays import Array

FORMAT = 1
RUN, TRIPS, POSES, TIMINGS = "run.json", "trips.jsonl", "poses.csv", "timings.csv"
UNFINISHED, WALKS = "unfinished.jsonl", "walks.jsonl"

Json = dict[str, Any]

_MOST_COEFFICIENTS = 16
_LARGEST_NUMBER = 1e30
_LARGEST_MEASURE = 1e11  # of times and places; beyond it a float cannot resolve the tolerances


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
    where = f"{file}: "
    if (version := _number(run, "format", where)) != FORMAT:
        raise InputError(
            f"{where}format is {version:g}, and this release reads format {FORMAT}. "
            "A later format needs a later release."
        )
    limits = _field(run, "limits", where)
    for key in ("v_min", "u_min", "u_max"):
        _number(limits, key, f"{where}limits.")
    _positive(limits, "v_max", f"{where}limits.")
    if limits.get("lateral_acceleration") is not None:
        _positive(limits, "lateral_acceleration", f"{where}limits.")
    for key in ("rear_end", "lateral"):
        _number(_field(run, "headway", where), key, f"{where}headway.")
    if "sight" in run:
        _positive(run, "sight", where)
    if "vehicle" in run:
        for key in ("length", "width"):
            _positive(run["vehicle"], key, f"{where}vehicle.")
    for key in ("expected_trips", "expected_walks"):
        if run.get(key) is not None:
            _number(run, key, where)
    for index, crossing in enumerate(_list(run, "crossings", where) if "crossings" in run else ()):
        _validate_path(crossing, f"{where}crossings[{index}].")
        _positive(crossing, "width", f"{where}crossings[{index}].")
        _positive(run, "person", where)
        if "height" in crossing:
            _number(crossing, "height", f"{where}crossings[{index}].")
    if not isinstance(run.get("finished", True), bool):
        raise InputError(f"{where}finished must be true or false.")
    policies = run.get("policy_by_area", {})
    if not isinstance(policies, dict) or not all(type(name) is str for name in policies.values()):
        raise InputError(f"{where}policy_by_area must give a policy's name for each area.")
    for index, path in enumerate(_list(run, "paths", where)):
        _validate_path(path, f"{where}paths[{index}].")
    if len({path["id"] for path in run["paths"]}) < len(run["paths"]):
        raise InputError(f"{where}two paths have the same id. Give each its own.")
    if len({"heights" in path for path in run["paths"]}) > 1:
        raise InputError(f"{where}only some paths have heights. Give them to all, or to none.")
    return run


def read_trip_lines(file: Path, paths: set[str] | None = None) -> tuple[list[Json], bool]:
    """Return the validated trips, and whether an unfinished last line was left out."""
    return _read_lines(file, partial(_validate_trip, paths=paths))


def read_walk_lines(file: Path, crossings: set[str] | None = None) -> tuple[list[Json], bool]:
    """Return the validated walks, and whether an unfinished last line was left out."""
    return _read_lines(file, partial(_validate_walk, crossings=crossings))


def _read_lines(file: Path, validate: Callable[[Json, str], None]) -> tuple[list[Json], bool]:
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
    trips = []
    for number, line in enumerate(lines, start=1):
        if line.lstrip().startswith("["):
            raise InputError(
                f"{file}, line {number}: begins a list. Write one object on each line."
            )
        if line.strip():
            trip = _parse(line, f"{file}, line {number}")
            validate(trip, f"{file}, line {number}: ")
            trips.append(trip)
    return trips, torn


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


def _validate_path(path: Any, where: str) -> None:
    _name(path, "id", where)
    points = _list(path, "points", where)
    for point in points:
        if not (_are_numbers(point, _LARGEST_MEASURE) and len(point) == 2):
            raise InputError(f"{where}points holds {point!r:.40}. Each point is [x, y].")
    if all(point == points[0] for point in points):
        raise InputError(f"{where}points needs at least two different points.")
    last = -math.inf
    for pair in _list(path, "heights", where) if "heights" in path else ():
        if not (_are_numbers(pair, _LARGEST_MEASURE) and len(pair) == 2 and pair[0] > last):
            raise InputError(
                f"{where}heights holds {pair!r:.40}. Each is [position, height], in rising order."
            )
        last = pair[0]
    if "zone_start" in path:
        _number(path, "zone_start", where)
    for area in _list(path, "areas", where) if "areas" in path else ():
        _name(area, "name", f"{where}areas.")
        _number(area, "begin", f"{where}areas.")
        for key in ("begin", "end", "v_min") if "zone" in area else ():
            _number(area["zone"], key, f"{where}areas.zone.")
    if path.get("speed_limits", []) != []:
        for limit in _list(path, "speed_limits", where):
            _number(limit, "begin", f"{where}speed_limits.")
            _number(limit, "end", f"{where}speed_limits.")
            _positive(limit, "speed", f"{where}speed_limits.")


def _validate_walk(walk: Json, where: str, crossings: set[str] | None) -> None:
    for key in ("id", "crossing"):
        _name(walk, key, where)
    if crossings is not None and walk["crossing"] not in crossings:
        raise InputError(f"{where}crossing {walk['crossing']!r:.40} is not one of those in {RUN}.")
    for key in ("arrival", "start"):
        _number(walk, key, where)
    _positive(walk, "speed", where)
    walk.setdefault("pause", 0.0)
    if _number(walk, "pause", where) < 0:
        raise InputError(f"{where}pause must not be negative.")
    _flags(walk, ("backwards", "jaywalks"), where)


def _flags(parent: Json, keys: tuple[str, ...], where: str) -> None:
    for key in keys:
        if not isinstance(parent.get(key, False), bool):
            raise InputError(f"{where}{key} must be true or false.")


def _validate_trip(trip: Json, where: str, paths: set[str] | None) -> None:
    for key in ("id", "path", "method"):
        _name(trip, key, where)
    if paths is not None and trip["path"] not in paths:
        raise InputError(f"{where}path {trip['path']!r:.40} is not one of those in {RUN}.")
    _positive(trip, "length", where)
    _positive(trip, "width", where)
    _number(trip, "arrival", where)
    for key in ("v_max", "u_max"):
        if trip.get(key) is not None:
            _positive(trip, key, where)
    if trip.get("u_min") is not None and _number(trip, "u_min", where) >= 0:
        raise InputError(f"{where}u_min is {trip['u_min']!r}. It must be a negative number.")
    if trip.get("granted") is not None:
        _number(trip, "granted", where)
    if not _are_numbers(trip.get("grants", []), _LARGEST_MEASURE):
        raise InputError(f"{where}grants must be a list of times.")
    _flags(trip, ("partial", "emergency"), where)
    for key in trip.keys() & {"priority", "revisions"}:
        _number(trip, key, where)
    if trip.get("safety_stops", []) != []:
        for span in _list(trip, "safety_stops", where):
            if not (_are_numbers(span, _LARGEST_MEASURE) and len(span) == 2):
                raise InputError(f"{where}safety_stops must be a list of [from, to] times.")
    for index, piece in enumerate(_list(trip, "pieces", where)):
        inside = f"{where}pieces[{index}]."
        _number(piece, "start", inside)
        if _number(piece, "duration", inside) < 0:
            raise InputError(f"{inside}duration must not be negative.")
        coefficients = _list(piece, "coefficients", inside)
        if len(coefficients) > _MOST_COEFFICIENTS or not _are_numbers(coefficients):
            raise InputError(
                f"{inside}coefficients must be at most {_MOST_COEFFICIENTS} finite numbers."
            )


def _field(parent: Any, key: str, where: str) -> Any:
    if not isinstance(parent, dict) or key not in parent:
        raise InputError(f"{where}{key} is missing. A record of format {FORMAT} needs it.")
    return parent[key]


def _name(parent: Any, key: str, where: str) -> None:
    value = _field(parent, key, where)
    if type(value) not in (str, int):
        raise InputError(f"{where}{key} is {value!r:.40}. It must be text.")
    parent[key] = str(value).encode(errors="replace").decode()


def _list(parent: Any, key: str, where: str) -> list[Any]:
    value = _field(parent, key, where)
    if not isinstance(value, list) or not value:
        raise InputError(f"{where}{key} must be a list that is not empty.")
    return value


def _are_numbers(values: Any, largest: float = _LARGEST_NUMBER) -> bool:
    return isinstance(values, list) and all(
        type(value) in (float, int) and -largest < value < largest for value in values
    )


def _number(parent: Any, key: str, where: str, above: float = -math.inf) -> float:
    value = _field(parent, key, where)
    if type(value) not in (float, int) or not abs(value) < _LARGEST_MEASURE or value <= above:
        kind = "positive number" if above == 0 else "number"
        rule = "without quotes" if isinstance(value, str) else f"below {_LARGEST_MEASURE:g}"
        raise InputError(f"{where}{key} is {value!r:.40}. It must be a {kind} {rule}.")
    return float(value)


def _positive(parent: Any, key: str, where: str) -> None:
    _number(parent, key, where, above=0.0)
