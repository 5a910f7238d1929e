"""The lines and the routes that come of a map."""

import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
import shapely
from drawn_maps import along, imported, osm, road, runs_clean, xml

from cav_coordination.api import read_trips
from cav_coordination.road.speed_limits import speed_sections

for _module in ("commonroad", "lanelet2"):
    pytest.importorskip(_module, reason="needs the maps extra")

both_forms = pytest.mark.parametrize("form", [osm, xml])


def slowest(scenario, path):
    sections = speed_sections(path, scenario.limits, scenario.vehicle)
    return min((part.speed for part in sections), default=scenario.limits.v_max)


def least_radius(path):
    """That of a body of 4.5 m, with both bumpers on the path."""
    at = np.arange(0.0, path.length - 4.5, 0.25)
    yaws = np.unwrap([path.pose(position, 4.5)[2] for position in at])
    return 0.25 / (np.abs(np.diff(yaws)).max() + 1e-12)


def lies_within(path, pieces, margin=0.0):
    ground = shapely.union_all([piece.ground.buffer(1e-3) for piece in pieces.values()])
    inner = path.locate(np.arange(2.0, path.length - 2.0, 0.5))
    return ground.buffer(-margin).covers(shapely.MultiPoint(inner))


def bend(radius, points, angle=np.pi / 2, **more):
    arc = 1j * radius * (1 - np.exp(1j * np.linspace(0, angle, points)))
    heading = np.exp(1j * angle)
    lines = [-60, 0], arc, [arc[-1], arc[-1] + 60 * heading]
    headings = None, (1, heading), None
    return {
        k: along(line, ends=ends, **more)
        for k, line, ends in zip((1, 2, 3), lines, headings, strict=True)
    }


@both_forms
@pytest.mark.parametrize(("radius", "points"), [(40, 4), (40, 30), (20, 4), (60, 6), (10, 3)])
def test_a_coarse_bend_is_driven_about_as_fast_as_its_circle(tmp_path, form, radius, points):
    scenario, _ = imported(tmp_path, form(pieces := bend(radius, points)))
    (path,) = scenario.paths
    assert slowest(scenario, path) > 0.93 * np.sqrt(3.0 * radius)
    assert lies_within(path, pieces, margin=0.75)


def test_a_bend_that_is_drawn_well_stays_where_it_is(tmp_path):
    (path,) = imported(tmp_path, xml(bend(25, 40)))[0].paths
    on_arc = path.locate(np.linspace(61, 98, 50)) @ (1, 1j)
    assert np.abs(np.abs(on_arc - 25j) - 25).max() < 0.15


