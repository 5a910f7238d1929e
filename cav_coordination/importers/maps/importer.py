"""A scenario from a lanelet map."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...motion.limits import Body
from ...road.graph import LaneGraph
from ...scenario.drivability import control_problem, curve_problem
from ...scenario.leeway import leeway_of
from ...scenario.reading.arrivals_file import MAX_BODY
from ...scenario.reading.physics import with_easy_v_min
from ...scenario.reading.scenario_file import load_scenario
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Scenario
from ...scenario.testbed import Testbed
from ..full_size import FULL_SIZE
from ..notes import note
from .circuits import Circuits, on_cycles
from .driving_lines import driving_lines
from .early_turns import with_early_turns
from .fit import fitted_margins, pose_accuracy, too_near
from .heights import crosswalks_of, with_heights
from .joints import joined, with_true_successors
from .lanelet import Lanelet, LaneletMap, drawn_id, predecessors_of
from .reading import read_map
from .routes import routed
from .smoothing import is_kinked, smoothed
from .steering import steerable

_SCALES = "scale_1_10", "scale_1_18", "scale_1_25"
_LANE_WIDTHS = 1.2, 4.0  # the least and most, in car widths, of a map at that car's scale
_CLOSE_STEERING = 0.7  # the `steering_reach` for a margin of its own across the path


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


def import_map(file: Path, like: Scenario | None = None, seed: int = 0) -> ImportedMap:
    """Return a map for open traffic, with the rules of `like`."""
    rules = like or FULL_SIZE
    found, limits, body = _fitting(file, read_map(file), rules.vehicle), rules.limits, rules.vehicle
    lanelets, notes = found.lanelets, found.notes
    unposted = [lanelet.id for lanelet in lanelets if lanelet.speed is None]
    notes += note(f"Lanelets without a speed limit, which get {limits.v_max:g} m/s", unposted)
    if like is None:
        lanelets = [lanelet._replace(speed=lanelet.speed or limits.v_max) for lanelet in lanelets]
    lanelets = with_early_turns(file, lanelets, body)
    top, inner = limits.v_max if like else math.inf, set(predecessors_of(lanelets))
    lanes, lanelets, sharp = steerable(file, lanelets, body, top)
    if not lanelets:
        raise InputError(f"{file}: no car can drive it. {sharp[0]} Widen their bends.")
    lanes, over = with_heights(lanes, lanelets, body)
    graph, used, inside = routed(lanes, lanelets, inner, body, seed)
    if not graph.routes:
        advice = f"a car has no way of {2 * body.length:g} m or more on it; check the successors."
        raise InputError(" ".join([f"{file}: {advice}", *sharp]))
    if like is None:
        limits = replace(limits, v_max=max(lane.speed or 0.0 for lane in graph.lanes))
    # On a narrow road at full size, vehicles take turns rather than pass within their margins.
    margins = fitted_margins(rules.margins, lanelets, body) if like else rules.margins
    scenario = Scenario(file.stem, (), limits, rules.headway, body, rules.planner, margins=margins)
    found = LaneletMap(lanelets, found.crosswalks, [*notes, *sharp, *over, *inside])
    return _on(graph, scenario, found, used)


def import_map_with_cars(file: Path, fleet: Fleet, like: Scenario | None = None) -> ImportedMap:
    """Return the closed part of a map as a test bed, with the rules and the cars of `like`."""
    found = read_map(file)
    rules = like or _scale_of(file, found.lanelets)
    if rules.testbed is None:
        raise InputError(
            f"{rules.name}: has no `testbed`, which --cars needs for the chassis and the physics; "
            "give --like a scenario that has one, such as scale_1_18."
        )
    body, found = rules.vehicle, _fitting(file, found, rules.vehicle)
    lanelets = found.lanelets
    lanes, parts = joined(file, lanelets, body), on_cycles(lanelets)
    if not (closed := [lanelet for part in parts for lanelet in part]):
        last = quoted(next(lanelet.id for lanelet in lanelets if not lanelet.successors))
        raise InputError(
            f"{file}: no lanelet leads back to itself, so cars cannot circulate. Close the road "
            f"where it ends, as after lanelet {last}, or give --volume in place of --cars."
        )
    rules = replace(rules, margins=fitted_margins(rules.margins, closed, body))
    leeway = leeway_of(rules)
    if is_kinked(lanes, closed, body):
        lanes = smoothed(lanes, closed, body, rules.limits.v_max)
    lines = {lane.id: lane for lane in driving_lines(lanes, closed, body)}
    lines, over = with_heights(lines, closed, body)
    circuits = Circuits(file, parts, list(lines.values()), body, leeway)
    ways = [*map(circuits.through, fleet.routes)] or circuits.seeded(fleet.cars, fleet.seed)
    graph, cars = circuits.with_cars(ways, fleet.cars)
    testbed = replace(_tuned(rules, fleet), cars=cars, laps=None, duration=fleet.duration)
    rules = replace(rules, testbed=testbed, planner="spline", policy="first_come", faults=())
    used = {lane for route in graph.routes for lane in route.lanes}
    scenario, notes = _on(graph, rules, found._replace(notes=found.notes + over), used)
    problems = [control_problem(scenario, testbed.chassis, testbed.control)]
    problems += (curve_problem(scenario, path.id, testbed.chassis) for path in scenario.paths)
    if problem := next(filter(None, problems), None):
        raise InputError(f"{file}: the cars of {rules.name} cannot drive it: {problem}")
    origin = [f"The cars are those of {rules.name}; choose others with --like."] * (like is None)
    return ImportedMap(scenario, [*origin, *notes, *_accuracy_notes(scenario, testbed)])


def _scale_of(file: Path, lanelets: Sequence[Lanelet]) -> Scenario:
    width, (least, most) = median(lanelet.width for lanelet in lanelets), _LANE_WIDTHS
    for scale in map(load_scenario, _SCALES):
        if least <= width / scale.vehicle.width <= most:
            return scale
    raise InputError(
        f"{file}: no built-in car suits lanes of {width:.3g} m; give --like a scenario whose "
        "`testbed` describes your cars. For traffic at full size, give --volume in place of --cars."
    )


def _fitting(file: Path, found: LaneletMap, body: Body) -> LaneletMap:
    """Return the map, if it is one for vehicles of this size."""
    if max(lanelet.width for lanelet in found.lanelets) < body.width:
        raise InputError(
            f"{file}: no lanelet is as wide as the vehicle, at {body.width:g} m. For a lab's map, "
            "give a scenario of its scale, as in --like scale_1_18."
        )
    lanelets, notes = with_true_successors(file, found.lanelets, body)
    # A scenario would not open with such a crossing.
    huge = [
        each.id
        for each in found.crosswalks
        if np.ptp(np.vstack(each.bounds), axis=0).max() > MAX_BODY
    ]
    notes += note(f"Crosswalks that are left out, as they span over {MAX_BODY:g} m", huge)
    crosswalks = [each for each in found.crosswalks if each.id not in huge]
    return LaneletMap(lanelets, crosswalks, found.notes + notes)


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


def _on(graph: LaneGraph, rules: Scenario, found: LaneletMap, used: set[str]) -> ImportedMap:
    paths, body, leeway = graph.paths(), rules.vehicle, leeway_of(rules)
    width = body.width + 2 * leeway.margin
    pairs = ((drawn_id(a), drawn_id(b)) for a, b in too_near(graph, body, leeway))
    widths = {lanelet.id: lanelet.width for lanelet in found.lanelets}
    unused = (name for name in widths if name not in used and name == drawn_id(name))
    narrow = (drawn_id(name) for name in widths if name in used and widths[name] < width)
    notes = found.notes + note("Lanelets that lie on no route", unused)
    notes += note(
        f"Lanelets that are narrower than the {width:g} m of a vehicle with its margins", narrow
    )
    notes += note(
        "Lanelets that are too near to be used side by side, so that vehicles take turns",
        (f"{one} and {two}" for one, two in pairs if one != two),
    )
    met = crosswalks_of(found.crosswalks, paths, body)
    notes += [f"Pedestrian crossings on the routes: {len(met)}."] * bool(met)
    scenario = with_easy_v_min(replace(rules, paths=paths, network=graph))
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
