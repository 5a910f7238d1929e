"""What a record's JSON must hold. A key with a default may be left out, and others are ignored."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType, ValidationError, convert

from ...errors import InputError

FORMAT = 1

_LARGEST = 1e11  # of times and places; beyond it a float cannot resolve the tolerances
_Item = TypeVar("_Item")

Text = str | int
Number = Annotated[float, Meta(gt=-_LARGEST, lt=_LARGEST)]
Positive = Annotated[float, Meta(gt=0, lt=_LARGEST)]
Negative = Annotated[float, Meta(gt=-_LARGEST, lt=0)]
Seconds = Annotated[float, Meta(ge=0, lt=_LARGEST)]
Coefficient = Annotated[float, Meta(gt=-1e30, lt=1e30)]
Pair = tuple[Number, Number]
Some = Annotated[tuple[_Item, ...], Meta(min_length=1)]


class Limits(Struct):
    v_min: Number
    v_max: Positive
    u_min: Number
    u_max: Number
    lateral_acceleration: Positive | None = None


class Comfort(Struct):
    u_min: Negative
    u_max: Positive
    jerk: Positive
    in_zones: bool = True


class Headway(Struct):
    rear_end: Number
    lateral: Number


class Body(Struct):
    length: Positive
    width: Positive


class SpeedLimit(Struct):
    begin: Number
    end: Number
    speed: Positive


class Zone(Struct):
    begin: Number
    end: Number
    v_min: Number


class Area(Struct):
    name: Text
    begin: Number
    zone: Zone | UnsetType = UNSET


class Path(Struct, kw_only=True):
    id: Text
    points: Some[Pair]
    heights: Some[Pair] = ()
    zone_start: Number = 0.0
    areas: Some[Area] = ()
    speed_limits: tuple[SpeedLimit, ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.points)) < 2:
            raise ValueError("points needs at least two different points")
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.heights)):
            raise ValueError("heights must be in rising order of position")


class Crossing(Path):
    width: Positive
    height: Number | UnsetType = UNSET


class Street(Struct):
    name: str
    points: Annotated[tuple[Pair, ...], Meta(min_length=2)]


class Light(Struct):
    id: Text
    x: Number
    y: Number
    yaw: Number
    paths: dict[str, tuple[Number, ...]]


class Drivers(Struct):
    v_max: Positive
    u_min: Negative
    u_max: Positive
    reaction: Seconds
    gap: Seconds
    yellow: Seconds


class AnyRun(Struct):
    """All that a run.json of another format is sure to hold."""

    format: Number


class Run(Struct):
    limits: Limits
    headway: Headway
    paths: Some[Path]
    comfort: Comfort | None = None
    vehicle: Body | UnsetType = UNSET
    sight: Positive | UnsetType = UNSET
    crossings: Some[Crossing] = ()
    streets: tuple[Street, ...] = ()
    lights: tuple[Light, ...] = ()
    drivers: Drivers | UnsetType = UNSET
    person: Positive | UnsetType = UNSET
    expected_trips: Number | None = None
    expected_walks: Number | None = None
    finished: bool = True
    policy_by_area: dict[str, str] | UnsetType = UNSET

    def __post_init__(self) -> None:
        if self.crossings and self.person is UNSET:
            raise ValueError("person is missing. A record with crossings needs it")
        if self.lights and self.drivers is UNSET:
            raise ValueError("drivers is missing. A record with lights needs it")
        names = {str(path.id) for path in self.paths}
        if unknown := {path for light in self.lights for path in light.paths} - names:
            raise ValueError(f"lights: there is no path {min(unknown)!r:.40}")
        if len(names) < len(self.paths):
            raise ValueError("two paths have the same id. Give each its own")
        if len({bool(path.heights) for path in self.paths}) > 1:
            raise ValueError("only some paths have heights. Give them to all, or to none")


class Piece(Struct):
    start: Number
    duration: Seconds
    coefficients: Annotated[Some[Coefficient], Meta(max_length=16)]


class Trip(Body):
    id: Text
    path: Text
    method: Text
    arrival: Number
    pieces: Some[Piece]
    driver: Literal["automated", "human"] = "automated"
    v_max: Positive | None = None
    u_min: Negative | None = None
    u_max: Positive | None = None
    granted: Number | None = None
    grants: tuple[Number, ...] = ()
    safety_stops: tuple[Pair, ...] = ()
    danger_stops: tuple[Pair, ...] = ()
    methods: tuple[str, ...] = ()
    partial: bool = False
    emergency: bool = False
    priority: Number = 0
    revisions: Number = 0


class Walk(Struct):
    id: Text
    crossing: Text
    arrival: Number
    start: Number
    speed: Positive
    pause: Seconds = 0.0
    backwards: bool = False
    jaywalks: bool = False


class Showing(Struct):
    light: Text
    green: Number
    yellow: Number
    red: Number


def validate(value: Any, schema: type[Struct], where: str) -> None:
    """Raise an InputError that names the first key at which a JSON value breaks the schema."""
    try:
        convert(value, schema)
    except ValidationError as error:
        problem, _, path = str(error).partition(" - at ")
        path = path.strip("`$.")
        inside = f"{where}: {path}." if path else f"{where}: "
        if error.__cause__:  # from a __post_init__
            raise InputError(f"{inside}{problem}.") from None
        if missing := re.search(r"missing required field `(\w+)`", problem):
            advice = f"A record of format {FORMAT} needs it."
            raise InputError(f"{inside}{missing[1]} is missing. {advice}") from None
        for step in re.findall(r"\w+", path):
            value = value[int(step) if step.isdigit() else step]
        raise InputError(f"{where}: {path} is {value!r:.40}. {problem}.") from None
