"""Which of two lanes an imported vehicle takes."""

from collections import Counter

from scenes import builtin

from cav_coordination.importers.sumo.lane_choice import choose_routes
from cav_coordination.road.graph import Lane, LaneGraph, Route

LINES = {
    "left": ((0.0, 3.0), (200.0, 3.0)),
    "right": ((0.0, 0.0), (200.0, 0.0)),
    "side": ((200.0, -900.0), (200.0, 0.0)),
    "left out": ((200.0, 3.0), (400.0, 3.0)),
    "right out": ((200.0, 0.0), (400.0, 0.0)),
}
GRAPH = LaneGraph(
    tuple(Lane(name, points) for name, points in LINES.items()),
    (
        Route("left", ("left", "left out")),
        Route("right", ("right", "right out")),
        Route("side", ("side", "right out")),
    ),
    builtin("four_way").vehicle,
)
EITHER = ["left", "right"]


def test_two_that_come_at_once_take_a_lane_each():
    assert sorted(choose_routes(GRAPH, [(0.0, EITHER), (0.0, EITHER)], 1.5)) == EITHER


def test_a_vehicle_that_is_still_far_off_keeps_no_rush_out_of_a_lane():
    wanted = [(0.0, ["side"]), *((2.0 * k, EITHER) for k in range(1, 21))]
    counts = Counter(choose_routes(GRAPH, wanted, 1.5))
    assert abs(counts["left"] - counts["right"]) <= 2
