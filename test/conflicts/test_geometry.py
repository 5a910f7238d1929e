"""Conflict points and zones, against closed forms and brute force on rectangles."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely
from layouts import generated
from scenes import builtin

from cav_coordination.conflicts.body_classes import class_footprint
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Body, Limits
from cav_coordination.motion.refusal import Constraint
from cav_coordination.road.path import Path
from cav_coordination.scenario.leeway import Leeway
from cav_coordination.scenario.scenario import Margins, Scenario

CAR, LORRY = Body(4.5, 1.8), Body(16.0, 2.55)


def rectangles(points, positions, body):
    line = np.array(points, dtype=float)
    onward = (line[-1] - line[-2]) / np.linalg.norm(line[-1] - line[-2])
    road = shapely.LineString([*line, line[-1] + 50 * onward])
    rear, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(road, positions + extra))
        for extra in (0.0, body.length)
    )
    heading = (ahead - rear) / np.linalg.norm(ahead - rear, axis=1, keepdims=True)
    front, side = rear + heading * body.length, heading[:, ::-1] * [-1, 1] * body.width / 2
    return shapely.polygons(np.stack([rear - side, front - side, front + side, rear + side], 1))


def body_rules(intersection, *pair):
    return [rule for rule in intersection.rules(*pair) if rule.constraint is Constraint.BODY]


def test_the_paper_layout_has_its_three_points():
    intersection = Intersection(builtin("paper"))
    for name, points in intersection.points.items():
        entry = intersection.paths[name].zone_start
        assert [point.position - entry for point in points] == pytest.approx([76, 80, 84])


def test_four_way_has_crossings_merges_and_diverges():
    intersection = Intersection(builtin("four_way"))
    kinds = Counter(point.kind for points in intersection.points.values() for point in points)
    # Each is counted from both paths: three merging pairs for each exit.
    assert kinds["merge"] == 2 * 4 * 3
    assert [point.kind for point in intersection.points["west_right"]] == ["merge", "merge"]
    assert Counter(point.kind for point in intersection.points["west_straight"])["crossing"] == 4
    lanes = intersection.lanes
    assert lanes["west_left"] == lanes["west_right"] != lanes["east_left"]


@pytest.mark.parametrize(("scale", "margin"), [(1.0, 0.0), (1 / 25, 0.0), (1.0, 0.25)])
def test_a_right_angle_crossing_has_the_closed_form_zone_at_any_scale(scale, margin):
    body = Body(4.5 * scale, 1.8 * scale)
    paths = (
        Path("a", ((-50 * scale, 0), (50 * scale, 0))),
        Path("b", ((0, -50 * scale), (0, 50 * scale))),
    )
    scenario = Scenario("cross", paths, vehicle=body, margins=Margins(tracking=margin))
    (rule,) = body_rules(Intersection(scenario), "a", body, "b", body)
    begin, end = 50 - 4.5 - 0.9 - 2 * margin, 50 + 0.9 + 2 * margin
    assert begin - 0.03 <= rule.begin / scale <= begin
    assert end <= rule.end / scale <= end + 0.03


def overlaps_all_in_zones(intersection, path, body, other, other_body, begin=0.0):
    """Return how many sampled pairs of positions overlap, having checked that rules cover them."""
    step = 0.083 * intersection.scenario.vehicle.length
    own, theirs = (np.arange(begin, side.length, step) for side in (path, other))
    tree = shapely.STRtree(rectangles(other.points, theirs, other_body))
    hits = tree.query(rectangles(path.points, own, body), predicate="intersects")
    here, there = own[hits[0]], theirs[hits[1]]
    covered = np.zeros(len(here), dtype=bool)
    for rule in body_rules(intersection, path.id, body, other.id, other_body):
        covered |= (
            (rule.begin <= here)
            & (here <= rule.end)
            & (rule.other_begin <= there)
            & (there <= rule.other_end)
            & (rule.behind <= here - there)
            & (here - there <= rule.ahead)
        )
    assert covered.all(), (path.id, other.id)
    return len(here)


@pytest.mark.parametrize("bodies", [(CAR, CAR), (LORRY, CAR), (Body(3.3, 1.5), LORRY)])
def test_every_overlap_of_true_bodies_lies_in_a_zone(bodies):
    intersection = Intersection(builtin("four_way"))
    paths = list(intersection.paths.values())
    found = sum(
        overlaps_all_in_zones(intersection, path, bodies[0], other, bodies[1], begin=145.0)
        for path, other in itertools.product(paths[:3], paths)
    )
    assert found > 10_000


@pytest.mark.parametrize("seed", range(8))
def test_every_overlap_on_a_generated_layout_lies_in_a_zone(seed):
    _, scenario = generated(seed)
    intersection = Intersection(scenario)
    body, other_body = (pick(a.body for a in scenario.arrivals) for pick in (max, min))
    found = sum(
        overlaps_all_in_zones(intersection, path, body, other, other_body)
        for path, other in itertools.combinations_with_replacement(scenario.paths, 2)
    )
    assert found > 1000


def test_size_classes_are_few_and_cover_any_body():
    sizes = np.random.default_rng(0).uniform([0.5, 0.3], [18.0, 2.6], (2000, 2)).tolist()
    classes = {Body(*size): class_footprint(Body(*size), CAR, Leeway(0.1)) for size in sizes}
    for body, (shortest, length, width, (margin, *_)) in classes.items():
        assert (shortest <= body.length <= length, body.width <= width, margin) == (True, True, 0.1)
        assert length <= max(1.15 * body.length, 0.35 * CAR.length)
    assert len(set(classes.values())) < 500
    assert class_footprint(CAR, CAR, Leeway()) == (4.5, 4.5, 1.8, Leeway())


def test_a_near_miss_is_a_zone_without_a_conflict_point():
    paths = (Path("a", ((-50, 0), (50, 0))), Path("b", ((-30, 30), (0, 1.0), (30, 30))))
    intersection = Intersection(Scenario("bend", paths))
    assert intersection.points["a"] == ()
    assert len(body_rules(intersection, "a", CAR, "b", CAR)) == 1


def test_curve_speed_follows_from_the_radius():
    intersection = Intersection(builtin("four_way"))
    for name, radius in (("west_right", 10), ("west_left", 14)):
        slowest = min(section.speed for section in intersection.free_flow[name].sections)
        assert slowest == pytest.approx((4 * radius) ** 0.5, rel=0.01)


def test_a_curve_too_tight_for_the_least_speed_is_refused():
    scenario = replace(builtin("four_way"), limits=Limits(v_min=7, lateral_acceleration=4))
    with pytest.raises(InputError, match=r"west_right.*limits\.v_min"):
        Intersection(scenario)


def test_the_fingerprint_covers_the_rules_but_not_the_traffic():
    scenario = builtin("paper")
    usual = Intersection(scenario).fingerprint
    assert Intersection(replace(scenario, seed=9, planner="cubic")).fingerprint == usual
    for change in ({"limits": Limits(v_max=14)}, {"paths": scenario.paths[1:]}, {"vehicle": LORRY}):
        assert Intersection(replace(scenario, **change)).fingerprint != usual
