"""Curve limits against closed forms, for the planners and for the checker."""

import math

import numpy as np
import pytest

from cav_coordination.analysis.check.layout import Road
from cav_coordination.motion.limits import Body, Limits, SpeedLimit
from cav_coordination.road.free_flow import FreeFlow, fastest_time
from cav_coordination.road.path import Path
from cav_coordination.road.speed_limits import coarsen, speed_sections, turn_angles

LATERAL, V_MAX, LEAD_IN = 3.0, 35.0, 80.0
FLAWS = {
    "rounded": lambda points, rng: points.round(2),
    "surveyed": lambda points, rng: points + rng.normal(0, 0.02, points.shape),
}


def drawn(parts, spacing, heading=0.5):
    """Return points along (length, curvature) parts, with one at each joint."""
    points = [0j]
    for length, curvature in parts:
        along = np.linspace(0, length, max(round(length / spacing), 1) + 1)[1:]
        ahead = (np.exp(1j * curvature * along) - 1) / (1j * curvature) if curvature else along
        points += list(points[-1] + ahead * np.exp(1j * heading))
        heading += curvature * length
    return np.column_stack([np.real(points), np.imag(points)])


def corner(radius):
    return [(LEAD_IN, 0), (radius * math.pi / 2, 1 / radius), (LEAD_IN, 0)]


class Drawing:
    """A path at some scale, with its limits in full-size units."""

    def __init__(self, points, scale=1.0):
        self.path = Path("p", tuple(map(tuple, (points * scale).tolist())))
        self.body = Body(4.5 * scale, 1.8 * scale)
        self.limits = Limits(*(scale * value for value in (2, V_MAX, -4, 3, LATERAL)))
        self.sections = speed_sections(self.path, self.limits, self.body)
        self.joined = coarsen(self.sections, self.body.length)
        road = Road({"id": "p", "points": self.path.points})
        self.planned = self._at_vertices(self.sections) / scale
        checked = road.curve_limits(LATERAL * scale, self.body._asdict())
        self.checked = self._at_vertices(checked) / scale
        arms = np.minimum(np.diff(self.path.stations) / scale, 4.5)
        curvatures = 2 * turn_angles(self.path) / (arms[1:] + arms[:-1])
        self.as_drawn = np.sqrt(LATERAL / np.maximum(curvatures, LATERAL / V_MAX**2))

    def _at_vertices(self, sections):
        at = self.path.stations[1:-1]
        speeds = np.full(len(at), self.limits.v_max)
        for begin, end, speed in sections:
            inside = speeds[at.searchsorted(begin) : at.searchsorted(end, "right")]
            np.minimum(inside, speed, out=inside)
        return speeds

    def assert_checker_is_no_stricter(self):
        assert (self.checked >= np.maximum(self.planned, self.as_drawn) * (1 - 1e-9)).all()


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("spacing", [0.1, 0.5, 2, 5, 12])
@pytest.mark.parametrize(("heading", "scale"), [(0.5, 1), (0.002, 1), (2.0, 1 / 25)])
def test_a_noisy_straight_has_no_limit(flaw, spacing, heading, scale):
    points = FLAWS[flaw](drawn([(200, 0)], spacing, heading), np.random.default_rng(1))
    drawing = Drawing(points, scale)
    assert drawing.sections == ()
    assert drawing.checked == pytest.approx(V_MAX)


def test_a_rounded_straight_takes_as_long_as_an_exact_one():
    path = Drawing(drawn([(200, 0)], 0.5).round(2)).path
    time = fastest_time(path, Limits(lateral_acceleration=3), Body(), 7)
    assert time == pytest.approx(8 / 3 + (200 - (15**2 - 7**2) / 6) / 15, abs=0.01)


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize(("spacing", "scale"), [(0.25, 1), (1, 1), (1, 1 / 25), (4, 1)])
@pytest.mark.parametrize("radius", [10, 40, 150, 330])
def test_a_noisy_arc_gets_its_true_speed(flaw, spacing, scale, radius):
    exact = drawn(corner(radius), spacing)
    drawing = Drawing(FLAWS[flaw](exact, np.random.default_rng(radius)), scale)
    true = math.sqrt(LATERAL * radius)
    first = round(LEAD_IN / spacing)
    on_arc = slice(first, len(exact) - first - 2)
    assert drawing.planned[on_arc].max() < 1.06 * true
    assert drawing.planned.min() > 0.9 * true
    assert drawing.checked[on_arc].min() < 1.25 * true
    drawing.assert_checker_is_no_stricter()
    assert len(drawing.joined) <= 30

    length, limits = drawing.path.length, drawing.limits
    ideal = (SpeedLimit(LEAD_IN * scale, length - LEAD_IN * scale, true * scale),)
    taken, least = (FreeFlow(length, s, limits).pace(length) for s in (drawing.joined, ideal))
    assert taken == pytest.approx(least, rel=0.1)


@pytest.mark.parametrize("spacing", [0.2, 1, 4, 15])
@pytest.mark.parametrize(
    "parts",
    [corner(8), corner(300), [(50, 0), (12, 1 / 200), (50, 0)], [(30, 1 / 60), (30, -1 / 60)]],
)
def test_clean_arcs_are_taken_as_drawn(parts, spacing):
    drawing = Drawing(drawn(parts, spacing))
    assert drawing.planned == pytest.approx(drawing.as_drawn)
    assert drawing.checked == pytest.approx(drawing.as_drawn)


@pytest.mark.parametrize("degrees", [1, 5, 30, 90])
def test_a_kink_is_a_curve_of_one_body_length(degrees):
    turn = math.radians(degrees)
    drawing = Drawing(np.array([[-50, 0], [0, 0], [50 * math.cos(turn), 50 * math.sin(turn)]]))
    speed = math.sqrt(LATERAL * 4.5 / turn)
    assert drawing.sections == (pytest.approx((47.75, 52.25, speed)),)
    assert drawing.checked == pytest.approx([speed])


def test_a_lane_change_is_not_noise():
    drawing = Drawing(np.array([[0, 0], [60, 0], [90, 3.5], [150, 3.5]]))
    assert drawing.planned == pytest.approx(drawing.as_drawn)
    assert drawing.planned.max() < 11


def winding(seed):
    rng = np.random.default_rng(seed)
    parts = []
    for _ in range(6):
        radius = math.exp(rng.uniform(math.log(6), math.log(500)))
        parts.append((min(radius * rng.uniform(0.1, 2), 150), rng.choice([-1, 1]) / radius))
        parts += [(rng.uniform(2, 60), 0)] * rng.integers(2)
    points = drawn(parts, rng.choice([0.3, 1, 3, 10]), rng.uniform(0, 6))
    points = points[rng.random(len(points)) < rng.choice([0.6, 1])]
    return Drawing(FLAWS[rng.choice(list(FLAWS))](points, rng))


@pytest.mark.parametrize("seed", range(25))
def test_winding_noisy_roads_leave_few_sections_that_the_checker_accepts(seed):
    drawing = winding(seed)
    drawing.assert_checker_is_no_stricter()
    assert len(drawing.joined) <= 40


@pytest.mark.parametrize("spacing", [1, 10])
def test_a_long_noisy_bend_leaves_few_sections(spacing):
    points = FLAWS["surveyed"](drawn([(2000, 1 / 350)], spacing), np.random.default_rng(0))
    assert len(Drawing(points).joined) <= 40
