"""Convert between the model's types and their JSON form in a record."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from ...conflicts.compiler.compiler import district_of
from ...conflicts.course import Stage
from ...conflicts.district import District
from ...conflicts.humans.lights import lights_of
from ...motion.limits import Body, Limits, OwnLimits, SpeedLimit
from ...motion.showing import Showing
from ...motion.trajectory import Piece, Trajectory
from ...motion.trip import HUMAN, Trip
from ...motion.walk import Walk
from ...planning.planners import is_bound_by_comfort
from ...road.crosswalk import person_size
from ...road.path import Path
from ...scenario.comfort import comfort_of
from ...scenario.humans import assumptions_of, has_humans
from ...scenario.leeway import leeway_of
from ...scenario.scenario import Scenario
from .files import Json, is_human
from .policies import describe_policies
from .schema import FORMAT, Drivers

_ROUNDING = 1e-5  # m


def describe_run(scenario: Scenario, expected_trips: int | None) -> Json:
    """Return run.json as it stands when a run begins."""
    limits, district = scenario.limits, district_of(scenario)
    if has_humans(scenario):  # who may stop anywhere, and so may whoever follows them
        limits = replace(limits, v_min=0.0)
    ways = [(path, district.stages(path.id)) for path in district.whole.paths.values()]
    paths = [_describe_path(path) for path, _ in ways]
    if not all(_has_one_zone_to_its_end(*way) for way in ways):
        for path, (_, stages) in zip(paths, ways, strict=True):
            path["areas"] = [_describe_stage(stage, limits.v_min) for stage in stages]
        # A reader that knows nothing of the areas' zones takes v_min to bind on the whole path.
        limits = replace(limits, v_min=0.0)
    return {
        "format": FORMAT,
        "name": scenario.name,
        "planner": scenario.planner,
        **describe_policies(scenario),
        "seed": scenario.seed,
        "finished": False,
        "expected_trips": expected_trips,
        "summary": {},
        "limits": _stated(asdict(limits)),
        **_describe_comfort(scenario),
        "headway": asdict(scenario.headway),
        "vehicle": scenario.vehicle._asdict(),
        "margins": _stated(asdict(scenario.margins)),
        **_stated({"sight": leeway_of(scenario).sight}),
        **_describe_crossings(scenario),
        **(_describe_humans(district) if has_humans(scenario) else {}),
        **_stated({"streets": list(map(asdict, scenario.streets)) or None}),
        "paths": paths,
    }


def _describe_comfort(scenario: Scenario) -> Json:
    """Say nothing where no comfort binds, as under a plug-in, whose plans are its own."""
    comfort = comfort_of(scenario)
    if comfort is None or not is_bound_by_comfort(scenario.planner, is_in_a_zone=False):
        return {}
    zones = {} if is_bound_by_comfort(scenario.planner) else {"in_zones": False}
    return {"comfort": asdict(comfort) | zones}


def _has_one_zone_to_its_end(path: Path, stages: list[Stage]) -> bool:
    zone, own = stages[0].zone, (path.zone_start, path.length)
    return len(stages) == 1 and zone is not None and math.dist(zone, own) < _ROUNDING


def _describe_stage(stage: Stage, v_min: float) -> Json:
    zone = stage.zone and {"begin": stage.zone[0], "end": stage.zone[1], "v_min": v_min}
    return _stated({"name": stage.area.name, "begin": stage.offset, "zone": zone})


def _describe_crossings(scenario: Scenario) -> Json:
    crossings = [
        {
            "id": crossing.id,
            "points": [[float(x), float(y)] for x, y in crossing.points],
            "width": crossing.width,
            **_stated({"height": crossing.height}),
        }
        for crossing in scenario.crossings
    ]
    size, count = person_size(scenario.vehicle), len(scenario.pedestrians)
    return {"person": size, "expected_walks": count, "crossings": crossings} if crossings else {}


def _describe_humans(district: District) -> Json:
    lights = {
        name: {"id": name, **light._asdict(), "paths": {}}
        for area in district.areas.values()
        for name, light in lights_of(area).all.items()
    }
    for path in district.whole.paths:
        for area, leg, offset in district.stages(path):
            for stop in lights_of(area).stops[leg.id]:
                lights[stop.light]["paths"].setdefault(path, []).append(offset + stop.line)
    assumed = assumptions_of(district.scenario)
    drivers = {key: getattr(assumed, key) for key in Drivers.__struct_fields__}
    return {"drivers": drivers, "lights": list(lights.values())}


def describe_showing(showing: Showing, origin: float = 0.0) -> Json:
    """Return a line of lights.jsonl, with times counted from `origin`."""
    times = {colour: getattr(showing, colour) - origin for colour in ("green", "yellow", "red")}
    return {"light": showing.light, **times}


def describe_walk(walk: Walk, origin: float = 0.0) -> Json:
    """Return a line of walks.jsonl, with times counted from `origin`."""
    return walk._replace(arrival=walk.arrival - origin, start=walk.start - origin)._asdict()


def describe_trip(trip: Trip, origin: float = 0.0) -> Json:
    """Return a line of trips.jsonl, with times counted from `origin`."""
    motion, start = trip.trajectory, trip.trajectory.start - origin
    line = _stated(
        {
            "id": trip.id,
            "path": trip.path,
            "length": trip.body.length,
            "width": trip.body.width,
            **trip.limits._asdict(),
            "arrival": trip.arrival - origin,
            "method": trip.method,
            "methods": list(trip.methods),  # even if empty, or `method` counts as a crossing
            "granted": None if trip.granted is None else trip.granted - origin,
            "grants": [time - origin for time in trip.grants] or None,
            "cubic_failure": trip.cubic_failure or None,
            "safety_stops": _describe_stops(trip.safety_stops, motion.end, origin),
            "danger_stops": _describe_stops(trip.danger_stops, motion.end, origin),
            "emergency": bool(trip.emergency) or None,
            "partial": bool(trip.partial) or None,
            "priority": trip.priority or None,
            "revisions": trip.revisions or None,
            "pieces": [
                {"start": start + begin, "duration": end - begin, "coefficients": list(piece)}
                for (begin, end), piece in zip(
                    pairwise(motion.breaks), motion.coefficients, strict=True
                )
            ],
        }
    )
    if trip.method == HUMAN:
        return {"id": trip.id, "driver": HUMAN} | line
    # Left out, `granted` would mean that the record does not tell.
    return line if "granted" in line else line | {"granted": None}


def trip_of(line: Json) -> Trip:
    """Return the model's form of a validated line."""
    pieces = (
        Piece(piece["start"], piece["duration"], tuple(piece["coefficients"]))
        for piece in line["pieces"]
    )
    return Trip(
        line["id"],
        line["path"],
        Body(line["length"], line["width"]),
        line["arrival"],
        HUMAN if is_human(line) else line["method"],
        Trajectory.from_pieces(pieces),
        granted=line.get("granted"),
        cubic_failure=str(line.get("cubic_failure", "")),
        safety_stops=tuple((begin, end) for begin, end in line.get("safety_stops", ())),
        emergency=line.get("emergency", False),
        partial=line.get("partial", False),
        limits=own_limits_of(line),
        grants=tuple(line.get("grants", ())),
        priority=int(line.get("priority", 0)),
        revisions=int(line.get("revisions", 0)),
        danger_stops=tuple((begin, end) for begin, end in line.get("danger_stops", ())),
        methods=tuple(line.get("methods", ())),
    )


