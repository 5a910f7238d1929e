"""The rings of a network's report lie on its junctions."""

import math
import random
from dataclasses import replace
from itertools import product

import pytest
from networks import grid_sketch, network

from cav_coordination import api
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.report.areas import journeys_of
from cav_coordination.analysis.report.figures import _top_view
from cav_coordination.analysis.report.view import RunView
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Arrival


def assert_rings_at(junctions, within, scenario, routes, folder):
    cars = (Arrival(name, 30.0 * k, name, 5.0, scenario.vehicle) for k, name in enumerate(routes))
    api.simulate(replace(scenario, arrivals=tuple(cars), demand=None), folder)
    rings = [(ring.x, ring.y) for ring in journeys_of(RunView(read_record(folder))).tallies]
    assert len(rings) == len(junctions)
    for junction in junctions:
        assert min(math.dist(junction, ring) for ring in rings) < within


def test_the_towns_crossroads_and_its_roundabout(tmp_path):
    junctions, routes = [(0, 0), (90, 0), (90, 80), (0, 80)], ["west-station", "farm-mill"]
    assert_rings_at(junctions, 2.0, load_scenario("town"), routes, tmp_path)


@pytest.mark.parametrize(
    ("name", "route", "count"), [("corridor", "west-east", 4), ("paper", "east_1", 0)]
)
def test_the_top_view_names_the_areas_where_there_are_several(name, route, count, tmp_path):
    scenario = load_scenario(name)
    car = Arrival("car", 0.0, route, 5.0, scenario.vehicle)
    api.simulate(replace(scenario, arrivals=(car,), demand=None), tmp_path)
    (axes,) = _top_view(RunView(read_record(tmp_path)), 1.0).axes
    west_to_east = [text.get_text() for text in sorted(axes.texts, key=lambda text: text.xy)]
    assert west_to_east == [f"area{k + 1}" for k in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_the_junctions_of_a_grid(seed, tmp_path):
    draw = random.Random(seed)
    xs, ys = ([0.0, draw.uniform(60, 200)] for _ in range(2))
    sketch = grid_sketch(xs, ys, draw.uniform(50, 150))
    ends = {f"{a} {b}": ([a, b],) for a in sketch.ends for b in sketch.ends if a != b}
    junctions = list(product(xs, ys))
    assert_rings_at(junctions, 3.0, network(sketch, ends), ["0.1 3.1", "0.2 3.2"], tmp_path)


def test_junctions_at_which_routes_only_part(tmp_path):
    routes = {end: (["0.1", end],) for end in ("3.1", "1.0", "2.0")}
    scenario = network(grid_sketch([0.0, 200.0], [0.0], 150.0), routes)
    assert_rings_at([(0, 0), (200, 0)], 12.0, scenario, ["3.1"], tmp_path)
