"""One quartic through a long control zone that has a tight bend in it."""

from itertools import permutations
from math import comb

import numpy as np
import pytest
import yaml

from cav_coordination.api import load_scenario, plan, problem_at_entry, simulate

ARMS = {"w": [-180, 0], "e": [180, 0], "s": [0, -180], "n": [0, 180]}


@pytest.fixture
def crossroads(tmp_path):
    routes = {f"{a}-{b}": {"through": [a, b], "zone_start": 100} for a, b in permutations(ARMS, 2)}
    roads = [["w", "x", "e"], ["s", "x", "n"]]
    scenario = {
        "layout": {"nodes": {"x": [0, 0], **ARMS}, "roads": roads, "routes": routes},
        "limits": {"lateral_acceleration": 3},
        "demand": {"volume": 600, "duration": 120},
        "planner": "paper",
    }
    (file := tmp_path / "crossroads.yaml").write_text(yaml.safe_dump(scenario))
    return load_scenario(file)


def soonest_on_a_grid(problem):
    """Try quartics by the four Bernstein coefficients of their speed, the first being given."""
    limits, x = problem.limits, np.linspace(0, 1, 80)
    grid = np.meshgrid(problem.speed, np.arange(-15, 5, 0.25), np.arange(5, 25, 0.25), [13, 14, 15])
    points = np.reshape(grid, (4, -1)).T
    points = points[points.mean(axis=1) > limits.v_min]
    v = points @ [comb(3, k) * x**k * (1 - x) ** (3 - k) for k in range(4)]
    durations = (problem.end - problem.position) / points.mean(axis=1)
    steps = durations[:, None] * x[1]
    u, v = np.diff(v) / steps, (v[:, 1:] + v[:, :-1]) / 2
    s = problem.position + np.cumsum(v * steps, axis=1) - v * steps / 2
    fits = (limits.v_min <= v) & (v <= limits.v_max) & (limits.u_min <= u) & (u <= limits.u_max)
    for begin, end, speed in problem.free_flow.sections:
        fits &= (s < begin) | (s > end) | (v <= speed)
    return durations[fits.all(axis=1)].min()


@pytest.mark.parametrize("turn", ["s-e", "s-w"])
def test_a_turn_from_full_speed_exits_about_as_soon_as_any_quartic(crossroads, turn):
    entry = crossroads, [], turn, 0.0, 15.0
    soonest = soonest_on_a_grid(problem_at_entry(*entry))
    # It weighs jerk against time, so it is a little later.
    assert plan(*entry).trajectory.duration == pytest.approx(soonest, rel=0.07)


def test_the_papers_planner_keeps_up_with_a_busy_crossroads(crossroads, tmp_path):
    summary = simulate(crossroads, tmp_path / "run")
    assert (summary.violations, summary.fallbacks) == (0, 0)
    assert summary.delay_mean < 13  # Slow turns make queues, and then it is about 19 s.
