"""Networks in scenario files: what a sketch becomes, and the errors."""

from itertools import pairwise

import pytest

from cav_coordination.api import InputError, load_scenario

TEE = """
layout:
  nodes: {w: [-100, 0], x: [0, 0], y: [150, 0], e: [250, 0], n: [150, 100], s: [0, -100]}
  roads: [{through: [w, x, y, e], lanes: 2}, [y, n], [s, x]]
"""
LANES = """
layout:
  lanes: [{id: a, points: [[0, 0], [50, 0]]}, {id: b, points: [[50, 0], [90, 0]], speed: 5}]
"""


def load(tmp_path, text):
    (tmp_path / "net.yaml").write_text(text)
    return load_scenario(tmp_path / "net.yaml")


def test_a_sketch_has_a_route_between_each_two_ends_and_changes_lanes_only_where_it_must(tmp_path):
    graph = load(tmp_path, TEE).network
    assert len(graph.routes) == 4 * 3
    changing = {route.id for route in graph.routes if any("/to" in lane for lane in route.lanes)}
    assert changing == {"s-n", "n-s"}
    for route in graph.routes:
        for one, two in pairwise(graph.shapes[lane] for lane in route.lanes):
            assert one.points[-1] == pytest.approx(two.points[0])


@pytest.mark.parametrize(("more", "side"), [("", -1), ("  left_hand: true", 1)])
def test_traffic_keeps_to_its_side(tmp_path, more, side):
    eastbound = next(path for path in load(tmp_path, TEE + more).paths if path.id == "w-e")
    assert all(side * y > 0 for _, y in eastbound.points)


def test_a_route_begins_and_ends_anywhere(tmp_path):
    (path,) = load(tmp_path, LANES + "  routes: {r: {lanes: [a, b], skip: 20, short: 10}}").paths
    assert (path.points[0], path.points[-1]) == ((20, 0), (80, 0))
    assert path.speed_limits == ((30, 60, 5),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEE.replace("[y, n]", "[y, m]"), r"layout.roads\[1\]: unknown node 'm'"),
        (TEE.replace("[150, 0]", "[9, 0]"), "layout.nodes: the junctions at 'x' and 'y'"),
        (TEE.replace("[250, 0]", "[0, 0]"), "layout.nodes.e: another node"),
        (TEE + "  routes: {back: [w, x, w]}", r"layout.routes.back\[0\]: no road leads"),
        (TEE + "  routes: {one: [w]}", r"layout.routes.one\[0\]: no road leads"),
        (LANES, "the key 'routes' is missing"),
        (LANES + "  routes: {r: [b, a]}", r"routes.r\[1\]: 'a' begins 90 m from"),
        (LANES + "  routes: {r: {lanes: [a], skip: 50}}", "the route 'r' is 0 m long"),
    ],
)
def test_errors_name_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"net.yaml, line .*{message}"):
        load(tmp_path, text)


def test_a_vehicle_larger_than_the_network_allows_is_refused(tmp_path):
    (tmp_path / "cars.csv").write_text("time,path,speed,length\n0,w-e,0,12\n")
    with pytest.raises(InputError, match=r"raise layout\.largest\.length"):
        load(tmp_path, TEE + "arrivals: cars.csv")
    assert load(tmp_path, TEE + "  largest: {length: 12}\narrivals: cars.csv").arrivals
