"""A scenario from a lanelet map."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ...errors import InputError
from ...motion.limits import Body
from ...road.crosswalk import Crosswalk, crosswalks_on
from ...road.graph import LaneGraph
from ...road.speed_limits import speed_sections
from ...scenario.drivability import control_problem, curve_problem
from ...scenario.leeway import leeway_of
from ...scenario.reading.scenario_file import load_scenario
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Scenario
from ...scenario.testbed import Testbed
from ..full_size import FULL_SIZE
from ..xml_input import read_xml
from .circuits import Circuits, on_cycles
from .commonroad import read_commonroad
from .driving_lines import driving_lines
from .fit import fitted_margins, pose_accuracy, too_near
from .lanelet import Lanelet
from .lanelet2 import read_lanelet2
from .routes import joined, lane_graph

_READERS = {"commonRoad": (read_commonroad, "map.xml"), "osm": (read_lanelet2, "map.osm")}
_SCALES = "scale_1_10", "scale_1_18", "scale_1_25"
_LANE_WIDTHS = 1.2, 4.0  # the least and most, in car widths, of a map at that car's scale
_CLOSE_STEERING = 0.7  # the `steering_reach` for a margin of its own across the path
_MOST_LISTED = 8


class ImportedMap(NamedTuple):
    """A scenario, and what the user should know."""

    scenario: Scenario
    notes: list[str]


class Fleet(NamedTuple):
    """Cars that circulate. Each of `routes` lists lanelets to pass; by default they are seeded."""

    cars: int
    duration: float
    routes: Sequence[Sequence[str]] = ()
    seed: int = 0
    pose_noise: float | None = None


def import_map(file: Path, like: Scenario | None = None) -> ImportedMap:
    """Return a map for open traffic, with the rules of `like`."""
    (lanelets, crossings), rules = _read(file), like or FULL_SIZE
    _check_width(file, lanelets, rules.vehicle)
    graph = lane_graph(file, lanelets, rules.vehicle)
    if not graph.routes:
        raise InputError(f"{file}: no way leads from an entry to an exit; check the successors.")
    limits = rules.limits
    if like is None:
        limits = replace(limits, v_max=max(it.speed or limits.v_max for it in graph.lanes))
    margins = fitted_margins(rules.margins, lanelets, rules.vehicle)
    scenario = Scenario(file.stem, (), limits, rules.headway, rules.vehicle, rules.planner)
    return _on(graph, replace(scenario, margins=margins), lanelets, crossings)


def import_map_with_cars(file: Path, fleet: Fleet, like: Scenario | None = None) -> ImportedMap:
    """Return the closed part of a map as a test bed, with the rules and the cars of `like`."""
    lanelets, crossings = _read(file)
    rules = like or _scale_of(file, lanelets)
    if rules.testbed is None:
        raise InputError(
            f"{rules.name}: has no `testbed`, which --cars needs for the chassis and the physics; "
            "give --like a scenario that has one, such as scale_1_18."
        )
    body = rules.vehicle
    _check_width(file, lanelets, body)
    lanes, parts = joined(file, lanelets, body), on_cycles(lanelets)
    if not (closed := [lanelet for part in parts for lanelet in part]):
        last = quoted(next(it.id for it in lanelets if not it.successors))
        raise InputError(
            f"{file}: no lanelet leads back to itself, so cars cannot circulate. Close the road "
            f"where it ends, as after lanelet {last}, or give --volume in place of --cars."
        )
    rules = replace(rules, margins=fitted_margins(rules.margins, closed, body))
    leeway = leeway_of(rules)
    circuits = Circuits(file, parts, driving_lines(lanes, closed, body), body, leeway)
    ways = [*map(circuits.through, fleet.routes)] or circuits.seeded(fleet.cars, fleet.seed)
    graph, cars = circuits.with_cars(ways, fleet.cars)
    testbed = replace(_tuned(rules, fleet), cars=cars, laps=None, duration=fleet.duration)
    rules = replace(rules, testbed=testbed, planner="spline", policy="first_come", faults=())
    scenario, notes = _on(graph, rules, lanelets, crossings)
    problems = [curve_problem(scenario, path.id, testbed.chassis) for path in scenario.paths]
    for problem in filter(
        None, [control_problem(scenario, testbed.chassis, testbed.control), *problems]
    ):
        raise InputError(f"{file}: the cars of {rules.name} cannot drive it: {problem}")
    origin = [f"The cars are those of {rules.name}; choose others with --like."] * (like is None)
    return ImportedMap(scenario, [*origin, *notes, *_accuracy_notes(scenario, testbed)])


def _scale_of(file: Path, lanelets: Sequence[Lanelet]) -> Scenario:
    width, (least, most) = median(it.width for it in lanelets), _LANE_WIDTHS
    for scale in map(load_scenario, _SCALES):
        if least <= width / scale.vehicle.width <= most:
            return scale
    raise InputError(
        f"{file}: no built-in car suits lanes of {width:.3g} m; give --like a scenario whose "
        "`testbed` describes your cars."
    )


def _check_width(file: Path, lanelets: Sequence[Lanelet], body: Body) -> None:
    if max(it.width for it in lanelets) < body.width:
        raise InputError(
            f"{file}: no lanelet is as wide as the vehicle, at {body.width:g} m. For a lab's map, "
            "give a scenario of its scale, as in --like scale_1_18."
        )


def _tuned(rules: Scenario, fleet: Fleet) -> Testbed:
    """Return the test bed of `rules`, with a controller for its margins."""
    assert rules.testbed is not None
    control, physics = rules.testbed.control, rules.testbed.physics
    if fleet.pose_noise is not None:
        physics = replace(physics, position_noise=fleet.pose_noise)
        control = replace(control, position_noise=fleet.pose_noise)
    if rules.margins.across is not None:
        control = replace(
            control,
            steering_reach=min(control.steering_reach, _CLOSE_STEERING),
            position_noise=min(control.position_noise, pose_accuracy(leeway_of(rules))),
        )
    return replace(rules.testbed, control=control, physics=physics, outages=())


def _on(
    graph: LaneGraph, rules: Scenario, lanelets: Sequence[Lanelet], crossings: Sequence[Crosswalk]
) -> ImportedMap:
    paths, limits, body, leeway = graph.paths(), rules.limits, rules.vehicle, leeway_of(rules)
    speeds = (part.speed for path in paths for part in speed_sections(path, limits, body))
    limits = replace(limits, v_min=min([limits.v_min, *(speed / 2 for speed in speeds)]))
    used = {lane.partition("/")[0] for route in graph.routes for lane in route.lanes}
    width = body.width + 2 * leeway.margin
    pairs = ((a.partition("/")[0], b.partition("/")[0]) for a, b in too_near(graph, body, leeway))
    notes = [
        *_note("lie on no route", [it.id for it in lanelets if it.id not in used]),
        *_note(
            f"are narrower than the {width:g} m of a vehicle with its margins",
            [it.id for it in lanelets if it.id in used and it.width < width],
        ),
        *_note(
            "are too near to be used side by side, so that vehicles take turns",
            [f"{one} and {two}" for one, two in dict.fromkeys(pairs) if one != two],
        ),
    ]
    met = crosswalks_on(paths, crossings, body)
    notes += [f"Pedestrian crossings on the routes: {len(met)}."] * bool(met)
    scenario = replace(rules, paths=paths, limits=limits, network=graph)
    return ImportedMap(replace(scenario, crossings=met, pedestrians=()), notes)


def _accuracy_notes(scenario: Scenario, testbed: Testbed) -> list[str]:
    leeway, noise = leeway_of(scenario), testbed.physics.position_noise
    needed = pose_accuracy(leeway)
    notes = [
        f"The margins are {leeway.margin:g} m across the path and {leeway.along:g} m along it. "
        f"They need a pose accuracy of {1e3 * needed:g} mm or better, as a standard deviation."
    ]
    if noise > needed:
        notes.append(
            f"Warning: the stand-ins have {1e3 * noise:g} mm, so they will stop again and again. "
            f"If your sensor is good enough, say so with --pose-noise {needed:g}."
        )
    return notes


def _read(file: Path) -> tuple[list[Lanelet], list[Crosswalk]]:
    root, document = read_xml(file)
    if root not in _READERS:
        raise InputError(f"{file}: holds <{root}>; give a CommonRoad .xml or a Lanelet2 .osm file.")
    reader, name = _READERS[root]
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, name)).write_bytes(document)
        found = reader(file, copy)
    if not (lanelets := [it for it in found if not it.is_crosswalk]):
        raise InputError(f"{file}: it has no lanelet for motor vehicles.")
    marked = (it for it in found if it.is_crosswalk)
    return lanelets, [
        Crosswalk(it.id, tuple(map(tuple, it.centre.round(4).tolist())), round(it.width, 4))
        for it in marked
    ]


def _note(what: str, names: Sequence[str]) -> list[str]:
    more = f", and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return [f"Lanelets that {what}: {', '.join(names[:_MOST_LISTED])}{more}."] if names else []
