"""Pieces of ground, against brute force."""

import random

import numpy as np
import pytest
import shapely
from cars_support import rectangles
from layouts import generated

from cav_coordination.conflicts.ground import key_of, outline_of, spans_on
from cav_coordination.motion.limits import Body
from cav_coordination.scenario.leeway import Leeway


@pytest.mark.parametrize("scale", [0.01, 0.2, 5.0, 300.0])
def test_a_key_is_short_and_covers_its_shape_closely(scale):
    draw, body = random.Random(scale), Body(scale, scale / 2)
    for _ in range(20):
        angles = draw.uniform(0, 7) + np.linspace(0, draw.uniform(0.01, 1.2), 30)
        middle = draw.uniform(-50, 50) * (1 + 1j) * scale + 3 * scale * np.exp(1j * angles)
        poses = np.column_stack([middle.real, middle.imag, angles + np.pi / 2])
        shape = shapely.union_all(rectangles(poses, body))
        key = key_of(shape, body)
        assert len(key) <= 256 and shapely.from_wkt(key).covers(shape)
        assert shape.buffer(0.4 * body.width).covers(shapely.from_wkt(key))


@pytest.mark.parametrize(
    "key",
    [
        "POINT (0 0)",
        "POLYGON ((",
        "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))",
        "POLYGON ((0 0, 1 0, 1 1))",
        "POLYGON ((0 0, nan 0, 1 1, 0 0))",
        "POLYGON ((0 0, 1e300 0, 1e300 1e300, 0 0))",
        "POLYGON ((0 0, 1 0, 1 1, " + "1 1, " * 60 + "0 0))",
    ],
)
def test_what_is_no_simple_polygon_is_no_ground(key):
    assert outline_of(key) is None


@pytest.mark.parametrize("seed", range(12))
def test_spans_take_in_every_touch_and_little_else(seed):
    draw, scenario = generated(seed)
    path, body = draw.choice(scenario.paths), scenario.vehicle
    margin = body.width / 8
    leeway = Leeway(margin, 2 * margin, body.length / 3) if seed % 2 else Leeway(margin)
    x, y, yaw = path.pose(draw.uniform(0.2, 0.8) * path.length, body.length)
    pose = x + draw.uniform(-0.6, 0.6) * body.width, y, yaw + draw.uniform(-1, 1)
    key = key_of(rectangles(pose, body)[0], body)
    spans = spans_on(path, body, leeway, key)

    at = np.arange(0.0, path.length, body.length / 100)
    rear, front = (path.locate(at + ahead) for ahead in (0, leeway.sight or body.length))
    poses = np.column_stack([rear, np.arctan2(*(front - rear).T[::-1])])
    touching = at[shapely.intersects(rectangles(poses, body, margin), shapely.from_wkt(key))]
    for position in np.clip([*touching - leeway.slip, *touching + leeway.slip], 0, path.length):
        assert any(begin <= position <= end for begin, end in spans)
    assert spans
    for edge in np.ravel(spans):
        assert np.abs(touching - edge).min() < leeway.slip + body.length / 4