@pytest.mark.parametrize("seed", range(6))
def test_kinks_and_gaps_in_centre_lines_slow_nobody(tmp_path, seed):
    draw, pieces = random.Random(seed), road(0, 60, 100, 160)
    for piece in pieces.values():
        first, last = piece.left[0][0], piece.left[-1][0]
        xs = np.linspace(
            first + draw.uniform(-1, 1) * (first > 0),
            last - draw.uniform(-1, 1) * (last < 160),
            draw.choice([3, 9, 60]),
        )
        aside = draw.uniform(-0.5, 0.5)
        piece.centre = [(x, aside + draw.gauss(0, 0.03), 0) for x in xs.tolist()]
        x, y, _ = piece.centre[middle := len(xs) // 2]
        piece.centre.insert(middle + 1, (x - draw.uniform(0, 1.5), y + 0.05, 0))
    scenario, _ = imported(tmp_path, osm(pieces))
    (path,) = scenario.paths
    assert path.length == pytest.approx(160, abs=0.1) and slowest(scenario, path) == 13.89
    assert lies_within(path, pieces, margin=0.9)


@pytest.mark.parametrize("start", [61, 59, 60 + 1j])
def test_commonroad_lanelets_that_miss_by_a_metre_are_joined(tmp_path, start):
    pieces = {1: along([0, 30, 59.5, 60]), 2: along([start, start + 0.5, 120 + 1j * start.imag])}
    pieces[1].xml += '<successor ref="2"/>'
    scenario, _ = imported(tmp_path, xml(pieces))
    (path,) = scenario.paths
    assert path.length == pytest.approx(120, abs=0.1) and slowest(scenario, path) == 13.89


@both_forms
def test_lanelets_of_a_few_millimetres_are_bridged(tmp_path, form):
    scenario, _ = imported(tmp_path, form(road(0, 50, 50.003, 50.02, 100)))
    (path,) = scenario.paths
    assert scenario.network.routes[0].lanes == ("1", "4") and path.length == pytest.approx(100)


def test_a_centre_line_that_runs_backwards_or_outside_is_not_followed(tmp_path):
    pieces = road(0, 50, 100)
    pieces[1].centre, pieces[2].centre = (
        [(50, 0, 0), (0, 0, 0)],
        [(50, 0, 0), (75, 9, 0), (100, 0, 0)],
    )
    (path,) = imported(tmp_path, osm(pieces))[0].paths
    assert path.length == pytest.approx(100)


@both_forms
@pytest.mark.parametrize(("width", "degrees"), [(5, 90), (3.5, 90), (3, -90), (5, 120), (3, 45)])
def test_a_corner_is_rounded_to_what_a_car_can_steer(tmp_path, form, width, degrees):
    pieces = {1: along([-60, 0, 60 * np.exp(1j * np.radians(degrees))], width)}
    (path,) = imported(tmp_path, form(pieces))[0].paths
    assert least_radius(path) > 4 and lies_within(path, pieces)


@both_forms
def test_a_tight_turn_begins_early_and_leaves_the_road_ahead_straight(tmp_path, form):
    turn = 3j * (1 - np.exp(1j * np.linspace(0, np.pi / 2, 9)))
    pieces = road(-60, 0, 60) | {3: along(turn, ends=(1, 1j))}
    pieces |= {4: along([3 - 60j, 3 + 3j]), 5: along([3 + 3j, 3 + 60j])}
    scenario, _ = imported(tmp_path, form(pieces), "--volume", 900, "--duration", 15)
    paths = {path.id: path for path in scenario.paths}
    assert paths.keys() == {"1-2", "1-5", "4-5"}
    assert least_radius(paths["1-5"]) > 4 and lies_within(paths["1-5"], pieces)
    assert slowest(scenario, paths["1-2"]) == slowest(scenario, paths["4-5"]) == 13.89
    runs_clean(tmp_path)


def test_a_turn_that_no_car_can_steer_is_left_out_and_named(tmp_path):
    scenario, said = imported(tmp_path, xml(bend(1.5, 12, np.pi, width=2.8)))
    assert "left out, as no line" in said and "on no route: " in said
    assert [path.points for path in scenario.paths] == [((-60, 0), (0, 0))]


@pytest.mark.parametrize(("radius", "points"), [(4, 12), (4, 4), (3.5, 3)])
def test_a_hairpin_swings_wide_and_keeps_off_its_inner_bound(tmp_path, radius, points):
    pieces = bend(radius, points, np.pi, width=5)
    (path,) = imported(tmp_path, xml(pieces))[0].paths
    assert least_radius(path) > 4 and lies_within(path, pieces, margin=0.2)


def abreast(lanes, *stations, **more):
    """Lanelet 10k + n is the nth of lane k, counted from the right."""
    roads = (road(*stations, y=3.5 * k, first=10 * k + 1, **more) for k in range(lanes))
    return {number: piece for each in roads for number, piece in each.items()}


@both_forms
def test_each_lane_that_enters_gets_the_volume(tmp_path, form):
    scenario, _ = imported(tmp_path, form(abreast(3, 0, 100, 200)), "--volume", 600)
    volumes = {path.points[0][1]: scenario.demand.volumes[path.id] for path in scenario.paths}
    assert volumes == {0: 600, 3.5: 600, 7: 600} and len(scenario.paths) == 3


@both_forms
@pytest.mark.parametrize(
    ("marking", "changes"),
    [
        ("dashed", {"1-22", "11-21"}),
        ("solid", set()),
        ("solid_dashed", {"1-22"}),
        ("dashed_solid", {"11-21"}),
    ],
)
def test_lanes_are_changed_only_as_the_marking_allows(tmp_path, form, marking, changes):
    pieces = abreast(2, *range(0, 49, 8), marking=marking)  # each too short for a change
    pieces |= {21: along([48, 60, 100 - 20j]), 22: along([48 + 3.5j, 100 + 3.5j])}
    scenario, _ = imported(tmp_path, form(pieces))
    assert {path.id for path in scenario.paths} == {"1-21", "11-22"} | changes
    assert all(lies_within(path, pieces, margin=0.8) for path in scenario.paths)
    assert all(slowest(scenario, path) == 13.89 for path in scenario.paths if "-22" in path.id)


@both_forms
def test_lanes_that_end_merge_over_several_changes(tmp_path, form):
    pieces = abreast(3, 0, 120) | road(120, 180, first=2)
    scenario, _ = imported(tmp_path, form(pieces), "--volume", 700, "--duration", 20)
    assert {path.id for path in scenario.paths} == {"1-2", "11-2", "21-2"}
    trips = read_trips(runs_clean(tmp_path) / "trips.jsonl")
    assert len({trip.path for trip in trips}) == 3


def town(size, block=80):
    """Two-way streets on a grid, with every turn but the U-turn, and no way in or out."""
    nodes, lines = {complex(x, y) for x, y in product(range(size), repeat=2)}, []
    for node, ahead in product(sorted(nodes, key=str), (1, 1j, -1, -1j)):
        if node + ahead in nodes:
            end = block * (node + ahead) - (9 + 1.75j) * ahead
            lines.append(along([block * node + (9 - 1.75j) * ahead, end]))
            for turn, radius in (1j, 10.75), (-1j, -7.25), (1, 0):
                if node + ahead + ahead * turn in nodes:
                    arc = 1j * radius * (1 - np.exp(1j * np.linspace(0, np.angle(turn), 5)))
                    line = end + ahead * (arc if radius else np.array([0, 18]))
                    lines.append(along(line, ends=(ahead, ahead * turn)))
    return dict(enumerate(lines, 1))


@pytest.mark.parametrize(("form", "size"), [(osm, 2), (xml, 3)])
def test_a_closed_town_gets_trips_inside_it_on_every_lanelet(tmp_path, form, size):
    scenario, said = imported(
        tmp_path, form(pieces := town(size)), "--volume", 600, "--duration", 15
    )
    assert "trips begin and end" in said and not any(path.next for path in scenario.paths)
    assert {int(lane.id.partition("/")[0]) for lane in scenario.network.lanes} == set(pieces)
    assert len(read_trips(runs_clean(tmp_path) / "trips.jsonl")) >= 6


def test_a_ring_with_only_a_way_in_gets_traffic(tmp_path):
    ring = 30j * (1 - np.exp(1j * np.linspace(0, 2 * np.pi, 41)))
    pieces = {1: along([-50, 0]), 2: along(ring, ends=(1, 1))}
    scenario, _ = imported(tmp_path, xml(pieces), "--volume", 500, "--duration", 20)
    assert Counter(path.points[0][0] == -50 for path in scenario.paths).keys() == {True, False}
    assert all(len({*route.lanes}) == len(route.lanes) for route in scenario.network.routes)
    runs_clean(tmp_path)