def walk_of(line: Json) -> Walk:
    """Return the model's form of a validated line."""
    return Walk(**{key: line[key] for key in Walk._fields if key in line})


def own_limits_of(line: Json) -> OwnLimits:
    """Return the limits that the vehicle of a validated line declares."""
    return OwnLimits(*(line.get(key) for key in OwnLimits._fields))


def paths_of(run: Json) -> dict[str, Path]:
    """Return the paths of a validated run.json, by id."""
    return {
        path["id"]: Path(
            path["id"],
            tuple((x, y) for x, y in path["points"]),
            path.get("zone_start", 0.0),
            tuple(
                SpeedLimit(limit["begin"], limit["end"], limit["speed"])
                for limit in path.get("speed_limits", ())
            ),
            None if path.get("next") is None else str(path["next"]),
            tuple((at, height) for at, height in path.get("heights", ())),
        )
        for path in run["paths"]
    }


def limits_of(run: Json) -> Limits:
    """Return the limits of a validated run.json."""
    keys = ("v_min", "v_max", "u_min", "u_max", "lateral_acceleration")
    return Limits(*(run["limits"].get(key) for key in keys))


def _describe_path(path: Path) -> Json:
    return _stated(
        {
            "id": path.id,
            "points": [[float(x), float(y)] for x, y in path.points],
            "zone_start": path.zone_start,
            "speed_limits": [limit._asdict() for limit in path.speed_limits] or None,
            "next": path.next,
            "heights": [list(pair) for pair in path.heights] or None,
        }
    )


def _describe_stops(
    stops: tuple[tuple[float, float], ...], last: float, origin: float
) -> list[list[float]] | None:
    # JSON has no infinity for a stop that was never declared over.
    return [[begin - origin, min(end, last) - origin] for begin, end in stops] or None


def _stated(values: dict[str, Any]) -> Json:
    return {key: value for key, value in values.items() if value is not None}
