"""How a network is cut into areas, held against brute force on the routes themselves."""

from itertools import pairwise, product

import numpy as np
import pytest
import shapely
from cars_support import rectangles
from networks import BUS, generated_network, grid_sketch, network, ring_road
from scenes import builtin

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.hulls import chord_hulls, hull_radius, steered_hulls
from cav_coordination.motion.limits import Body
from cav_coordination.road.path import Path
from cav_coordination.scenario.leeway import Leeway


def crossroads(gap, **options):
    sketch = grid_sketch([0.0, gap], [0.0], 60.0)
    routes = {f"{a} {b}": ([a, b],) for a, b in product(sketch.ends, repeat=2) if a != b}
    return district_of(network(sketch, routes, **options))


def test_junctions_share_an_area_when_there_is_no_room_to_wait_between_them():
    assert [len(crossroads(gap).areas) for gap in (25.0, 50.0)] == [1, 2]
    assert [len(crossroads(gap, largest=BUS).areas) for gap in (50.0, 90.0)] == [1, 2]
    assert len(district_of(builtin("roundabout")).areas) == 1


def test_only_lanes_on_a_cycle_count_their_places():
    sketch = grid_sketch([0.0, 80.0], [0.0, 80.0], 60.0)
    round_the_block = {"ring": (["0.1", "2.1", "2.2", "1.2", "1.1", "3.1"],)}
    ring, corner = (
        district_of(
            network(
                sketch,
                routes | {"n": (["1.0", "1.3"],), "w": (["3.2", "0.2"],), "s": (["2.3", "2.0"],)},
            )
        )
        for routes in (round_the_block, {"corner": (["0.1", "2.1", "2.3"],)})
    )
    assert sum(len(area.places) for area in ring.areas.values()) == 4
    assert not any(area.places for area in corner.areas.values())


@pytest.mark.parametrize("short", [24.0, 22.0, 20.5])
def test_a_queue_never_stands_where_a_route_before_it_ends(short):
    scenario = ring_road(side=60.0, trimmed=[(0, 0.0, short + 27)])
    ending, district = scenario.paths[-1], district_of(scenario)
    front = ending.length + scenario.vehicle.length
    starts = [stage.offset for stage in district.stages("r0")]
    assert not any(ending.length <= start <= front for start in starts)
    assert any(front < start < front + 5 for start in starts)


def bodies(district, body, step):
    """Return this body all along each route, with the areas that know of it there."""
    rows = []
    for path in district.scenario.paths:
        stages = district.stages(path.id)
        for position in np.arange(0.0, path.length, step).tolist():
            chord = shapely.LineString([path.point(position), path.point(position + body.length)])
            areas = {it.area.name for it in stages if it.offset <= position <= it.end}
            rows.append((chord.buffer(body.width / 2, cap_style="flat"), areas))
    return zip(*rows, strict=True)


def unwatched_contacts(district):
    usual = district.scenario.vehicle
    shapes, areas = bodies(district, district.scenario.network.largest, usual.length / 3)
    pairs = shapely.STRtree(shapes).query(shapes, predicate="intersects").T.tolist()
    return sum(areas[one].isdisjoint(areas[two]) for one, two in pairs)


@pytest.mark.parametrize("seed", range(3))
def test_two_bodies_that_can_touch_are_in_one_ledger(seed):
    district = district_of(generated_network(seed)[1])
    assert unwatched_contacts(district) == 0
    for path in district.scenario.paths:
        stages = district.stages(path.id)
        assert stages[0].offset == 0 and stages[-1].end == pytest.approx(path.length)
        for stage, later in pairwise(stages):
            assert stage.offset + stage.leg.boundary <= later.offset + 1e-6 < stage.end
        for stage in stages:
            middle = stage.leg.length / 2
            assert stage.leg.point(middle) == pytest.approx(path.point(stage.offset + middle))


@pytest.mark.parametrize("sight", [None, 0.6])
def test_a_cells_hull_holds_every_body_that_stands_in_it(sight):
    draw, leeway, largest = np.random.default_rng(1), Leeway(0.2, 0.0, sight), Body(12.0, 2.5)
    for _ in range(20):
        steps = draw.uniform(1, 6, 12) * np.exp(1j * np.cumsum(draw.uniform(-0.2, 0.7, 12)))
        way = Path("way", tuple((z.real, z.imag) for z in np.cumsum(steps)))
        begins = draw.uniform(0, 15, 3)
        hulls = (steered_hulls if sight else chord_hulls)(
            way, begins, begins + 0.05 * (sight or 36), largest, leeway
        )
        for begin, hull in zip(begins, hulls, strict=True):
            cover = shapely.MultiPoint(hull).convex_hull.buffer(
                hull_radius(largest, leeway) + 1e-6, 64
            )
            for _ in range(20):
                body = Body(draw.choice([12.0, draw.uniform(2, 12)]), 2.5)
                pose = way.pose(begin + draw.uniform(0, 0.05 * (sight or 36)), sight or body.length)
                assert cover.contains(rectangles(pose, body, 0.199)[0])


def test_without_the_overlap_of_legs_some_contacts_go_unwatched(monkeypatch):
    district = crossroads(50.0)
    stage = type(district.stages(district.scenario.paths[0].id)[0])
    ends_at_the_boundary = property(lambda it: it.offset + min(it.leg.boundary, it.leg.length))
    monkeypatch.setattr(stage, "end", ends_at_the_boundary)
    assert unwatched_contacts(district) > 0
